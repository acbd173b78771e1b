#include "coppice/feed.h"

#include <charconv>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "coppice/db.h"
#include "engine/base/fork_guard.h"
#include "engine/feed/feed_reader.h"
#include "engine/store/store.h"
#include "engine/version/position_parts.h"
#include "format/base/status.h"

namespace coppice {

using engine::PositionParts;

absl::StatusOr<Position> Position::Parse(std::string_view text) {
  const char* const end = text.data() + text.size();
  const char* next = text.data();
  const auto read = [&](int base) {
    uint64_t number = 0;
    next = std::from_chars(next, end, number, base).ptr;
    if (next != end) ++next;
    return number;
  };
  const PositionParts parts = {read(16), read(16), read(10)};
  if (parts.timeline != 0 && parts.timeline % 2 == 0 &&
      parts.Whole().ToString() == text)
    return parts.Whole();
  constexpr size_t kShownBytes = 60;
  return absl::InvalidArgumentError(absl::StrCat(
      "'", absl::CHexEscape(std::string(text.substr(0, kShownBytes))),
      "' is not a position"));
}

std::string Position::ToString() const {
  return absl::StrCat(absl::Hex(origin_, absl::kZeroPad16), "-",
                      absl::Hex(timeline_, absl::kZeroPad16), "-", number_);
}

Feed::Feed(std::unique_ptr<engine::FeedReader> reader)
    : reader_(std::move(reader)) {}

Feed::Feed(Feed&& other) noexcept = default;

Feed& Feed::operator=(Feed&& other) noexcept {
  engine::AssignForkSafely(reader_, std::move(other.reader_));
  return *this;
}

Feed::~Feed() { engine::AssignForkSafely(reader_, {}); }

absl::StatusOr<std::optional<Commit>> Feed::Next(
    std::chrono::milliseconds wait) {
  if (reader_ == nullptr)
    return absl::FailedPreconditionError("the feed has been moved from");
  if (reader_->fork_guard().inherited())
    return engine::ForkGuard::InheritedError();
  return reader_->Next(wait);
}

Position Feed::position() const {
  return reader_ != nullptr ? reader_->position() : Position();
}

absl::Status DB::KeepHistory(uint64_t bytes) {
  return store_->KeepOpenFor(
      [bytes](engine::Primary& primary) { return primary.KeepHistory(bytes); });
}

absl::StatusOr<Position> DB::OldestPosition() const {
  COPPICE_ASSIGN_OR_RETURN(const engine::Folder folder, store_->GetFolder());
  return engine::FeedReader::OldestPositionIn(folder);
}

absl::StatusOr<Feed> DB::ChangesSince(const Position& position) const {
  COPPICE_ASSIGN_OR_RETURN(const engine::Folder folder, store_->GetFolder());
  COPPICE_ASSIGN_OR_RETURN(auto reader,
                           engine::FeedReader::Open(folder, position));
  return Feed(std::move(reader));
}

absl::Status DB::Apply(const Commit& commit, WriteOptions options) {
  return store_->replica().Apply(store_, commit, options.sync);
}

}  // namespace coppice
