#include "engine/compaction/compactor.h"

#include <algorithm>
#include <span>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "engine/compaction/merge_policy.h"
#include "format/base/status.h"

namespace coppice::engine {

using RunSpan = std::span<const RunPtr>;

Compactor::Compactor(Catalog& catalog, const SegmentWriter& writer,
                     const Settings& settings, const std::atomic<bool>& closing,
                     std::function<absl::Status()> flush)
    : catalog_(catalog),
      writer_(writer),
      settings_(settings),
      closing_(closing),
      flush_(std::move(flush)),
      task_([this](bool calm) { return BackgroundStep(calm); }) {}

template <typename Choose>
bool Compactor::AddJob(Choose choose, const Cancelled& cancelled, bool polish) {
  const std::vector<RunPtr> runs = catalog_.contents().view.runs;
  const RunSpan choice = runs.empty() ? RunSpan() : choose(RunSpan(runs));
  if (choice.empty()) return false;
  const RunSpan inputs = WithUnfinishedMerges(runs, choice);
  const bool oldest = inputs.back() == runs.back();
  const SegmentRecipe recipe = {
      .effort = oldest ? Effort::kThorough : Effort::kQuick,
      .keep_deletions = !oldest,
      .cancelled = cancelled};
  jobs_.push_back(
      std::make_shared<MergeJob>(inputs, settings_, recipe, polish));
  return true;
}

absl::Status Compactor::CompactAll() {
  ++callers_;
  const absl::Cleanup resume = [this] {
    --callers_;
    task_.Wake();
  };
  COPPICE_RETURN_IF_ERROR(flush_());
  const Cancelled cancelled = [this] { return closing_.load(); };
  const MutexLock lock(mutex_);
  jobs_.clear();
  if (!AddJob([](RunSpan runs) { return runs; }, cancelled, /*polish=*/true)) {
    return absl::OkStatus();
  }
  for (const std::shared_ptr<const MergeJob> job = jobs_.back();
       !job->done();) {
    PlanJob(/*calm=*/false, cancelled);
    COPPICE_RETURN_IF_ERROR(StepNextJob());
  }
  return absl::OkStatus();
}

absl::Status Compactor::Tidy() {
  const auto choose = [this](RunSpan runs) {
    runs = AboveDamage(runs);
    const RunSpan raw = ChooseUncompressed(runs, settings_.options.compression);
    return raw.empty() ? ChooseSurplus(runs) : raw;
  };
  const MutexLock lock(mutex_);
  jobs_.clear();
  // Each job leaves fewer runs, or fewer raw ones.
  while (!jobs_.empty() || AddJob(choose, [] { return false; })) {
    COPPICE_RETURN_IF_ERROR(StepNextJob());
  }
  return absl::OkStatus();
}

absl::StatusOr<BackgroundTask::Next> Compactor::BackgroundStep(bool calm) {
  using Next = BackgroundTask::Next;
  const Cancelled cancelled = [this] { return callers_ > 0 || closing_; };
  if (cancelled()) return Next::kNothing;
  const MutexLock lock(mutex_);
  PlanJob(calm, cancelled);
  if (jobs_.empty()) return IdleStep(calm, cancelled);
  const absl::Status stepped = StepNextJob();
  if (cancelled()) return Next::kNothing;
  COPPICE_RETURN_IF_ERROR(stepped);
  return Next::kMore;
}

absl::StatusOr<BackgroundTask::Next> Compactor::IdleStep(
    bool calm, const Cancelled& cancelled) {
  using Next = BackgroundTask::Next;
  const auto choose_raw = [this](RunSpan runs) {
    return ChooseUncompressed(AboveDamage(runs), settings_.options.compression);
  };
  const View view = catalog_.contents().view;
  if (!deletions_unseen_ && choose_raw(view.runs).empty() &&
      ChooseMerge(view.runs, nullptr, /*calm=*/true).empty()) {
    return Next::kNothing;
  }
  // While writes pour in, later flushes and merges will see to it anyway.
  if (!calm) return Next::kMoreIfCalm;
  if (deletions_unseen_.exchange(false) &&
      IsFlushDue(*view.memtables.front(), view.runs,
                 settings_.movable_raw_bytes)) {
    COPPICE_RETURN_IF_ERROR(flush_());
  } else {
    AddJob(choose_raw, cancelled);
  }
  return Next::kMore;
}

void Compactor::PlanJob(bool calm, const Cancelled& cancelled) {
  const RunPtr first_taken =
      jobs_.empty() ? nullptr : jobs_.back()->newest_run();
  AddJob([&](RunSpan runs) { return ChooseMerge(runs, first_taken, calm); },
         cancelled);
}

absl::Status Compactor::StepNextJob() {
  // Each job in turn, from the newest.
  turn_ = turn_ == 0 || turn_ > jobs_.size() ? jobs_.size() - 1 : turn_ - 1;
  absl::Status stepped = jobs_[turn_]->Step(writer_, catalog_);
  std::erase_if(jobs_, [&stepped](const auto& job) {
    return !stepped.ok() || job->done();
  });
  return stepped;
}

}  // namespace coppice::engine
