#include "engine/compaction/compactor.h"

#include <algorithm>

#include "absl/cleanup/cleanup.h"
#include "engine/compaction/compaction_picker.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// The dead bytes for each live one at which all runs are compacted. A store
// that nobody is writing to can afford to be tidy. Under writes, the lower
// ratio would copy each live byte three times as often.
constexpr double kGarbageWhenQuiet = 1.0 / 3;
constexpr double kGarbageUnderWrites = 0.9;
constexpr double kGarbageThatALoadPaysFor = 1.5;

// A writer pays for this many bytes of compaction with each of its own.
constexpr uint64_t kShare = 4;
constexpr uint64_t kPaceAtLimit = 12;
// The merges of new runs take their turns too, so only part of this goes to
// what earlier openings left owing.
constexpr uint64_t kPaceInArrears = 6;

constexpr uint64_t kNoLimit = ~uint64_t{0};

}  // namespace

class Compactor::CallersTurn {
 public:
  explicit CallersTurn(Compactor& compactor) : compactor_(compactor) {
    ++compactor_.callers_working_;
  }
  CallersTurn(const CallersTurn&) = delete;
  CallersTurn& operator=(const CallersTurn&) = delete;
  ~CallersTurn() {
    --compactor_.callers_working_;
    compactor_.task_.Wake();
  }

 private:
  Compactor& compactor_;
};

Compactor::Compactor(Catalog& catalog, const SegmentWriter& segment_writer,
                     const Settings& settings, const std::atomic<bool>& closing,
                     std::function<absl::Status()> flush)
    : catalog_(catalog),
      segment_writer_(segment_writer),
      settings_(settings),
      closing_(closing),
      flush_(std::move(flush)),
      task_([this](bool idle) {
        absl::StatusOr<BackgroundTask::Next> next = BackgroundStep(idle);
        if (!next.ok()) settings_.listener().OnBackgroundError(next.status());
        return next;
      }) {}

void Compactor::NoteOpened() {
  if (MayOweWork()) task_.Wake();
}

bool Compactor::MayOweWork() const {
  const View view = catalog_.state().view;
  if (view.runs.size() != 1) return !view.runs.empty();
  const Run& run = *view.runs.front();
  return !view.memtables.front()->empty() || run.stats().tombstones > 0 ||
         !run.floor().empty() ||
         OwedBytes(view.runs, /*space_is_due=*/false, settings_) > 0;
}

void Compactor::NoteFirstWrite() {
  writes_unseen_ = true;
  written_ = true;
  // Without a thread, the step would run under the writer's lock.
  if (settings_.background_threads && catalog_.run_count() > 0) task_.Remind();
}

uint64_t Compactor::pace() const {
  if (!has_jobs_.load(std::memory_order_relaxed) && !at_limit()) return 0;
  const size_t runs = RunsInUse();
  if (runs < kRunsToWaitFor) return least_pace_.load(std::memory_order_relaxed);
  if (manual_compactions_ > 0) return 0;
  if (!at_limit()) {
    return std::max<uint64_t>(least_pace_, 2 * (runs - kRunsToWaitFor + 1));
  }
  return std::max<uint64_t>(pace_when_full_, kPaceAtLimit);
}

bool Compactor::IsFull() const {
  return at_limit() && manual_compactions_ == 0 && IsWorking();
}

bool Compactor::IsWorking() const {
  return !closing_ && settings_.background_threads &&
         (callers_working_ > 0 || task_.working());
}

absl::Status Compactor::CompactAll() {
  ++manual_compactions_;
  const absl::Cleanup done = [this] { --manual_compactions_; };
  const CallersTurn turn(*this);
  COPPICE_RETURN_IF_ERROR(flush_());
  const MutexLock lock(mutex_);
  jobs_.clear();
  {
    const std::vector<RunPtr> runs = catalog_.state().view.runs;
    if (runs.empty()) return absl::OkStatus();
    AddJob(runs, runs, Reason::kManual);
  }
  for (const std::shared_ptr<const CompactionJob> job = jobs_.back();
       !job->done();) {
    AddDueJobs(Load::kBusy);
    COPPICE_RETURN_IF_ERROR(StepNextJob(
        Load::kBusy, {.cancelled = [this] { return closing_.load(); }}));
  }
  return absl::OkStatus();
}

