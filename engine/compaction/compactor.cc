#include "engine/compaction/compactor.h"

#include <algorithm>

#include "absl/cleanup/cleanup.h"
#include "engine/compaction/merge_policy.h"
#include "engine/read/current_view.h"
#include "format/status_macros.h"

namespace coppice::engine {

Compactor::Compactor(Catalog& catalog, const SegmentWriter& writer,
                     const Settings& settings, const std::atomic<bool>& closing)
    : catalog_(catalog),
      writer_(writer),
      settings_(settings),
      closing_(closing),
      task_([this] { return BackgroundStep(); }) {}

absl::Status Compactor::CompactAll() {
  ++callers_;
  const absl::Cleanup resume = [this] {
    --callers_;
    task_.Wake();
  };
  const MutexLock lock(mutex_);
  jobs_.clear();
  std::shared_ptr<const MergeJob> job;
  {  // Holding on to these would keep the merged segments on disk.
    const std::vector<RunPtr> runs = catalog_.contents().view.runs;
    if (runs.empty()) return absl::OkStatus();
    job = AddJob(runs, runs, &closing_, /*polish=*/true);
  }
  while (!job->done()) {
    if (closing_) return ClosedError();
    PlanJob();
    COPPICE_RETURN_IF_ERROR(StepNextJob());
  }
  return absl::OkStatus();
}

absl::Status Compactor::MergeSurplus() {
  const MutexLock lock(mutex_);
  jobs_.clear();
  while (true) {  // Each job leaves fewer runs.
    if (jobs_.empty()) {
      const std::vector<RunPtr> runs = catalog_.contents().view.runs;
      const std::span<const RunPtr> surplus = ChooseSurplus(runs);
      if (surplus.empty()) return absl::OkStatus();
      AddJob(surplus, runs, /*cancelled=*/nullptr, /*polish=*/false);
    }
    COPPICE_RETURN_IF_ERROR(StepNextJob());
  }
}

absl::StatusOr<bool> Compactor::BackgroundStep() {
  if (callers_ > 0 || closing_) return false;
  const MutexLock lock(mutex_);
  PlanJob();
  if (jobs_.empty()) return false;
  COPPICE_RETURN_IF_ERROR(StepNextJob());
  return true;
}

void Compactor::PlanJob() {
  const std::vector<RunPtr> runs = catalog_.contents().view.runs;
  std::span<const RunPtr> choice;
  if (!jobs_.empty()) {
    choice = ChooseTier({runs.begin(), std::find(runs.begin(), runs.end(),
                                                 jobs_.back()->newest_run())});
  } else if (!runs.empty()) {
    choice = ChooseTier(std::span(runs).first(runs.size() - 1));
    // If the oldest run is damaged, the young ones must still get merged.
    if ((choice.empty() || !last_step_failed_) && IsFullMergeDue(runs)) {
      choice = runs;
    }
  }
  if (!choice.empty()) AddJob(choice, runs, &closing_, /*polish=*/false);
}

absl::Status Compactor::StepNextJob() {
  // Each job in turn, from the newest.
  turn_ = turn_ == 0 || turn_ > jobs_.size() ? jobs_.size() - 1 : turn_ - 1;
  absl::Status stepped = jobs_[turn_]->Step(writer_, catalog_);
  last_step_failed_ = !stepped.ok();
  std::erase_if(jobs_, [&stepped](const auto& job) {
    return !stepped.ok() || job->done();
  });
  return stepped;
}

std::shared_ptr<MergeJob> Compactor::AddJob(std::span<const RunPtr> inputs,
                                            std::span<const RunPtr> all_runs,
                                            const std::atomic<bool>* cancelled,
                                            bool polish) {
  const bool oldest = inputs.back() == all_runs.back();
  const SegmentRecipe recipe = {
      .effort = oldest ? Effort::kThorough : Effort::kQuick,
      .keep_deletions = !oldest,
      .cancelled = cancelled};
  return jobs_.emplace_back(
      std::make_shared<MergeJob>(inputs, settings_, recipe, polish));
}

}  // namespace coppice::engine
