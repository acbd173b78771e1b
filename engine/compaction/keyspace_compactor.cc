#include "engine/compaction/keyspace_compactor.h"

#include <algorithm>

#include "absl/status/status.h"
#include "engine/memtable/memtable_keys.h"
#include "engine/version/run.h"
#include "engine/version/view.h"
#include "format/base/check.h"
#include "format/base/status.h"

namespace coppice::engine {

size_t KeyspaceCompactor::jobs_without_output() const {
  return std::count_if(jobs_.begin(), jobs_.end(),
                       [](const auto& job) { return !job->has_output(); });
}

void KeyspaceCompactor::AddDueJobs(WriteLoad load) {
  const std::shared_ptr<const View> view = catalog_.view();
  const RunSpan runs = view->RunsOf(keyspace_);
  if (jobs_.empty()) {
    for (const RunSpan job : FindUnfinishedCompactions(NewerThanDamage(runs))) {
      AddJob(runs, job, Reason::kResumed);
    }
  }
  // The output needs a place. If there are too many runs already, only a job
  // can help.
  if (RunsInUse(*view) == kMaxRuns && !jobs_.empty()) return;

  const RunPtr first_taken =
      jobs_.empty() ? nullptr : jobs_.back()->newest_run();
  const RunSpan free = NewerThanDamage(
      {runs.begin(), std::find(runs.begin(), runs.end(), first_taken)});
  Reason reason = Reason::kRunCount;
  const RunSpan pick = free.empty() ? free : Pick(*view, free, load, reason);
  if (!pick.empty()) {
    AddJob(runs, WithUnfinishedCompactions(runs, pick), reason);
  } else if (jobs_.empty()) {
    in_arrears_ = false;
  }
}

std::shared_ptr<const CompactionJob> KeyspaceCompactor::StartCompactingAll() {
  jobs_.clear();
  const std::shared_ptr<const View> view = catalog_.view();
  const RunSpan runs = view->RunsOf(keyspace_);
  if (runs.empty()) return nullptr;
  AddJob(runs, runs, Reason::kManual);
  return jobs_.back();
}

void KeyspaceCompactor::StartReindexing() {
  const std::shared_ptr<const View> view = catalog_.view();
  const RunSpan runs = view->RunsOf(keyspace_);
  if (!jobs_.empty() ||
      !FindUnfinishedCompactions(NewerThanDamage(runs)).empty())
    return;
  const RunSpan pick =
      PickMisindexed(NewerThanDamage(runs), view->IndexedFieldsOf(keyspace_));
  if (!pick.empty())
    AddJob(runs, WithUnfinishedCompactions(runs, pick),
           Reason::kSubstringIndex);
}

RunSpan KeyspaceCompactor::Pick(const View& view, RunSpan free, WriteLoad load,
                                Reason& reason) {
  const RunSpan runs = view.RunsOf(keyspace_);
  const bool idle = load != WriteLoad::kBusy;
  const size_t run_count = RunsInUse(view);
  if (free.size() == runs.size()) {
    const bool tidy = load == WriteLoad::kQuiet || in_arrears_;
    if (MayWinSpace(runs) &&
        (idle || in_arrears_ || run_count >= kRunsToWaitFor) &&
        CurrentGarbage(/*memtables=*/false)
            .Reaches(tidy ? kGarbageWhenQuiet : kGarbageUnderWrites)) {
      reason = Reason::kSpace;
      return Narrow(runs, settings_);
    }
    if (idle && HaveCaughtUp(runs)) return Narrow(runs, settings_);
  }

  RunSpan pick = PickByRunCount(free, run_count, idle, settings_);
  if (pick.empty() && run_count >= kMaxRuns - 1 &&
      (jobs_.empty() || run_count > kMaxRuns)) {
    pick = PickCheapestPair(free);
  }
  if (!pick.empty() || !idle || !jobs_.empty()) return pick;
  pick = PickUncompressed(free, settings_.options.compression);
  reason = pick.empty() ? Reason::kSubstringIndex : Reason::kCompression;
  return pick.empty() ? PickMisindexed(free, view.IndexedFieldsOf(keyspace_))
                      : Narrow(pick, settings_);
}

void KeyspaceCompactor::AddJob(RunSpan runs, RunSpan pick, Reason reason) {
  jobs_.push_back(std::make_shared<CompactionJob>(
      pick, /*oldest=*/pick.back() == runs.back(), reason, settings_));
}

absl::StatusOr<std::optional<CompactionEvent>> KeyspaceCompactor::StepNextJob(
    WriteLoad load, SegmentWriteOptions options) {
  COPPICE_DCHECK(!jobs_.empty());
  turn_ = NextTurn();
  const std::shared_ptr<CompactionJob> job = jobs_[turn_];
  options.effort = EffortFor(*job, load);
  const absl::Status stepped = job->Step(segment_writer_, catalog_, options);
  const bool failed = !stepped.ok() && !options.cancelled();
  std::erase_if(
      jobs_, [failed](const auto& listed) { return failed || listed->done(); });
  COPPICE_RETURN_IF_ERROR(stepped);
  if (!job->done()) return std::nullopt;
  if (job->has_oldest_run()) {
    space_is_due_ = false;
    // A resumed job has not seen the runs that came after it began.
    in_arrears_ = in_arrears_ && job->event().reason == Reason::kResumed;
    oldest_run_is_clean_ = true;
  }
  return job->event();
}

Effort KeyspaceCompactor::EffortFor(const CompactionJob& job,
                                    WriteLoad load) const {
  if (job.event().reason == Reason::kManual) return Effort::kBest;
  if (load == WriteLoad::kBusy) {
    // A young run will soon be merged again, so while writers wait it stays
    // raw. The bulk of the store does not, or a busy store would never be
    // compressed.
    const bool bulk =
        job.has_oldest_run() && (job.is_long() || !job.is_all_raw());
    return bulk || job.event().reason == Reason::kCompression ||
                   job.event().reason == Reason::kSubstringIndex
               ? Effort::kFast
               : Effort::kDeferred;
  }
  const bool hurried =
      closing_ && job.total_work() > settings_.memtable_bytes / 2;
  return job.has_oldest_run() && !hurried ? Effort::kBest : Effort::kFast;
}

Garbage KeyspaceCompactor::CurrentGarbage(bool memtables) {
  absl::StatusOr<PinnedView> pinned = catalog_.Pin();
  if (!pinned.ok()) return {};
  pinned->Enter(keyspace_);
  Fingerprint runs;
  for (const RunPtr& run : pinned->runs) {
    runs = {std::max(runs.sequence, run->last_sequence()),
            runs.size + run->stats().file_bytes};
  }
  Fingerprint changes;
  for (const auto& memtable : pinned->view->memtables) {
    if (const MemtableKeys* keys = memtable->KeysOf(keyspace_)) {
      changes = {memtable->base_sequence(), changes.size + keys->changes()};
    }
  }
  if (runs != sampled_runs_ || (memtables && changes != sampled_memtables_)) {
    garbage_ = EstimateGarbage(*pinned);
    sampled_runs_ = runs;
    sampled_memtables_ = changes;
  }
  Garbage garbage = garbage_.At(pinned->now());
  space_is_due_ =
      garbage.Reaches(kGarbageWhenQuiet) && MayWinSpace(pinned->runs);
  return garbage;
}

bool KeyspaceCompactor::MayWinSpace(RunSpan runs) const {
  return runs.size() != 1 || !oldest_run_is_clean_ ||
         runs.front()->deadlines().AnyExpiredBy(catalog_.Now());
}

bool KeyspaceCompactor::IsFlushDue(WriteLoad load) {
  const Garbage now = CurrentGarbage(/*memtables=*/true);
  const Garbage after = now.AfterFlush();
  // A flush gets in a writer's way, so under writes it has to win more.
  const bool quiet = load == WriteLoad::kQuiet;
  const uint64_t least =
      quiet ? settings_.movable_raw_bytes : settings_.memtable_bytes;
  return after.Reaches(quiet ? kGarbageWhenQuiet : kGarbageUnderWrites) &&
         now.hidden_by_memtables >= std::max(least, after.dead_bytes / 4);
}

format::UnixMillis KeyspaceCompactor::TimeWhenSpaceIsDue() {
  CurrentGarbage(/*memtables=*/false);
  return garbage_.TimeOfReaching(kGarbageWhenQuiet);
}

}  // namespace coppice::engine
