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
//
// Each step writes a part: a range of keys. A step may cut off the rest at
// once, for another thread. Parts are committed in key order, so one floor
// still serves.

#ifndef COPPICE_ENGINE_COMPACTION_COMPACTION_JOB_H_
#define COPPICE_ENGINE_COMPACTION_COMPACTION_JOB_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <list>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "coppice/listener.h"
#include "engine/base/mutex.h"
#include "engine/base/settings.h"
#include "engine/builder/segment_writer.h"
#include "engine/compaction/planner.h"
#include "engine/version/run.h"
#include "engine/version/view.h"
#include "format/base/deadline.h"

namespace coppice::engine {

struct StepOptions {
  SegmentWriteOptions write;
  format::UnixMillis now = 0;
  size_t lanes = 1;  // How many steps may run at once.
  // Whether a step is to end as soon as it has made an input segment needless.
  bool is_short_of_space = false;
};

// Thread-safe, but only one thread at a time may commit.
class CompactionJob {
 public:
  struct Part {
    std::string from = {};
    std::optional<std::string> to = {};
    size_t number = 0;  // How many parts the job has had before it.
    enum { kWaiting, kTaken, kDurable } state = kWaiting;
    std::vector<RunPtr> inputs =
        {};  // Those from `from` on, while it is taken.
    std::vector<SegmentPtr> segments = {};
    bool was_moved = false;
  };

  // Starts the job of a plan.
  CompactionJob(const Plan& plan, const SegmentWriter& writer,
                const Settings& settings);
  // Removes what it has written and not committed.
  ~CompactionJob();

  Claim claim() const;
  CompactionEvent event() const;
  bool is_complete() const;
  // An abandoned job commits no more. The planner takes it up again.
  bool is_abandoned() const { return abandoned_; }
  void Abandon() { abandoned_ = true; }

  // Returns whether there is a part to take, which is not too far ahead of the
  // commits for the sake of the disk.
  bool HasPart(size_t lanes) const;
  Part& TakePart();

  // Moves some segments or writes one. It calls `on_cut` if it leaves the rest
  // to others meanwhile.
  absl::Status Write(Part& part, const View& view, StepOptions options,
                     absl::FunctionRef<void()> on_cut);
  void MarkDurable(Part& part);

  // A commit has three steps. The first takes the durable parts that are next,
  // and returns whether there were any. The second edits a view, or abandons
  // the job if its runs have gone from there.
  bool BeginCommit();
  void ApplyCommit(View& view);
  void EndCommit(bool succeeded);

 private:
  // Returns whether a segment is fit to stay as it is. It is not if it is
  // small, needs compressing or another substring index, or has tombstones or
  // expired puts to be dropped. `alone` says that it is the only input left.
  bool IsFitToMove(const Segment& segment, const StepOptions& options,
                   bool alone) const;

  // Gives the part the leading segments that can be moved, and returns where
  // they end. If there are none, returns where rewriting must stop.
  absl::StatusOr<std::optional<std::string>> FindTrivialMoves(
      Part& part, const StepOptions& options) const;

  // Returns a key that cuts off about a segment's worth, so that the lanes get
  // even shares. Returns nothing if the rest is too small to share.
  absl::StatusOr<std::optional<std::string>> FindCut(
      const Part& part, const StepOptions& options) const;

  // Makes the part end at `key`, and the rest of its range a new one.
  void EndAt(Part& part, const std::optional<std::string>& key);

  // Returns whether most of what is about to be rewritten was in the page
  // cache. If not, its replacement would only push out what is in use.
  bool InputIsCached(const Part& part);

  const SegmentWriter& writer_;
  const Settings& settings_;
  const Claim claim_;
  const format::KeyspaceId keyspace_;
  format::Lineage lineage_;
  std::atomic<bool> abandoned_ = false;

  // Its runs: the output first, if there is one, and then the inputs.
  struct Runs {
    RunSpan inputs() const { return RunSpan(all).subspan(has_output ? 1 : 0); }

    std::vector<RunPtr> all;
    bool has_output = false;
  };

  mutable Mutex mutex_{LockRank::kLeaf};
  Runs committed_ ABSL_GUARDED_BY(mutex_);
  std::list<Part> parts_ ABSL_GUARDED_BY(mutex_);  // All that is not committed.
  // These two are for the commit that is under way.
  Runs next_ ABSL_GUARDED_BY(mutex_);
  std::list<Part> committing_ ABSL_GUARDED_BY(mutex_);
  CompactionEvent event_ ABSL_GUARDED_BY(mutex_);
  // By segment number, from before the job read it.
  std::map<uint64_t, double> cached_shares_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_COMPACTION_JOB_H_