absl::Status Compactor::FinishOwed() {
  const CallersTurn turn(*this);
  const MutexLock lock(mutex_);
  if (IsFlushDue(Load::kQuiet)) COPPICE_RETURN_IF_ERROR(flush_());
  COPPICE_RETURN_IF_ERROR(
      Work(kNoLimit, [this] { return closing_.load(); }, [] { return true; }));
  for (const RunPtr& run : catalog_.state().view.runs) {
    COPPICE_RETURN_IF_ERROR(run->KnownDamage());
  }
  return absl::OkStatus();
}

absl::Status Compactor::PayForLoad(uint64_t raw_bytes) {
  const auto is_mostly_dead = [this] {
    const absl::StatusOr<PinnedView> pinned = catalog_.Pin();
    return pinned.ok() &&
           EstimateGarbage(*pinned).Reaches(kGarbageThatALoadPaysFor);
  };
  if (!at_limit() && (catalog_.run_count() < 2 || !is_mostly_dead())) {
    return absl::OkStatus();
  }
  const CallersTurn turn(*this);
  const MutexLock lock(mutex_);
  const auto cancelled = [this] { return closing_.load(); };
  COPPICE_RETURN_IF_ERROR(Work(kShare * raw_bytes, cancelled, is_mostly_dead));
  return Work(kPaceAtLimit * raw_bytes, cancelled,
              [this] { return at_limit(); });
}

absl::Status Compactor::FlushForSpaceOnClose() {
  const MutexLock lock(mutex_);
  return written_ && IsFlushDue(Load::kQuiet) ? flush_() : absl::OkStatus();
}

absl::Status Compactor::CompactOnClose(uint64_t written_bytes) {
  const MutexLock lock(mutex_);
  // A job must not outlive the store, or it would keep its files open.
  const absl::Cleanup drop_jobs = [this]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    jobs_.clear();
  };
  if (written_bytes == 0) return absl::OkStatus();
  const uint64_t most = settings_.memtable_bytes;
  // A small delete can free much. So if half of the store is dead, any opening
  // that wrote does the most that closing may, which frees about as much as it
  // writes.
  const uint64_t budget =
      CurrentGarbage(/*memtables=*/false).Reaches(kGarbageUnderWrites)
          ? most
          : std::min(most,
                     kShare * written_bytes + settings_.movable_raw_bytes);
  return Work(budget, [] { return false; }, [] { return true; });
}

absl::Status Compactor::Work(uint64_t budget,
                             const std::function<bool()>& cancelled,
                             absl::FunctionRef<bool()> wanted) {
  for (const uint64_t start = work_done_; work_done_ - start < budget;) {
    if (cancelled()) return ClosedError();
    AddDueJobs(Load::kQuiet);
    if (jobs_.empty() || !wanted()) break;
    const uint64_t left = budget - (work_done_ - start);
    // There may be no second step. The newest job frees a place soonest, but
    // the oldest frees the space.
    if (left < settings_.segment_raw_bytes) turn_ = at_limit() ? 0 : 1;
    const uint64_t step = StepSizeFor(left);
    if (step == 0) break;
    COPPICE_RETURN_IF_ERROR(StepNextJob(
        Load::kQuiet, {.max_work_bytes = step, .cancelled = cancelled}));
  }
  return absl::OkStatus();
}

uint64_t Compactor::StepSizeFor(uint64_t left) const {
  // Each step writes a segment, and tiny steps would leave a large store in
  // thousands of them. So a small payer takes a larger step, but only now and
  // then.
  constexpr uint64_t kMostSteps = 128;
  const uint64_t least = std::min<uint64_t>(
      jobs_[NextTurn()]->total_work() / kMostSteps, settings_.memtable_bytes);
  if (left >= least) return std::max(left, settings_.movable_raw_bytes);
  const uint64_t sequence =
      catalog_.state().view.memtables.front()->last_sequence();
  const uint64_t draw = (sequence * format::kGoldenRatio) >> 32;
  return draw % least < left ? least : 0;
}

