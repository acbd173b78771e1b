// Rewrites the segments that hold dead entries of a range of keys.
//
// It merges nothing, since a young run overlaps all of an old one. Each such
// segment is replaced within its own run, by one without the entries that newer
// runs hide. The oldest run goes first. So by the time that a tombstone is
// reached it hides nothing, and can go as well:
//
//           before              after the old run       after both
//   young   a  b=deleted  c     a  b=deleted  c         a  c
//   old     b  c  d             d                       d
//
// Each state on the way has the same contents, so it can stop anywhere.

#ifndef COPPICE_ENGINE_COMPACTION_PURGE_JOB_H_
#define COPPICE_ENGINE_COMPACTION_PURGE_JOB_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "engine/builder/segment_writer.h"
#include "engine/catalog/catalog.h"
#include "engine/compaction/planner.h"

namespace coppice::engine {

// It is for one thread, but for keyspace() and claim().
class PurgeJob {
 public:
  using Progress = std::function<absl::Status(uint64_t work_bytes)>;

  PurgeJob(format::KeyspaceId keyspace, const format::KeyRange& range,
           Catalog& catalog, const SegmentWriter& writer,
           const Settings& settings);

  format::KeyspaceId keyspace() const { return keyspace_; }
  // Returns the runs that no compaction is to take. If one does all the same,
  // this job looks at all runs again.
  Claim claim() const;

  absl::Status Execute(Progress progress);

 private:
  // It is given one segment as a run, and the runs that are newer than its own.
  using SegmentTest =
      absl::FunctionRef<absl::StatusOr<bool>(const RunPtr&, RunSpan)>;

  format::KeyRange range() const { return {from_, to_}; }
  bool IsOutdated() const;
  absl::Status Attempt();
  absl::Status TakeRuns();

  // The bounds of a deleted range are text too. So the range grows until it
  // covers each one that has a bound in it, and those are dropped whole.
  absl::Status CoverDeletedRanges();
  bool Covers(const format::KeyRange& deleted) const;

  absl::StatusOr<bool> IsDead(const InternalIterator& entry, RunSpan newer);
  absl::StatusOr<bool> HoldsDeadText(const RunPtr& piece, RunSpan newer);

  absl::Status RewriteRun(size_t index, SegmentTest must_rewrite);
  // Returns null if nothing is left of it.
  absl::StatusOr<RunPtr> Rewrite(const RunPtr& piece, RunSpan newer);
  // Gives a run these segments, of which some have been `written` for it.
  absl::Status Commit(size_t index, std::vector<SegmentPtr> segments,
                      RunSpan written);

  const format::KeyspaceId keyspace_;
  std::string from_;
  std::optional<std::string> to_;
  Catalog& catalog_;
  const SegmentWriter& writer_;
  const Settings& settings_;
  Progress progress_;
  format::UnixMillis now_ = 0;
  format::IndexedFields indexed_fields_ = 0;
  std::vector<RunPtr> runs_;  // Newest first, as they are in the store.
  std::atomic<uint64_t> last_sequence_ = ~uint64_t{0};
  std::atomic<uint64_t> work_bytes_ = 1;
  uint64_t entries_seen_ = 0;
  CompactionEvent event_ = {.reason = CompactionEvent::Reason::kManual};
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_PURGE_JOB_H_
