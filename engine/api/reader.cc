#include "coppice/reader.h"

#include <utility>

#include "engine/api/access.h"
#include "engine/read/count.h"
#include "engine/read/longest_prefix.h"
#include "engine/read/lookup.h"
#include "engine/read/query_cursor.h"
#include "format/base/status.h"

namespace coppice {
namespace {

using engine::Moment;

absl::StatusOr<Moment> Now(const engine::Timeline* timeline) {
  if (timeline == nullptr) {
    return absl::FailedPreconditionError("the snapshot has been moved from");
  }
  if (timeline->fork_guard().inherited()) return engine::ForkGuard::Refusal();
  return timeline->Now();
}

}  // namespace

Snapshot engine::Access::MakeSnapshot(
    std::shared_ptr<const Timeline> timeline) {
  return Snapshot(std::move(timeline));
}

Reader::Reader(std::shared_ptr<const engine::Timeline> timeline)
    : timeline_(std::move(timeline)) {}

// NOLINTNEXTLINE(bugprone-unhandled-self-assignment): Replace() takes a copy.
Reader& Reader::operator=(const Reader& other) {
  engine::Replace(timeline_, other.timeline_);
  return *this;
}

Reader& Reader::operator=(Reader&& other) noexcept {
  engine::Replace(timeline_, std::move(other.timeline_));
  return *this;
}

Reader::~Reader() { engine::Replace(timeline_, {}); }

absl::StatusOr<std::optional<std::string>> Reader::Get(
    std::string_view key) const {
  std::string value;
  COPPICE_ASSIGN_OR_RETURN(const bool found, GetInto(key, &value));
  if (!found) return std::nullopt;
  return value;
}

absl::StatusOr<bool> Reader::GetInto(std::string_view key,
                                     std::string* value) const {
  const absl::StatusOr<Moment> moment = Now(timeline_.get());
  absl::StatusOr<bool> found =
      moment.ok() ? engine::Lookup(*moment, key, value) : moment.status();
  // Not before, since `key` may point into it.
  if (value != nullptr && !found.value_or(false)) value->clear();
  return found;
}

absl::StatusOr<bool> Reader::Contains(std::string_view key) const {
  return GetInto(key, nullptr);
}

absl::StatusOr<std::optional<Entry>> Reader::LongestPrefixOf(
    std::string_view text) const {
  COPPICE_ASSIGN_OR_RETURN(const Moment moment, Now(timeline_.get()));
  return engine::FindLongestPrefix(moment, text);
}

absl::StatusOr<uint64_t> Reader::Count(const Query& query) const {
  COPPICE_ASSIGN_OR_RETURN(Moment moment, Now(timeline_.get()));
  return engine::CountMatches(std::move(moment), query);
}

Cursor Reader::Scan(const Query& query) const {
  absl::StatusOr<Moment> moment = Now(timeline_.get());
  if (!moment.ok()) return engine::Access::MakeCursor(moment.status());
  auto cursor =
      std::make_unique<engine::QueryCursor>(*std::move(moment), query);
  cursor->SeekToFirst();
  return engine::Access::MakeCursor(std::move(cursor));
}

}  // namespace coppice