absl::StatusOr<BackgroundTask::Next> Compactor::BackgroundStep(bool idle) {
  using Next = BackgroundTask::Next;
  bool gave_way = false;
  const auto cancelled = [this, &gave_way] {
    gave_way = gave_way || callers_working_ > 0 || closing_;
    return gave_way;
  };
  if (cancelled()) return Next::kNothing;
  // A program that only reads may be gone before a step could end.
  if (!idle && !written_) return Next::kMoreWhenIdle;
  const MutexLock lock(mutex_);
  Load load = Load::kBusy;
  if (idle) {
    const bool writes =
        jobs_.empty() ? writes_unseen_.exchange(false) : writes_unseen_.load();
    load = writes ? Load::kIdle : Load::kQuiet;
    // Without a thread, this may be running inside a flush already.
    if (jobs_.empty() && settings_.background_threads && IsFlushDue(load)) {
      COPPICE_RETURN_IF_ERROR(flush_());
      AddDueJobs(load);
      return Next::kMore;
    }
  }
  AddDueJobs(load);
  if (jobs_.empty())
    return MayBeDueLater(load) ? Next::kMoreWhenIdle : Next::kNothing;
  const absl::Status stepped = StepNextJob(load, {.cancelled = cancelled});
  if (cancelled()) return Next::kNothing;
  COPPICE_RETURN_IF_ERROR(stepped);
  return Next::kMore;
}

bool Compactor::MayBeDueLater(Load load) {
  if (load == Load::kQuiet) return false;
  if (load == Load::kIdle)
    return CurrentGarbage(/*memtables=*/true)
        .AfterFlush()
        .Reaches(kGarbageWhenQuiet);
  if (MayOweWork()) return true;
  // The next write must wake the task again, and one may have come just now.
  writes_unseen_ = false;
  return MayOweWork();
}

void Compactor::AddDueJobs(Load load) {
  const std::vector<RunPtr> runs = catalog_.state().view.runs;
  if (jobs_.empty()) {
    for (const RunSpan job : FindUnfinishedCompactions(NewerThanDamage(runs))) {
      AddJob(runs, job, Reason::kResumed);
    }
  }
  // The output needs a place. If there are too many runs already, only a job
  // can help.
  if (RunsInUse() == kMaxRuns && !jobs_.empty()) return;
  const RunPtr first_taken =
      jobs_.empty() ? nullptr : jobs_.back()->newest_run();
  const RunSpan free = NewerThanDamage(
      {runs.begin(), std::find(runs.begin(), runs.end(), first_taken)});
  Reason reason = Reason::kRunCount;
  const RunSpan pick = free.empty() ? free : Pick(runs, free, load, reason);
  if (!pick.empty()) {
    AddJob(runs, WithUnfinishedCompactions(runs, pick), reason);
  } else if (jobs_.empty()) {
    in_arrears_ = false;
  }
}

