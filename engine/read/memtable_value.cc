#include "engine/read/memtable_value.h"

#include <algorithm>
#include <functional>
#include <utility>

#include "engine/read/reads.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

uint64_t StartOfSuffix(const KeyVersion& version) {
  return version.value_size - version.indirect()->bytes.size();
}

// NOLINTBEGIN(misc-no-recursion): It goes one level down for each memtable.

// Reads a part of the value that the first of some suffixes extends.
absl::Status ReadBase(const KeyVersion& first, std::string_view key,
                      const OlderSources& older, format::Extent part,
                      std::string& out) {
  const uint64_t size = StartOfSuffix(first);
  if (const KeyVersion* const base = first.older) {
    if (!base->tombstone && base->value_size == size)
      return ReadValueOf(*base, key, older, part, out);
  } else {
    ValuePart wanted = {part.begin, part.size()};
    COPPICE_ASSIGN_OR_RETURN(const bool found,
                             LookUpPart(older, key, wanted, out));
    if (found && wanted.whole_size == size) return absl::OkStatus();
  }
  return absl::DataLossError(
      "the log appends to a value that the store does not hold");
}

// Returns the oldest suffix, up to `last`, that reaches `end`.
const KeyVersion* SuffixReaching(const KeyVersion& last, uint64_t end) {
  const KeyVersion* const first = last.indirect()->first_suffix;
  const KeyVersion* version = &last;
  while (version != first && StartOfSuffix(*version) >= end) {
    const KeyVersion* const far = version->jump();
    const bool may_jump = far->is_suffix() &&
                          far->indirect()->first_suffix == first &&
                          far->value_size >= end;
    version = may_jump ? far : version->older;
  }
  return version;
}

absl::Status Join(const KeyVersion& last, std::string_view key,
                  const OlderSources& older, format::Extent part,
                  std::string& out) {
  const KeyVersion& first = *last.indirect()->first_suffix;
  const uint64_t base_end = std::min(part.end, StartOfSuffix(first));
  const std::string own_key(key);  // It may point into `out`.
  // Growing afterwards would take a second copy.
  out.clear();
  out.reserve(part.size() + format::PieceDecoder::kOutputSlackBytes);
  if (part.begin < base_end) {
    COPPICE_RETURN_IF_ERROR(
        ReadBase(first, own_key, older, {part.begin, base_end}, out));
  }
  out.resize(part.size());
  for (const KeyVersion* version = SuffixReaching(last, part.end);
       version != first.older && version->value_size > part.begin;
       version = version->older) {
    const uint64_t start = StartOfSuffix(*version);
    const uint64_t begin = std::max(start, part.begin);
    if (begin >= part.end) continue;
    version->indirect()->bytes.copy(&out[begin - part.begin], part.end - begin,
                                    begin - start);
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status ReadValueOf(const KeyVersion& version, std::string_view key,
                         const OlderSources& older, format::Extent part,
                         std::string& out) {
  const IndirectValue* const indirect = version.indirect();
  if (version.is_suffix()) return Join(version, key, older, part, out);
  if (indirect != nullptr && indirect->table != nullptr) {
    return format::LongValue(*indirect->table, version.value_size,
                             indirect->bytes)
        .Read(part.begin, part.size(), out);
  }
  const std::string_view whole =
      indirect != nullptr ? indirect->bytes : version.value().value_or("");
  out.assign(whole.substr(part.begin, part.size()));
  return absl::OkStatus();
}

// NOLINTEND(misc-no-recursion)

absl::StatusOr<bool> CanExtend(const OlderSources& sources,
                               const format::Operation& append) {
  ValuePart part;
  std::string nothing;
  format::UnixMillis deadline = format::kNever;
  COPPICE_ASSIGN_OR_RETURN(
      const bool found,
      LookUpPart(sources, append.key, part, nothing, &deadline));
  return found && deadline == append.deadline &&
         part.whole_size + append.value.size() == append.whole_size;
}

format::LongValue* VersionIterator::LongValue() {
  const IndirectValue* const indirect = version_->indirect();
  if (version_->is_suffix()) {
    window_ = {};
    return &pieces_.emplace(
        version_->value_size,
        std::bind_front(&VersionIterator::ReadJoined, this));
  }
  if (indirect == nullptr || indirect->table == nullptr) return nullptr;
  return &pieces_.emplace(*indirect->table, version_->value_size,
                          indirect->bytes);
}

absl::Status VersionIterator::ReadJoined(format::Extent part,
                                         std::string& out) {
  // Releases 0.1 and 0.2 stored a value whole, so each look at one decodes all
  // of it. A window keeps those looks few.
  if (!window_.Contains(part)) {
    const uint64_t size = version_->value_size;
    const format::Extent wanted = {part.begin,
                                   std::min(size, part.end + size / 16)};
    window_ = {};
    COPPICE_RETURN_IF_ERROR(
        Join(*version_, key(), older_, wanted, window_text_));
    window_ = wanted;
  }
  out.assign(window_text_, part.begin - window_.begin, part.size());
  return absl::OkStatus();
}

std::string_view VersionIterator::DecodeValue() {
  const IndirectValue* const indirect = version_->indirect();
  if (indirect == nullptr) return version_->value().value_or("");
  if (indirect->table == nullptr && !version_->is_suffix())
    return indirect->bytes;
  absl::Status read =
      ReadValueOf(*version_, key(), older_, {0, version_->value_size}, text_);
  if (read.ok()) return text_;
  Fail(std::move(read));
  return {};
}

}  // namespace coppice::engine
