#include "engine/read/count.h"

#include <utility>

#include "engine/read/query_cursor.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::StatusOr<uint64_t> CountPutsBelow(const Segment& segment,
                                        format::Limit limit) {
  if (limit && *limit <= segment.span().from) return 0;
  if (!limit || !segment.span().Contains(*limit)) return segment.footer().puts;
  COPPICE_ASSIGN_OR_RETURN(const format::SegmentReader* reader,
                           segment.Reader());
  absl::StatusOr<uint64_t> count = reader->CountPutsBelow(*limit);
  COPPICE_RETURN_IF_ERROR(segment.Blame(count.status()));
  return count;
}

// The only source with anything in `range`, if that is a run.
const Run* SoleRun(const Moment& moment, const format::KeyRange& range) {
  const View& view = *moment.view;
  for (size_t i = 0; i < view.memtables.size(); ++i) {
    if (moment.ReadPointOf(i).sequence != view.memtables[i]->base_sequence()) {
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

absl::StatusOr<uint64_t> CountMatches(Moment moment, const Query& query) {
  if (!query.key && !query.value) {
    const QueryBounds bounds(query);
    if (const Run* run = SoleRun(moment, bounds.range())) {
      return CountPuts(*run, bounds.range());
    }
  }
  Query forward = query;
  forward.reverse = false;
  QueryCursor cursor(std::move(moment), forward);
  uint64_t count = 0;
  for (cursor.SeekToFirst(); cursor.valid(); cursor.Next()) ++count;
  COPPICE_RETURN_IF_ERROR(cursor.status());
  return count;
}

}  // namespace coppice::engine