RunSpan Compactor::Pick(RunSpan runs, RunSpan free, Load load, Reason& reason) {
  const bool idle = load != Load::kBusy;
  const size_t run_count = RunsInUse();
  if (free.size() == runs.size()) {
    const bool tidy = load == Load::kQuiet || in_arrears_;
    if ((runs.size() > 1 || !oldest_run_is_clean_) &&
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
  reason = Reason::kCompression;
  return Narrow(PickUncompressed(free, settings_.options.compression),
                settings_);
}

void Compactor::AddJob(RunSpan runs, RunSpan pick, Reason reason) {
  jobs_.push_back(std::make_shared<CompactionJob>(
      pick, /*oldest=*/pick.back() == runs.back(), reason, settings_));
  PublishJobs();
}

const Garbage& Compactor::CurrentGarbage(bool memtables) {
  const absl::StatusOr<PinnedView> pinned = catalog_.Pin();
  if (!pinned.ok()) return garbage_;
  const View& view = *pinned->view;
  std::pair<uint64_t, uint64_t> runs = {view.memtables.back()->base_sequence(),
                                        0};
  for (const RunPtr& run : view.runs) runs.second += run->stats().file_bytes;
  if (runs != garbage_runs_ ||
      (memtables && pinned->read_point.sequence != garbage_sequence_)) {
    garbage_ = EstimateGarbage(*pinned);
    garbage_runs_ = runs;
    garbage_sequence_ = pinned->read_point.sequence;
    space_is_due_ = garbage_.Reaches(kGarbageWhenQuiet);
  }
  return garbage_;
}

bool Compactor::IsFlushDue(Load load) {
  const Garbage& now = CurrentGarbage(/*memtables=*/true);
  const Garbage after = now.AfterFlush();
  // A flush gets in a writer's way, so under writes it has to win more.
  const uint64_t least = load == Load::kQuiet ? settings_.movable_raw_bytes
                                              : settings_.memtable_bytes;
  return after.Reaches(load == Load::kQuiet ? kGarbageWhenQuiet
                                            : kGarbageUnderWrites) &&
         now.hidden_by_memtables >= std::max(least, after.dead_bytes / 4);
}

absl::Status Compactor::StepNextJob(Load load, SegmentWriteOptions options) {
  COPPICE_DCHECK(!jobs_.empty());
  turn_ = NextTurn();
  const std::shared_ptr<CompactionJob> job = jobs_[turn_];
  options.effort = EffortFor(*job, load);
  options.work_done = &work_done_;
  absl::Status stepped = job->Step(segment_writer_, catalog_, options);
  const bool failed = !stepped.ok() && !options.cancelled();
  std::erase_if(
      jobs_, [failed](const auto& listed) { return failed || listed->done(); });
  if (job->done() && job->has_oldest_run()) {
    space_is_due_ = false;
    // A resumed job has not seen the runs that came after it began.
    in_arrears_ = in_arrears_ && job->event().reason == Reason::kResumed;
    oldest_run_is_clean_ = true;
  }
  PublishJobs();
  if (job->done()) settings_.listener().OnCompaction(job->event());
  return stepped;
}

Effort Compactor::EffortFor(const CompactionJob& job, Load load) const {
  if (job.event().reason == Reason::kManual) return Effort::kBest;
  if (load == Load::kBusy) {
    // A young run will soon be merged again, so while writers wait it stays
    // raw. The bulk of the store does not, or a busy store would never be
    // compressed.
    const bool bulk =
        job.has_oldest_run() && (job.is_long() || !job.is_all_raw());
    return bulk || job.event().reason == Reason::kCompression
               ? Effort::kFast
               : Effort::kDeferred;
  }
  const bool hurried =
      closing_ && job.total_work() > settings_.memtable_bytes / 2;
  return job.has_oldest_run() && !hurried ? Effort::kBest : Effort::kFast;
}

void Compactor::PublishJobs() {
  size_t without_output = 0;
  uint64_t shortest = jobs_.empty() ? 0 : kNoLimit;
  bool only_long = !jobs_.empty();
  for (const auto& job : jobs_) {
    if (!job->has_output()) ++without_output;
    shortest = std::min(shortest, job->total_work());
    only_long = only_long && job->is_long();
  }
  jobs_without_output_ = without_output;
  has_jobs_ = !jobs_.empty();
  only_long_jobs_ = only_long;
  least_pace_ = in_arrears_ && !jobs_.empty() && manual_compactions_ == 0
                    ? kPaceInArrears
                    : 0;
  // At this pace a job ends before the last memtable fills, about half of which
  // is keys and values. So writers slow down and need not stop.
  pace_when_full_ = shortest * jobs_.size() / (settings_.memtable_bytes / 2);
}

}  // namespace coppice::engine
