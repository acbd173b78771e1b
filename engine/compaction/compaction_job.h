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
// A segment that overlaps no other input is not rewritten but only listed in
// the output, which LevelDB calls a trivial move.

#ifndef COPPICE_ENGINE_COMPACTION_COMPACTION_JOB_H_
#define COPPICE_ENGINE_COMPACTION_COMPACTION_JOB_H_

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/base/settings.h"
#include "engine/builder/segment_writer.h"
#include "engine/catalog/catalog.h"
#include "engine/version/run.h"
#include "format/base/check.h"

namespace coppice::engine {

class CompactionJob {
 public:
  // `inputs` must be neighbours in the catalog, newest first, and nothing else
  // may replace them while the job lives. With `recompress`, a segment is moved
  // only if it is already compressed as well as `options` asks.
  CompactionJob(std::span<const RunPtr> inputs, const Settings& settings,
                const SegmentWriteOptions& options, bool recompress);

  bool done() const { return inputs_.empty(); }

  // Returns the first of the job's runs in the catalog's list.
  const RunPtr& newest_run() const {
    COPPICE_DCHECK(!done());
    return output_ != nullptr ? output_ : inputs_.front();
  }

  // Moves some segments or writes one, and commits that. After an error, the
  // job is as it was.
  absl::Status Step(const SegmentWriter& writer, Catalog& catalog);

 private:
  // What a step adds to the output.
  struct Progress {
    std::vector<SegmentPtr> segments;
    // The key where it leaves off, unless it has reached the end.
    std::optional<std::string> position;
  };

  // Returns whether a segment that overlaps nothing is fit to stay as it is. It
  // is not if it is small, needs compressing, or has tombstones to be dropped.
  // `alone` says that it is the only input left.
  bool CanMove(const Segment& segment, bool alone) const;

  // Plans the next step. Returns the leading segments that can be moved, and
  // the key where they end. If there are none, returns the key of the next
  // segment that can be moved, which is where rewriting must stop.
  Progress FindTrivialMoves() const;

  absl::Status Commit(const Progress& progress, Catalog& catalog);

  const Settings& settings_;
  SegmentWriteOptions options_;
  const bool recompress_;
  std::vector<RunPtr> inputs_;
  RunPtr output_;
  std::string position_;  // Every key below it is in the output.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_COMPACTION_JOB_H_
