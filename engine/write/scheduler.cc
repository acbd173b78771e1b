#include "engine/write/scheduler.h"

#include <algorithm>
#include <new>
#include <utility>

#include "engine/base/interruption.h"
#include "engine/write/flush.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

using std::chrono::milliseconds;

// Deadlines are polled, since a clock can jump or be the program's own.
constexpr milliseconds kClockInterval(500);
constexpr milliseconds kInterruptionInterval(100);
constexpr milliseconds kFirstRetryDelay(100);
constexpr milliseconds kLongestRetryDelay(30'000);

// The scheduler in whose step this thread is. An interruption check may write
// from there, and must not then wait for that step.
thread_local const Scheduler* stepping = nullptr;

bool Never() { return false; }

absl::Status FindDamage(RunSpan runs) {
  for (const RunPtr& run : runs) COPPICE_RETURN_IF_ERROR(run->KnownDamage());
  return absl::OkStatus();
}

}  // namespace

const Scheduler::Goal Scheduler::kInBackground = {.was_asked_for = false};

Scheduler::Scheduler(Catalog& catalog, CommitQueue& queue,
                     const SegmentWriter& writer, ThreadPool& threads,
                     Membership& membership, const Settings& settings)
    : catalog_(catalog),
      queue_(queue),
      writer_(writer),
      threads_(threads),
      membership_(membership),
      settings_(settings),
      least_noted_bytes_(catalog.view()->AllRuns().empty()
                             ? settings.movable_raw_bytes / 8
                             : 0),
      throttle_(settings.memtable_bytes, settings.listener()),
      compactions_(catalog, writer, settings),
      flush_claim_(catalog.shared_board(), Board::kFlush, settings.patience),
      compaction_claim_(catalog.shared_board(), Board::kCompaction,
                        settings.patience) {}

void Scheduler::Start() {
  const MutexLock lock(mutex_);
  Replan();
  if (NextTask(kInBackground) != nullptr || plan_.wake_at != format::kNever)
    expects_work_ = WakeAt(threads_.Now() + WriteActivity::kInterval);
  compactions_.AbandonJobs();  // By then there may be writes to plan for.
}

void Scheduler::Wake() {
  const MutexLock lock(mutex_);
  if (closing_) return;
  activity_.NoteFlush(threads_.Now());
  flushes_.retry_at = steps_.retry_at = {};  // What failed may work by now.
  Replan();
  Dispatch();
  // Without threads there is no later, so it does what a lull would allow.
  if (expects_work_) return;
  Pursue({.load = Load::kQuiet,
          .was_asked_for = false,
          .waits_for_other_handles = false},
         Never)
      .IgnoreError();
}

void Scheduler::NoteFirstWrite() {
  const MutexLock lock(mutex_);
  activity_.NoteWrite();
  if (!closing_)
    expects_work_ = WakeAt(threads_.Now() + WriteActivity::kInterval);
}

absl::Status Scheduler::FinishFlush(Effort effort) {
  const MutexLock lock(mutex_);
  const uint64_t before = flushes_done_;
  // A shared handle may build the same memtable anew, so its address is no
  // name.
  const auto immutable = [this]() -> std::optional<uint64_t> {
    const std::shared_ptr<const View> view = catalog_.view();
    if (!view->has_immutable_memtable()) return std::nullopt;
    return view->memtables[1]->base_sequence();
  };
  const std::optional<uint64_t> awaited = immutable();
  const auto is_met = [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    const std::optional<uint64_t> present = immutable();
    return (flushes_done_ > before || flushes_.running == 0) &&
           (!present || present != awaited);
  };
  return is_met() ? absl::OkStatus() : Pursue({.flush = effort}, is_met);
}

absl::Status Scheduler::CatchUp(bool was_asked_for) {
  const auto is_met = [&] { return !throttle_.MustStop(was_asked_for); };
  if (catalog_.follower() != nullptr) {  // Others may have added runs.
    const MutexLock lock(mutex_);
    Replan();
    Dispatch();
  }
  if (is_met()) return absl::OkStatus();
  absl::Status helped;
  throttle_.Stall(StallEvent::Reason::kCompaction, [&] {
    const MutexLock lock(mutex_);
    helped = Pursue({.was_asked_for = was_asked_for}, is_met);
  });
  return absl::IsCancelled(helped) ? helped : absl::OkStatus();
}

absl::Status Scheduler::FinishAll() {
  const MutexLock lock(mutex_);
  activity_.MakeLookDue();
  COPPICE_RETURN_IF_ERROR(Pursue({.load = Load::kQuiet}, Never));
  return FindDamage(catalog_.view()->AllRuns());
}

