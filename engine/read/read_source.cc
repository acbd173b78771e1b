#include "engine/read/read_source.h"

#include <utility>

#include "coppice/reader.h"
#include "engine/read/db_iterator.h"
#include "engine/read/reads.h"
#include "engine/version/view.h"
#include "format/base/deadline.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<bool> ViewSource::Get(std::string_view key, std::string* value,
                                     format::UnixMillis* deadline,
                                     ValuePart* part) const {
  const absl::StatusOr<PinnedView> pinned = Pin();
  if (!pinned.ok()) return pinned.status();
  return PointLookup(*pinned, key, value, deadline, part);
}

absl::StatusOr<MultiGetValues> ViewSource::MultiGet(
    std::span<const std::string_view> keys) const {
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin());
  return MultiLookup(pinned, keys);
}

absl::StatusOr<std::optional<Entry>> ViewSource::LongestPrefixOf(
    std::string_view text) const {
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin());
  return FindLongestPrefix(pinned, text);
}

absl::StatusOr<uint64_t> ViewSource::Count(ScanOptions options) const {
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin());
  return CountMatches(pinned, std::move(options));
}

absl::StatusOr<uint64_t> ViewSource::ApproximateSize(
    const format::KeyRange& range) const {
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin());
  return EstimateDiskBytes(pinned, range);
}

absl::StatusOr<std::unique_ptr<DbIterator>> ViewSource::Scan(
    ScanOptions options) const {
  COPPICE_ASSIGN_OR_RETURN(PinnedView pinned, Pin());
  return std::make_unique<DbIterator>(std::move(pinned), std::move(options));
}

absl::StatusOr<std::vector<Neighbor>> ViewSource::Nearest(
    const NearestQuery& query) const {
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin());
  return FindNearest(
      query,
      [&pinned](
          ScanOptions options) -> absl::StatusOr<std::unique_ptr<DbIterator>> {
        return std::make_unique<DbIterator>(pinned, std::move(options));
      });
}

absl::StatusOr<std::vector<Entry>> ViewSource::Top(
    size_t k, const ScanOptions& options) const {
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin());
  return FindTop(pinned, k, options);
}

absl::StatusOr<std::vector<Neighbor>> ViewSource::Suggest(
    const SuggestQuery& query) const {
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin());
  return FindSuggestions(query, [&](const ScanOptions& options) {
    return FindTop(pinned, query.count, options);
  });
}

}  // namespace coppice::engine
