#include "engine/read/reads.h"

#include <utility>

#include "engine/read/db_iterator.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::StatusOr<uint64_t> CountPutsBelow(const Segment& segment,
                                        format::Limit limit) {
  if (limit && *limit <= segment.span().from) return 0;
  if (!limit || !segment.span().Contains(*limit)) return segment.footer().puts;
  COPPICE_ASSIGN_OR_RETURN(const format::SegmentReader* reader,
                           segment.GetReader());
  absl::StatusOr<uint64_t> count = reader->CountPutsBelow(*limit);
  COPPICE_RETURN_IF_ERROR(segment.ReportDamage(count.status()));
  return count;
}

// Returns the only run that overlaps `range`. Returns null if there are others,
// or if any memtable has writes.
const Run* SoleRun(const PinnedView& pinned, const format::KeyRange& range) {
  const View& view = *pinned.view;
  for (size_t i = 0; i < view.memtables.size(); ++i) {
    if (pinned.ReadPointOf(i).sequence != view.memtables[i]->base_sequence()) {
      return nullptr;
    }
  }
  const Run* sole = nullptr;
  for (const RunPtr& run : view.runs) {
    if (run->SegmentsIn(range).empty()) continue;
    if (sole != nullptr) return nullptr;
    sole = run.get();
  }
  return sole;
}

}  // namespace

absl::StatusOr<uint64_t> CountPuts(const Run& run, format::KeyRange range) {
  range = range.Intersect({.from = run.floor()});
  uint64_t count = 0;
  for (const SegmentPtr& segment : run.SegmentsIn(range)) {
    COPPICE_ASSIGN_OR_RETURN(const uint64_t before,
                             CountPutsBelow(*segment, range.from));
    COPPICE_ASSIGN_OR_RETURN(const uint64_t through,
                             CountPutsBelow(*segment, range.to));
    count += through - before;
  }
  return count;
}

absl::StatusOr<uint64_t> CountMatches(PinnedView pinned, ScanOptions options) {
  if (options.key_pattern == nullptr && options.value_pattern == nullptr) {
    if (const Run* run = SoleRun(pinned, options.bounds())) {
      return CountPuts(*run, options.bounds());
    }
  }
  options.reverse = false;
  DbIterator cursor(std::move(pinned), std::move(options));
  uint64_t count = 0;
  for (cursor.SeekToFirst(); cursor.valid(); cursor.Next()) ++count;
  COPPICE_RETURN_IF_ERROR(cursor.status());
  return count;
}

}  // namespace coppice::engine
