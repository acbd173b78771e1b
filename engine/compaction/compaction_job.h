// One compaction: it merges neighbouring runs into one.
//
// It goes from the lowest key up, and commits each step, which is one output
// segment. The output run grows, and each input's floor rises to the key where
// the output ends. With two inputs, after a step that got as far as "h":
//
//   before                     after
//   input 1  [a..f] [g..p]     output   [a...g]
//   input 2    [c.........r]   input 1        [g..p]     floor "h"
//                              input 2    [c.........r]  floor "h"
//
// The files [g..p] and [c..r] are unchanged, but their keys below "h" are
// hidden. An input segment is removed as soon as it lies wholly below the
// floor. So a compaction needs little spare disk, and it can be paused or
// abandoned between any two steps, by a crash too, without losing the work
// done.
//
// A segment in whose span no other input has anything is not rewritten but only
// listed in the output, which LevelDB calls a trivial move.

#ifndef COPPICE_ENGINE_COMPACTION_COMPACTION_JOB_H_
#define COPPICE_ENGINE_COMPACTION_COMPACTION_JOB_H_

#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "coppice/listener.h"
#include "engine/base/settings.h"
#include "engine/builder/segment_writer.h"
#include "engine/catalog/catalog.h"
#include "engine/compaction/compaction_picker.h"
#include "engine/version/run.h"
#include "format/base/check.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

class CompactionJob {
 public:
  using Reason = CompactionEvent::Reason;

  // `runs` must be neighbours in the catalog, newest first, and nothing else
  // may replace them while the job lives. For kResumed, the first is the output
  // so far. `oldest` says that no run is older.
  CompactionJob(RunSpan runs, bool oldest, Reason reason,
                const Settings& settings);

  bool done() const { return inputs_.empty(); }
  bool has_oldest_run() const { return oldest_; }
  bool has_output() const { return output_ != nullptr; }
  bool is_long() const { return long_; }
  // Returns whether none of its inputs has been compressed yet.
  bool is_all_raw() const { return all_raw_; }
  // Returns WorkIn() of its inputs when it began.
  uint64_t total_work() const { return total_work_; }
  // Describes what it has done so far.
  const CompactionEvent& event() const { return event_; }

  // Returns the first of the job's runs in the catalog's list.
  const RunPtr& newest_run() const {
    COPPICE_DCHECK(!done());
    return output_ != nullptr ? output_ : inputs_.front();
  }

  // Moves some segments or writes one, and commits that. The caller sets the
  // effort and the limits in `options`. After an error, the job is as it was.
  // If the keyspace has been dropped, the job ends with nothing written.
  absl::Status Step(const SegmentWriter& writer, Catalog& catalog,
                    SegmentWriteOptions options);

 private:
  // What a step adds to the output.
  struct Progress {
    std::vector<SegmentPtr> segments;
    // The key where it leaves off, unless it has reached the end.
    std::optional<std::string> position;
  };

  // Returns whether a segment is fit to stay as it is. It is not if it is
  // small, needs compressing or another substring index, or has tombstones or
  // expired puts to be dropped. `alone` says that it is the only input left.
  bool IsFitToMove(const Segment& segment, Effort effort, bool alone) const;

  // Returns whether an input other than `own` has an entry or a deleted range
  // in `range`.
  absl::StatusOr<bool> OthersTouch(const Run& own,
                                   const format::KeyRange& range) const;

  // Plans the next step. Returns the leading segments that can be moved, and
  // the key where they end. If there are none, returns the key of the next
  // segment that can be moved, which is where rewriting must stop.
  absl::StatusOr<Progress> FindTrivialMoves(Effort effort) const;

  // Returns whether most of what is about to be rewritten was in the page
  // cache. If not, its replacement would only push out what is in use.
  bool InputIsCached();

  // Sets `dropped` instead of changing anything, if the keyspace is gone.
  absl::Status Commit(const Progress& progress, Catalog& catalog,
                      bool& dropped);

  const Settings& settings_;
  const format::KeyspaceId keyspace_;
  const bool oldest_;
  const bool long_;
  const bool all_raw_;
  format::Lineage lineage_;
  std::vector<RunPtr> inputs_;
  RunPtr output_;
  std::string position_;        // Every key below it is in the output.
  format::UnixMillis now_ = 0;  // When the present step began.
  format::IndexedFields indexed_fields_ = 0;  // The keyspace's, at that time.
  uint64_t total_work_ = 0;
  CompactionEvent event_;
  // By segment number, from before the job read it.
  std::map<uint64_t, double> cached_shares_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_COMPACTION_JOB_H_
