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
#include <functional>
#include <list>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "engine/base/mutex.h"
#include "engine/builder/segment_writer.h"
#include "engine/compaction/planner.h"

namespace coppice::engine {

struct StepOptions {
  SegmentWriteOptions write;
  Load load = Load::kBusy;
  format::UnixMillis now = 0;
  size_t lanes = 1;  // How many steps may run at once.
  // Whether a step is to end as soon as it has made an input segment needless.
  bool is_short_of_space = false;
  // It is called when the step may have left a part for another thread.
  std::function<void()> share_rest = {};
};

// Thread-safe, but only one thread at a time may commit.
class CompactionJob {
 public:
  struct Part {
    std::string from = {};
    std::optional<std::string> to = {};
    size_t number = 0;  // How many parts the job has had before it.
    enum { kWaiting, kTaken, kDurable } state = kWaiting;
    Claim work = {};  // While it is written, the inputs from `from` on.
    std::vector<SegmentPtr> segments = {};
    bool was_moved = false;
  };

  CompactionJob(Claim claim, const SegmentWriter& writer,
                const Settings& settings);
  // Removes what it has written and not tried to commit.
  ~CompactionJob();

  format::KeyspaceId keyspace() const { return keyspace_; }
  // It has no inputs once the job is complete.
  Claim claim() const;
  // An abandoned job commits no more. The planner takes it up again.
  bool is_abandoned() const { return abandoned_; }
  void Abandon() { abandoned_ = true; }

  // Returns whether its runs are no longer all in the view, as after another
  // shared handle has compacted them.
  bool IsOutdatedIn(const View& view) const;

  // Returns whether there is a part to take, which is not too far ahead of the
  // commits for the sake of the disk, and is worth a step of this budget.
  bool HasPart(size_t lanes, uint64_t budget) const;
  Part& TakePart();
  // Moves some segments or writes one.
  absl::Status Write(Part& part, const View& view, StepOptions options);

  // Takes a part that is durable. If it is next in order, this returns the job
  // as it will be after a commit, of which Advance() is then to be told. Until
  // then it commits no more.
  std::optional<Claim> Finish(Part& part);
  void Advance(Claim committed);

 private:
  // Makes the part end at `key`, and the rest of its range a new one.
  void EndAt(Part& part, const std::optional<std::string>& key);
  // Returns whether most of what is about to be rewritten was in the page
  // cache. If not, its replacement would only push out what is in use.
  bool WasCached(RunSpan inputs);

  const SegmentWriter& writer_;
  const Settings& settings_;
  const format::KeyspaceId keyspace_;
  const format::Lineage lineage_;
  std::atomic<bool> abandoned_ = false;

  mutable Mutex mutex_{LockRank::kLeaf};
  Claim claim_ ABSL_GUARDED_BY(mutex_);
  std::list<Part> parts_ ABSL_GUARDED_BY(mutex_);  // All that is not committed.
  bool is_committing_ ABSL_GUARDED_BY(mutex_) = false;
  CompactionEvent event_ ABSL_GUARDED_BY(mutex_);
  // By segment number, from before the job read it.
  std::map<uint64_t, double> cached_shares_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_COMPACTION_JOB_H_