absl::Status Scheduler::Compact() {
  const MutexLock lock(mutex_);
  compactions_.BeginCompact();
  // The space is back only once no other task has the old files open.
  return Pursue({.job = Claim::Reason::kManual},
                [this]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
                  return compactions_.IsCompacted() && surveys_.running == 0;
                });
}

absl::Status Scheduler::Reindex(format::KeyspaceId keyspace) {
  const auto is_met = [&] {
    const std::shared_ptr<const View> view = catalog_.view();
    return view->Find(keyspace) == nullptr ||
           !NeedsIndexing(*view->Find(keyspace));
  };
  const MutexLock lock(mutex_);
  COPPICE_RETURN_IF_ERROR(Pursue(
      {.load = Load::kQuiet, .job = Claim::Reason::kSubstringIndex}, is_met));
  return is_met() ? absl::OkStatus()
                  : FindDamage(catalog_.view()->RunsOf(keyspace));
}

absl::Status Scheduler::Purge(PurgeJob& job) {
  const MutexLock lock(mutex_);
  PurgeJob* to_do = &job;
  return Pursue({.purge = &to_do}, [&] { return to_do == nullptr; });
}

absl::Status Scheduler::AwaitRunningTasks() {
  const MutexLock lock(mutex_);
  PurgeJob* no_job = nullptr;  // So that it begins no task of its own.
  return Pursue({.purge = &no_job}, [this, last = tasks_begun_] {
    return under_way_.empty() || under_way_.front() > last;
  });
}

absl::Status Scheduler::Pay(uint64_t written_bytes) {
  if (written_bytes == 0) return absl::OkStatus();
  const MutexLock lock(mutex_);
  while (steps_.running > 0) changed_.Wait(mutex_);
  activity_.MakeLookDue();
  work_before_closing_ = throttle_.work_done();
  owed_on_closing_ = std::min<uint64_t>(
      Throttle::kShare * written_bytes + settings_.movable_raw_bytes,
      settings_.memtable_bytes);
  return Pursue({.load = Load::kQuiet,
                 .is_for_closing = true,
                 .waits_for_other_handles = false},
                Never);
}

void Scheduler::Close() {
  const absl::Cleanup stop = [this] { threads_.Stop(); };
  const MutexLock lock(mutex_);
  while (Running() > 0) changed_.Wait(mutex_);
  is_closed_ = true;
  compactions_.AbandonJobs();  // They would keep their files open.
  compaction_claim_.Release();
  throttle_.SetPressure({});
}

WriterStats Scheduler::Health() const {
  const PinnedBytes pinned = catalog_.pinned_bytes();
  WriterStats health = {.time_stalled = throttle_.time_stalled(),
                        .pinned_memtable_bytes = pinned.memtables,
                        .pinned_segment_bytes = pinned.segments};
  for (const Failure failure : {Failure::kFlush, Failure::kCompaction})
    health.background_status.Update(catalog_.failures().CauseOf(failure));
  health.background_status.Update(FindDamage(catalog_.view()->AllRuns()));
  return health;
}

void Scheduler::ReportHealth() {
  bool has_pins = false;
  {
    const MutexUnlock unlock(mutex_);
    const WriterStats health = Health();
    membership_.Report(health);
    has_pins = health.pinned_memtable_bytes + health.pinned_segment_bytes > 0;
  }
  has_reported_pins_ = has_pins;
}

absl::Status Scheduler::AwaitOtherHandle() {
  const WorkClaim& claim = *awaited_claim_;
  {
    const MutexUnlock unlock(mutex_);
    claim.Await();
    COPPICE_RETURN_IF_ERROR(catalog_.CatchUp());
  }
  Replan();
  Dispatch();
  return absl::OkStatus();
}

bool Scheduler::IsBusy() const {
  const MutexLock lock(mutex_);
  return expects_work_ || Running() > 0;
}

uint64_t Scheduler::PendingBytes(const KeyspaceRuns& keyspace) const {
  const MutexLock lock(mutex_);
  return PendingCompactionBytes(keyspace,
                                compactions_.GarbageOf(keyspace.name.id),
                                catalog_.Now(), settings_);
}

