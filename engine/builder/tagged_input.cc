#include "engine/builder/tagged_input.h"

#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "format/base/status.h"

namespace coppice::engine {

TaggedInput::TaggedInput(DivisibleInput& whole, std::string tag,
                         format::KeyspaceName keyspace,
                         format::UnixMillis earliest_deadline)
    : whole_(whole),
      tag_(std::move(tag)),
      after_tag_(format::PrefixLimit(tag_)),
      keyspace_(std::move(keyspace)),
      earliest_deadline_(earliest_deadline) {}

absl::Status TaggedInput::StartAt(std::string_view key) {
  from_ = key;
  whole_.EndAt(after_tag_);
  COPPICE_RETURN_IF_ERROR(whole_.StartAt(tag_ + from_));
  tagged_ = whole_.entries();
  return absl::OkStatus();
}

absl::StatusOr<std::vector<std::string>> TaggedInput::SampleKeys(
    double fraction, size_t count) {
  COPPICE_ASSIGN_OR_RETURN(std::vector<std::string> keys,
                           whole_.SampleKeys(fraction, count));
  // They may be the first keys of blocks that reach outside the range.
  while (!keys.empty() && !format::Below(keys.back(), after_tag_))
    keys.pop_back();
  for (std::string& key : keys)
    key.erase(0, key.starts_with(tag_) ? tag_.size() : key.size());
  return keys;
}

void TaggedInput::Seek(std::string_view key) {
  tagged_->Seek(tag_ + std::string(key));
  Follow();
}

void TaggedInput::SeekBelow(format::Limit /*limit*/) {
  Fail(absl::InternalError("a load reads its records going up only"));
}

void TaggedInput::Advance() {
  tagged_->Advance();
  Follow();
}

void TaggedInput::SkipDead(const RangeDeletion& /*dead*/) {
  Fail(absl::InternalError("a load reads all of its records"));
}

std::string_view TaggedInput::DecodeValue() {
  const std::string_view value = tagged_->Value();
  if (!tagged_->valid()) Fail(tagged_->status());
  return value;
}

format::LongValue* TaggedInput::LongValue() {
  format::LongValue* const value = tagged_->LongValue();
  if (!tagged_->valid()) Fail(tagged_->status());
  return value;
}

format::UnixMillis TaggedInput::Deadline() {
  if (earliest_deadline_ == format::kNever) return format::kNever;
  const format::UnixMillis deadline = tagged_->Deadline();
  if (!tagged_->valid()) Fail(tagged_->status());
  return deadline;
}

void TaggedInput::Follow() {
  if (!tagged_->valid()) return Fail(tagged_->status());
  SetCurrent(tagged_->key().substr(tag_.size()), tagged_->is_tombstone());
}

}  // namespace coppice::engine
