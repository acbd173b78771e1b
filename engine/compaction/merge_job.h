#ifndef COPPICE_ENGINE_COMPACTION_MERGE_JOB_H_
#define COPPICE_ENGINE_COMPACTION_MERGE_JOB_H_

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/catalog.h"
#include "engine/compaction/segment_writer.h"
#include "engine/read/run.h"
#include "engine/settings.h"

namespace coppice::engine {

// Merges neighbouring runs into one, from the lowest key up, a segment at a
// time. Each step is committed: the output run grows, and the inputs' floors
// rise to its end. So a merge needs little spare disk, and can be paused or
// abandoned between any two steps.
class MergeJob {
 public:
  // With `polish`, a segment is moved only if it is already compressed as the
  // recipe would have it.
  MergeJob(std::span<const RunPtr> inputs, const Settings& settings,
           const SegmentRecipe& recipe, bool polish);

  bool done() const { return inputs_.empty(); }

  // The first of the job's runs in the store's list. Needs !done().
  const RunPtr& newest_run() const {
    return output_ != nullptr ? output_ : inputs_.front();
  }

  // After an error, the job is as it was.
  absl::Status Step(const SegmentWriter& writer, Catalog& catalog);

 private:
  // What a step adds to the output, and where it leaves off.
  struct Progress {
    std::vector<SegmentPtr> segments;
    std::optional<std::string> position;
  };

  bool CanMove(const Segment& segment, bool alone) const;
  // Takes the leading segments that can be moved as they are. If there are
  // none, gives the position where the first such segment starts.
  Progress FindMoves() const;
  absl::Status Commit(const Progress& progress, Catalog& catalog);

  const Settings& settings_;
  SegmentRecipe recipe_;
  const bool polish_;
  std::vector<RunPtr> inputs_;
  RunPtr output_;
  std::string position_;  // Everything below it is merged.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_MERGE_JOB_H_