absl::Status Scheduler::Pursue(const Goal& goal,
                               absl::FunctionRef<bool()> is_met) {
  absl::Cleanup withdraw =
      [this, listed = goals_.insert(goals_.end(), goal)]()
          ABSL_NO_THREAD_SAFETY_ANALYSIS { goals_.erase(listed); };
  const bool outlasts_closing = goal.flush || goal.is_for_closing;
  Replan();
  Dispatch();
  absl::Status helped;
  for (bool has_waited = false;
       helped.ok() && !is_met() && (goal.flush || stepping != this);) {
    if (is_closed_ || (closing_ && !outlasts_closing)) {
      helped = ClosedError();
    } else if (Task* const task = NextTask(goal)) {
      helped = Run(*task, goal);
    } else if (awaited_claim_ != nullptr && goal.waits_for_other_handles) {
      helped = AwaitOtherHandle();
      const MutexUnlock unlock(mutex_);
      if (goal.was_asked_for && !outlasts_closing)
        helped.Update(CheckInterrupted());
    } else if (Running() == 0) {
      // Another helper may have run out of memory, and left the plan outdated.
      if (!std::exchange(has_waited, false)) break;
      Replan();
    } else if (has_waited = true;
               outlasts_closing || !goal.was_asked_for || !MayBeInterrupted()) {
      changed_.Wait(mutex_);
    } else {
      changed_.WaitUntil(mutex_, CondVar::Clock::now() + kInterruptionInterval);
      const MutexUnlock unlock(mutex_);
      helped = CheckInterrupted();
    }
  }
  std::move(withdraw).Invoke();
  Replan();
  Dispatch();
  return helped;
}

void Scheduler::Replan() {
  if (is_closed_) return;
  const bool has_looked = activity_.Update(threads_.Now());
  may_flush_ |= has_looked;
  Failures& failures = catalog_.failures();
  const bool has_immutable = catalog_.view()->has_immutable_memtable();
  // Another handle may have done the flush that has failed here.
  if (catalog_.follower() != nullptr && !has_immutable)
    failures.Set(Failure::kFlush, absl::OkStatus());
  Situation all = {.load = closing_ ? Load::kBusy : activity_.load(),
                   .now = catalog_.Now(),
                   .may_estimate = !closing_,
                   .may_flush = may_flush_ && !has_immutable &&
                                !failures.Has(Failure::kMemory),
                   .has_immutable_memtable = has_immutable};
  helpers_ = 0;
  for (const Goal& goal : goals_) {
    all.load = std::max(all.load, goal.load);
    if (goal.job && all.goal != Claim::Reason::kManual) all.goal = goal.job;
    all.may_flush &= goal.was_asked_for;
    helpers_ += goal.flush ? 0 : 1;
  }
  // What can wait is chosen once the flush has added its runs.
  if (has_immutable && !failures.Has(Failure::kFlush)) all.load = Load::kBusy;
  load_ = all.load;
  if (load_ == Load::kDormant) queue_.arenas().FreeIdleBlocks();
  plan_ = compactions_.Replan(all, has_looked);
  if (!compactions_.has_jobs() && !plan_.estimate) {
    if (!has_immutable) is_short_of_space_ = false;
    if (load_ >= Load::kQuiet)
      failures.Set(Failure::kCompaction, absl::OkStatus());
  }
  // A small delete can free much, so closing then does the most that it may.
  if (plan_.is_half_dead) owed_on_closing_ = settings_.memtable_bytes;
}

void Scheduler::Dispatch() {
  // To wait for compactions that fail would help nobody.
  const bool fails = catalog_.failures().Has(Failure::kCompaction);
  Backlog backlog = fails ? Backlog() : plan_.backlog;
  // No work of this handle's could pay off a debt while another compacts.
  if (backlog.is_pressing && !compaction_claim_.IsToBeHad())
    backlog.is_pressing = false;
  if (steps_.running + purges_.running == 0 &&
      (fails || !compactions_.has_jobs()))
    compaction_claim_.Release();
  throttle_.SetPressure({.backlog = backlog,
                         .is_flushing = flushes_.running > 0,
                         .is_compacting = steps_.running > 0});
  changed_.NotifyAll();
  if (closing_) return;

  const TimePoint now = threads_.Now();
  TimePoint time = TimePoint::max();
  if (activity_.load() < Load::kQuiet) time = activity_.next_change();
  for (const TimePoint retry : {flushes_.retry_at, steps_.retry_at}) {
    if (retry > now) time = std::min(time, retry);
  }
  if (NextTask(kInBackground) != nullptr) time = now;
  if (awaited_claim_ != nullptr) time = std::min(time, now + kFirstRetryDelay);
  expects_work_ = time != TimePoint::max();
  // Nothing tells when a snapshot ends, either, nor of the runs that other
  // handles add while a purge keeps them from compacting.
  if (plan_.wake_at != format::kNever || has_reported_pins_ ||
      (purges_.running > 0 && catalog_.follower() != nullptr))
    time = std::min(time, now + kClockInterval);
  if (queue_.arenas().in_heavy_use())
    time = std::min(time, activity_.next_change());
  if (time != TimePoint::max() && !WakeAt(time)) expects_work_ = false;
}

