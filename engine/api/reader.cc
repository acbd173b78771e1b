#include "coppice/reader.h"

#include <algorithm>
#include <utility>

#include "engine/api/access.h"
#include "engine/read/db_iterator.h"
#include "engine/read/reads.h"
#include "format/base/status.h"

namespace coppice {
namespace {

using engine::PinnedView;

absl::StatusOr<PinnedView> Pin(const engine::ViewSource* source) {
  if (source == nullptr) {
    return absl::FailedPreconditionError("the snapshot has been moved from");
  }
  if (source->fork_guard().inherited())
    return engine::ForkGuard::InheritedError();
  return source->Pin();
}

engine::ScanOptions ToScanOptions(const Query& query) {
  engine::ScanOptions options = {
      .from = query.from ? std::max(query.prefix, *query.from) : query.prefix,
      .to = format::PrefixLimit(query.prefix),
      .reverse = query.reverse};
  if (query.to && format::Below(*query.to, options.to)) options.to = query.to;
  if (query.key) options.key_pattern = engine::Access::Compiled(*query.key);
  if (query.value)
    options.value_pattern = engine::Access::Compiled(*query.value);
  return options;
}

}  // namespace

Snapshot engine::Access::MakeSnapshot(
    std::shared_ptr<const ViewSource> source) {
  return Snapshot(std::move(source));
}

Reader::Reader(std::shared_ptr<const engine::ViewSource> source)
    : source_(std::move(source)) {}

// NOLINTNEXTLINE(bugprone-unhandled-self-assignment): it passes a copy.
Reader& Reader::operator=(const Reader& other) {
  engine::AssignForkSafely(source_, other.source_);
  return *this;
}

Reader& Reader::operator=(Reader&& other) noexcept {
  engine::AssignForkSafely(source_, std::move(other.source_));
  return *this;
}

Reader::~Reader() { engine::AssignForkSafely(source_, {}); }

absl::StatusOr<std::optional<std::string>> Reader::Get(
    std::string_view key) const {
  std::string value;
  COPPICE_ASSIGN_OR_RETURN(const bool found, GetInto(key, &value));
  if (!found) return std::nullopt;
  return value;
}

absl::StatusOr<bool> Reader::GetInto(std::string_view key,
                                     std::string* value) const {
  const absl::StatusOr<PinnedView> pinned = Pin(source_.get());
  absl::StatusOr<bool> found =
      pinned.ok() ? engine::PointLookup(*pinned, key, value) : pinned.status();
  // It must not be cleared earlier, since `key` may point into it.
  if (value != nullptr && !found.value_or(false)) value->clear();
  return found;
}

absl::StatusOr<bool> Reader::Contains(std::string_view key) const {
  return GetInto(key, nullptr);
}

absl::StatusOr<std::optional<Entry>> Reader::LongestPrefixOf(
    std::string_view text) const {
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin(source_.get()));
  return engine::FindLongestPrefix(pinned, text);
}

absl::StatusOr<uint64_t> Reader::Count(const Query& query) const {
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin(source_.get()));
  return engine::CountMatches(pinned, ToScanOptions(query));
}

Cursor Reader::Scan(const Query& query) const {
  absl::StatusOr<PinnedView> pinned = Pin(source_.get());
  if (!pinned.ok()) return engine::Access::MakeCursor(pinned.status());
  auto cursor = std::make_unique<engine::DbIterator>(*std::move(pinned),
                                                     ToScanOptions(query));
  cursor->SeekToFirst();
  return engine::Access::MakeCursor(std::move(cursor));
}

}  // namespace coppice
