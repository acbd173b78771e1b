#include "engine/compaction/compactor.h"

#include <algorithm>
#include <span>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "engine/compaction/compaction_picker.h"
#include "format/base/status.h"

namespace coppice::engine {

using RunSpan = std::span<const RunPtr>;

Compactor::Compactor(Catalog& catalog, const SegmentWriter& segment_writer,
                     const Settings& settings, const std::atomic<bool>& closing,
                     std::function<absl::Status()> flush)
    : catalog_(catalog),
      segment_writer_(segment_writer),
      settings_(settings),
      closing_(closing),
      flush_(std::move(flush)),
      task_([this](bool idle) { return BackgroundStep(idle); }) {}

template <typename Picker>
bool Compactor::AddJob(Picker picker, const Cancelled& cancelled,
                       bool recompress) {
  const std::vector<RunPtr> runs = catalog_.state().view.runs;
  const RunSpan pick = runs.empty() ? RunSpan() : picker(RunSpan(runs));
  if (pick.empty()) return false;
  const RunSpan inputs = WithUnfinishedCompactions(runs, pick);
  // Only in the oldest run can a tombstone have nothing left to hide.
  const bool oldest = inputs.back() == runs.back();
  const SegmentWriteOptions options = {
      .effort = oldest ? Effort::kBest : Effort::kFast,
      .keep_deletions = !oldest,
      .cancelled = cancelled};
  jobs_.push_back(
      std::make_shared<CompactionJob>(inputs, settings_, options, recompress));
  return true;
}

absl::Status Compactor::CompactAll() {
  ++manual_compactions_;
  const absl::Cleanup resume = [this] {
    --manual_compactions_;
    task_.Wake();
  };
  COPPICE_RETURN_IF_ERROR(flush_());
  const Cancelled cancelled = [this] { return closing_.load(); };
  const MutexLock lock(mutex_);
  jobs_.clear();
  if (!AddJob([](RunSpan runs) { return runs; }, cancelled,
              /*recompress=*/true)) {
    return absl::OkStatus();
  }
  for (const std::shared_ptr<const CompactionJob> job = jobs_.back();
       !job->done();) {
    MaybeAddJob(/*idle=*/false, cancelled);
    COPPICE_RETURN_IF_ERROR(StepNextJob());
  }
  return absl::OkStatus();
}

absl::Status Compactor::CompactOnClose() {
  const auto picker = [this](RunSpan runs) {
    runs = NewerThanDamage(runs);
    const RunSpan raw = PickUncompressed(runs, settings_.options.compression);
    return raw.empty() ? PickByRunCount(runs) : raw;
  };
  const MutexLock lock(mutex_);
  jobs_.clear();
  // Each job leaves fewer runs, or fewer raw ones.
  while (!jobs_.empty() || AddJob(picker, [] { return false; })) {
    COPPICE_RETURN_IF_ERROR(StepNextJob());
  }
  return absl::OkStatus();
}

absl::StatusOr<BackgroundTask::Next> Compactor::BackgroundStep(bool idle) {
  using Next = BackgroundTask::Next;
  const Cancelled cancelled = [this] {
    return manual_compactions_ > 0 || closing_;
  };
  if (cancelled()) return Next::kNothing;
  const MutexLock lock(mutex_);
  MaybeAddJob(idle, cancelled);
  if (jobs_.empty()) return IdleStep(idle, cancelled);
  const absl::Status stepped = StepNextJob();
  if (cancelled()) return Next::kNothing;
  COPPICE_RETURN_IF_ERROR(stepped);
  return Next::kMore;
}

absl::StatusOr<BackgroundTask::Next> Compactor::IdleStep(
    bool idle, const Cancelled& cancelled) {
  using Next = BackgroundTask::Next;
  const auto pick_raw = [this](RunSpan runs) {
    return PickUncompressed(NewerThanDamage(runs),
                            settings_.options.compression);
  };
  const View view = catalog_.state().view;
  if (!deletions_unseen_ && pick_raw(view.runs).empty() &&
      PickCompaction(view.runs, nullptr, /*idle=*/true).empty()) {
    return Next::kNothing;
  }
  // While writes pour in, later flushes and compactions will see to it anyway.
  if (!idle) return Next::kMoreWhenIdle;
  if (deletions_unseen_.exchange(false) &&
      IsFlushDue(*view.memtables.front(), view.runs,
                 settings_.movable_raw_bytes)) {
    COPPICE_RETURN_IF_ERROR(flush_());
  } else {
    AddJob(pick_raw, cancelled);
  }
  return Next::kMore;
}

void Compactor::MaybeAddJob(bool idle, const Cancelled& cancelled) {
  const RunPtr first_taken =
      jobs_.empty() ? nullptr : jobs_.back()->newest_run();
  AddJob([&](RunSpan runs) { return PickCompaction(runs, first_taken, idle); },
         cancelled);
}

absl::Status Compactor::StepNextJob() {
  COPPICE_DCHECK(!jobs_.empty());
  // The turn goes from the newest job to the oldest, and then round again.
  turn_ = turn_ == 0 || turn_ > jobs_.size() ? jobs_.size() - 1 : turn_ - 1;
  absl::Status stepped = jobs_[turn_]->Step(segment_writer_, catalog_);
  std::erase_if(jobs_, [&stepped](const auto& job) {
    return !stepped.ok() || job->done();
  });
  return stepped;
}

}  // namespace coppice::engine