bool Scheduler::WakeAt(TimePoint time) {
  if (wake_at_ <= time) return true;
  const auto work = [this, time] {
    catalog_.CatchUp().IgnoreError();
    const MutexLock lock(mutex_);
    if (wake_at_ != time) return;  // An earlier wake-up has taken its place.
    wake_at_ = TimePoint::max();
    Replan();
    Task* const task = NextTask(kInBackground);
    if (task != nullptr) return Run(*task, kInBackground).IgnoreError();
    ReportHealth();
    if (!is_closed_) Dispatch();
  };
  if (!threads_.RunAt(time, work)) return false;
  wake_at_ = time;
  return true;
}

Scheduler::Task* Scheduler::NextTask(const Goal& goal) {
  const bool is_caller = &goal != &kInBackground;
  awaited_claim_ = nullptr;
  if (closing_ && !is_caller) return nullptr;
  const auto is_to_be_had = [this](WorkClaim& claim, bool was_asked_for)
                                ABSL_NO_THREAD_SAFETY_ANALYSIS {
                                  const bool is_free =
                                      claim.IsToBeHad(was_asked_for);
                                  if (!is_free) awaited_claim_ = &claim;
                                  return is_free;
                                };
  if (goal.purge != nullptr) {
    const bool can_purge = *goal.purge != nullptr && purges_.running == 0 &&
                           is_to_be_had(compaction_claim_, true);
    return can_purge ? &purges_ : nullptr;
  }
  // A caller does not wait out a failure, since it has to learn of it.
  const TimePoint now = is_caller ? TimePoint::max() : threads_.Now();
  // A survey gives way soon, and a second thread would crowd out the writer.
  if (flushes_.running + (is_caller ? 0 : surveys_.running) == 0 &&
      now >= flushes_.retry_at &&
      (catalog_.view()->has_immutable_memtable() ||
       queue_.wal().wants_spare() ||
       (queue_.arenas().wants_touch() && !closing_) || plan_.flush) &&
      is_to_be_had(flush_claim_, /*was_asked_for=*/false))
    return &flushes_;
  if (goal.flush || now < steps_.retry_at) return nullptr;
  if (surveys_.running == 0 && plan_.estimate) return &surveys_;
  const bool can_step = steps_.running < Lanes() &&
                        compactions_.HasStep(Lanes(), Budget()) &&
                        is_to_be_had(compaction_claim_, IsJobAskedFor());
  return can_step ? &steps_ : nullptr;
}

absl::Status Scheduler::Run(Task& task, const Goal& goal) {
  auto running = Begin(task);
  absl::Status status;
  try {
    status = (this->*task.run)(goal);
  } catch (const std::bad_alloc&) {
    if (goal.was_asked_for) throw;
    status = absl::InternalError("memory ran out in the background");
  }
  const bool has_failed =
      !status.ok() && !absl::IsCancelled(status) && status != ClosedError();
  // On a full disk it tries again, after dropping what is dead, and once more
  // in ways that take less space. A purge has no such ways.
  const bool tries_again =
      absl::IsResourceExhausted(status) &&
      (FreeSpace() ||
       (&task != &purges_ && !std::exchange(is_short_of_space_, true)));
  if (task.failure && !tries_again && (has_failed || status.ok())) {
    catalog_.failures().Set(*task.failure, status);
    task.retry_delay = has_failed
                           ? std::clamp(2 * task.retry_delay, kFirstRetryDelay,
                                        kLongestRetryDelay)
                           : milliseconds(0);
    task.retry_at = threads_.Now() + task.retry_delay;
  }
  ReportHealth();
  std::move(running).Invoke();
  Replan();
  Dispatch();
  if (tries_again) return absl::OkStatus();
  if (has_failed && !goal.was_asked_for) {
    const MutexUnlock unlock(mutex_);
    settings_.listener().OnBackgroundError(status);
  }
  return status;
}

absl::Status Scheduler::RunFlush(const Goal& goal) {
  if (!flush_claim_.Take()) return absl::OkStatus();
  const absl::Cleanup release = [this] { flush_claim_.Release(); };
  const bool switches = std::exchange(plan_.flush, false);
  if (switches) may_flush_ = false;
  // Leaving out what has since been replaced spares room, and avoids damage.
  const bool passes_over =
      is_short_of_space_ ||
      absl::IsDataLoss(catalog_.failures().CauseOf(Failure::kFlush));
  Dispatch();
  {
    const MutexUnlock unlock(mutex_);
    SegmentWriteOptions options = {.effort =
                                       goal.flush.value_or(Effort::kDeferred)};
    options.progress = [this](uint64_t /*bytes*/) {
      flush_claim_.NoteProgress();
      return absl::OkStatus();
    };
    if (switches) {
      CommitQueue::Turn turn(queue_, /*wait=*/false);
      if (turn.is_held() && !catalog_.view()->has_immutable_memtable())
        COPPICE_RETURN_IF_ERROR(turn.SwitchMemtable());
      options.effort = EffortBeforeCompacting(*catalog_.view());
    }
    if (!catalog_.view()->has_immutable_memtable()) {
      // If this fails, the writer that needs the log tries again.
      if (queue_.wal().wants_spare()) queue_.wal().MakeSpare().IgnoreError();
      queue_.arenas().TouchAhead();
      return absl::OkStatus();
    }
    const auto durable = passes_over ? queue_.PinDurable() : std::nullopt;
    if (durable) options.durable = &*durable;
    COPPICE_RETURN_IF_ERROR(FlushImmutable(catalog_, queue_.wal(), writer_,
                                           options, settings_.listener()));
  }
  ++flushes_done_;
  if (!switches) activity_.NoteFlush(threads_.Now());
  return absl::OkStatus();
}

absl::Status Scheduler::RunSurvey(const Goal& /*goal*/) {
  Dispatch();
  compactions_.Estimate(mutex_);
  return absl::OkStatus();
}

absl::Status Scheduler::RunStep(const Goal& goal) {
  if (!compaction_claim_.Take(IsJobAskedFor())) return absl::OkStatus();
  const absl::Cleanup end = [outer = std::exchange(stepping, this)] {
    stepping = outer;
  };
  const auto progress = [this, &goal](uint64_t bytes) {
    throttle_.CountWork(bytes);
    return NoteProgress(goal);
  };
  const auto share_rest = [this]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    const MutexLock lock(mutex_);
    Dispatch();
  };
  return compactions_.Step(
      {.write = {.share_encoding = IsAwaited(), .progress = progress},
       .load = load_,
       .lanes = Lanes(),
       .is_short_of_space = is_short_of_space_,
       .share_rest = share_rest},
      Budget(), mutex_);
}

absl::Status Scheduler::RunPurge(const Goal& goal) {
  if (!compaction_claim_.Take(/*was_asked_for=*/true)) return absl::OkStatus();
  PurgeJob& job = **goal.purge;
  compactions_.MakeWayFor(&job);
  const absl::Cleanup end = [this, outer = std::exchange(stepping, this)] {
    stepping = outer;
    compactions_.MakeWayFor(nullptr);
  };
  Replan();
  Dispatch();
  const MutexUnlock unlock(mutex_);
  COPPICE_RETURN_IF_ERROR(catalog_.CatchUp());
  COPPICE_RETURN_IF_ERROR(job.Execute(
      [this, &goal](uint64_t /*bytes*/) { return NoteProgress(goal); }));
  *goal.purge = nullptr;
  return absl::OkStatus();
}

absl::Status Scheduler::NoteProgress(const Goal& goal) {
  compaction_claim_.NoteProgress();
  if (goal.is_for_closing) return absl::OkStatus();
  if (closing_) return ClosedError();
  return goal.was_asked_for ? CheckInterrupted() : absl::OkStatus();
}

bool Scheduler::FreeSpace() {
  const auto running = Begin(surveys_);
  {
    const MutexUnlock unlock(mutex_);
    std::optional<PinnedView> durable = queue_.PinDurable();
    if (!durable || !compactions_.DropDeadSegments(*std::exchange(durable, {})))
      return false;
  }
  compactions_.AbandonJobs();
  return true;
}

size_t Scheduler::Lanes() const {
  if (closing_) return 1;
  // Work that nobody waits for leaves half of the processors to the program,
  // and a thread is kept for flushes.
  return std::max<size_t>(
      1, std::min({threads_.processors() / (IsAwaited() ? 1 : 2),
                   threads_.size() - 1 + helpers_,
                   settings_.most_steps -
                       (open_loads_ + purges_.running > 0 ? 1 : 0)}));
}

uint64_t Scheduler::Budget() const {
  if (!closing_) return ~uint64_t{0};
  const uint64_t paid = throttle_.work_done() - work_before_closing_;
  return owed_on_closing_ - std::min(owed_on_closing_, paid);
}

}  // namespace coppice::engine
