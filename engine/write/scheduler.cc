#include "engine/write/scheduler.h"

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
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

bool HasImmutable(const Catalog& catalog) {
  return catalog.view()->memtables.size() > 1;
}

absl::Status FindDamage(RunSpan runs) {
  for (const RunPtr& run : runs) COPPICE_RETURN_IF_ERROR(run->KnownDamage());
  return absl::OkStatus();
}

}  // namespace

Scheduler::Scheduler(Catalog& catalog, WalManager& wal, CommitQueue& queue,
                     Throttle& throttle, const SegmentWriter& writer,
                     ThreadPool& threads, const Settings& settings)
    : catalog_(catalog),
      wal_(wal),
      queue_(queue),
      throttle_(throttle),
      writer_(writer),
      threads_(threads),
      settings_(settings),
      least_noted_bytes_(catalog.view()->AllRuns().empty()
                             ? settings.movable_raw_bytes / 8
                             : 0),
      compactions_(catalog, writer, settings) {}

void Scheduler::Start() {
  const MutexLock lock(mutex_);
  const Agenda agenda =
      compactions_.Replan({.load = Load::kQuiet, .may_flush = true});
  compactions_.AbandonJobs();
  if (agenda.has_jobs || !agenda.estimates.empty() || agenda.flush ||
      agenda.wake_at != format::kNever || HasImmutable(catalog_))
    expects_work_ = WakeAt(threads_.Now() + WriteActivity::kInterval);
}

void Scheduler::Wake() {
  const MutexLock lock(mutex_);
  if (closing_) return;
  activity_.NoteFlush(threads_.Now());
  flushes_.retry_at = steps_.retry_at = {};  // What failed may work by now.
  Replan();
  Dispatch();
  // Without threads there is no later, so it does what a lull would allow.
  if (!expects_work_) {
    Pursue({.load = Load::kQuiet, .was_asked_for = false}, Never).IgnoreError();
  }
}

void Scheduler::NoteFirstWrite() {
  const MutexLock lock(mutex_);
  activity_.NoteWrite();
  if (!closing_)
    expects_work_ = WakeAt(threads_.Now() + WriteActivity::kInterval);
}

absl::Status Scheduler::FinishFlush(Effort effort) {
  const MutexLock lock(mutex_);
  const auto is_met = [&, before =
                              flushes_done_]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    return flushes_done_ > before ||
           (flushes_.running == 0 && !HasImmutable(catalog_));
  };
  return is_met() ? absl::OkStatus() : Pursue({.flush = effort}, is_met);
}

absl::Status Scheduler::CatchUp(bool was_asked_for) {
  const MutexLock lock(mutex_);
  return Pursue({.was_asked_for = was_asked_for},
                [&] { return !throttle_.MustStop(was_asked_for); });
}

absl::Status Scheduler::FinishAll() {
  const MutexLock lock(mutex_);
  activity_.MakeLookDue();
  COPPICE_RETURN_IF_ERROR(Pursue({.load = Load::kQuiet}, Never));
  return FindDamage(catalog_.view()->AllRuns());
}

absl::Status Scheduler::Compact() {
  const MutexLock lock(mutex_);
  const uint64_t number = ++compacts_begun_;
  // The space is back only once no other task has the old files open.
  const auto is_met = [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    return agenda_.compacted >= number && estimates_.running + freeing_ == 0;
  };
  return Pursue({.compact_number = number}, is_met);
}

absl::Status Scheduler::Reindex(format::KeyspaceId keyspace) {
  const auto is_met = [&] {
    const std::shared_ptr<const View> view = catalog_.view();
    const auto is_right = [&](const SegmentPtr& segment) {
      return segment->indexed_fields() == view->IndexedFieldsOf(keyspace);
    };
    return std::ranges::all_of(view->RunsOf(keyspace), [&](const RunPtr& run) {
      return std::ranges::all_of(run->segments(), is_right);
    });
  };
  const MutexLock lock(mutex_);
  COPPICE_RETURN_IF_ERROR(
      Pursue({.load = Load::kQuiet, .to_index = keyspace}, is_met));
  return is_met() ? absl::OkStatus()
                  : FindDamage(catalog_.view()->RunsOf(keyspace));
}

absl::Status Scheduler::Close(uint64_t written_bytes) {
  absl::Status paid;
  {
    const MutexLock lock(mutex_);
    while (steps_.running > 0) changed_.Wait(mutex_);
    activity_.MakeLookDue();
    work_before_closing_ = throttle_.work_done();
    owed_on_closing_ =
        Throttle::kShare * written_bytes + settings_.movable_raw_bytes;
    if (written_bytes > 0) {
      paid = Pursue({.load = Load::kQuiet, .is_for_closing = true}, Never);
    }
    while (Running() > 0) changed_.Wait(mutex_);
    is_closed_ = true;
    compactions_.AbandonJobs();  // They would keep their files open.
    throttle_.SetPressure({});
  }
  threads_.Stop();
  return paid;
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
  absl::Status helped;
  {
    const absl::Cleanup withdraw =
        [this, listed = goals_.insert(goals_.end(), goal)]()
            ABSL_NO_THREAD_SAFETY_ANALYSIS { goals_.erase(listed); };
    helped = Help(goal, is_met);
  }
  Replan();
  Dispatch();
  return helped;
}

absl::Status Scheduler::Help(const Goal& goal,
                             absl::FunctionRef<bool()> is_met) {
  const bool outlasts_closing = goal.flush || goal.is_for_closing;
  Replan();
  Dispatch();
  for (bool has_waited = false; !is_met();) {
    if (is_closed_ || (closing_ && !outlasts_closing)) return ClosedError();
    if (stepping == this && !goal.flush) break;
    if (Task* const task = NextTask(&goal)) {
      COPPICE_RETURN_IF_ERROR(Run(*task, &goal));
    } else if (Running() == 0) {
      // Another helper may have run out of memory, and left the plan outdated.
      if (!std::exchange(has_waited, false)) break;
      Replan();
    } else {
      has_waited = true;
      if (outlasts_closing || !goal.was_asked_for || !MayBeInterrupted()) {
        changed_.Wait(mutex_);
        continue;
      }
      changed_.WaitUntil(mutex_, CondVar::Clock::now() + kInterruptionInterval);
      const MutexUnlock unlock(mutex_);
      COPPICE_RETURN_IF_ERROR(CheckInterrupted());
    }
  }
  return absl::OkStatus();
}

void Scheduler::Replan() {
  if (is_closed_) return;
  const TimePoint now = threads_.Now();
  if (activity_.Look(now)) {
    may_flush_ = true;
    // The keyspaces that still wait for an estimate go first.
    if (agenda_.estimates.empty()) compactions_.ForgetEstimatesOfMemtables();
  }
  own_load_ = activity_.LoadAt(now);
  demand_ = {.load = own_load_, .is_closing = closing_};
  demand_.is_dormant = !closing_ && demand_.load == Load::kQuiet &&
                       now >= activity_.dormant_from();
  bool stands_in = false;
  for (const Goal& goal : goals_) {
    demand_.load = std::max(demand_.load, goal.load);
    demand_.compact_number =
        std::max(demand_.compact_number, goal.compact_number);
    if (goal.to_index) demand_.to_index.insert(*goal.to_index);
    stands_in |= !goal.was_asked_for;
  }
  // What can wait is chosen once the flush has added its runs.
  const bool has_immutable = HasImmutable(catalog_);
  if (has_immutable && !catalog_.failures().Has(Failure::kFlush))
    demand_.load = Load::kBusy;
  demand_.may_flush = may_flush_ && !has_immutable && !stands_in &&
                      !catalog_.failures().Has(Failure::kMemory);
  if (demand_.is_dormant) queue_.arenas().FreeIdleBlocks();
  agenda_ = compactions_.Replan(demand_);
  if (!agenda_.has_jobs && agenda_.estimates.empty()) {
    if (!has_immutable) is_short_of_space_ = false;
    if (demand_.load == Load::kQuiet)
      catalog_.failures().Set(Failure::kCompaction, absl::OkStatus());
  }
  // A small delete can free much, so closing then does the most that it may.
  if (agenda_.is_half_dead) owed_on_closing_ = settings_.memtable_bytes;
}

void Scheduler::Dispatch() {
  // To wait for compactions that fail would help nobody.
  const bool fails = catalog_.failures().Has(Failure::kCompaction);
  throttle_.SetPressure({.backlog = fails ? Backlog() : agenda_.backlog,
                         .is_flushing = flushes_.running > 0,
                         .is_compacting = steps_.running > 0});
  changed_.NotifyAll();
  if (closing_) return;

  const TimePoint now = threads_.Now();
  TimePoint time = TimePoint::max();
  const TimePoint next_change = activity_.NextChangeAfter(now);
  if (own_load_ != Load::kQuiet) time = next_change;
  for (const TimePoint retry : {flushes_.retry_at, steps_.retry_at}) {
    if (retry > now) time = std::min(time, retry);
  }
  if (NextTask(nullptr) != nullptr) time = now;
  expects_work_ = time != TimePoint::max();
  if (agenda_.wake_at != format::kNever)
    time = std::min(time, now + kClockInterval);
  if (!demand_.is_dormant && queue_.arenas().in_heavy_use())
    time = std::min(time, std::max(activity_.dormant_from(), next_change));
  if (time != TimePoint::max() && !WakeAt(time)) expects_work_ = false;
}

bool Scheduler::WakeAt(TimePoint time) {
  if (wake_at_ <= time) return true;
  const auto work = [this, time] {
    const MutexLock lock(mutex_);
    if (wake_at_ != time) return;  // An earlier wake-up has taken its place.
    wake_at_ = TimePoint::max();
    Replan();
    Task* const task = NextTask(nullptr);
    if (task == nullptr) return Dispatch();
    Run(*task, nullptr).IgnoreError();
  };
  if (!threads_.RunAt(time, work)) return false;
  wake_at_ = time;
  return true;
}

Scheduler::Task* Scheduler::NextTask(const Goal* goal) {
  if (goal == nullptr && closing_) return nullptr;
  // A caller does not wait out a failure, since it has to learn of it.
  const TimePoint now = goal != nullptr ? TimePoint::max() : threads_.Now();
  if (flushes_.running == 0 && now >= flushes_.retry_at &&
      (HasImmutable(catalog_) || wal_.wants_spare() || agenda_.flush))
    return &flushes_;
  if ((goal != nullptr && goal->flush) || now < steps_.retry_at) return nullptr;
  if (estimates_.running == 0 && !agenda_.estimates.empty()) return &estimates_;
  const bool can_step =
      steps_.running < Lanes() && compactions_.HasStep(Lanes(), Budget());
  return can_step ? &steps_ : nullptr;
}

absl::Status Scheduler::Run(Task& task, const Goal* goal) {
  ++task.running;
  absl::Cleanup end = [&] {
    --task.running;
    changed_.NotifyAll();
  };
  absl::Status status = (this->*task.run)(goal);
  const bool has_failed =
      !status.ok() && !absl::IsCancelled(status) && status != ClosedError();
  // On a full disk it tries again, after dropping what is dead, and once more
  // in ways that take less space.
  const bool tries_again =
      absl::IsResourceExhausted(status) &&
      (FreeSpace() || !std::exchange(is_short_of_space_, true));
  if (task.failure && !tries_again && (has_failed || status.ok())) {
    catalog_.failures().Set(*task.failure, status);
    task.retry_delay = has_failed
                           ? std::clamp(2 * task.retry_delay, kFirstRetryDelay,
                                        kLongestRetryDelay)
                           : milliseconds(0);
    task.retry_at = threads_.Now() + task.retry_delay;
  }
  std::move(end).Invoke();
  Replan();
  Dispatch();
  if (tries_again) return absl::OkStatus();
  if (has_failed && (goal == nullptr || !goal->was_asked_for)) {
    const MutexUnlock unlock(mutex_);
    settings_.listener().OnBackgroundError(status);
  }
  return status;
}

absl::Status Scheduler::RunFlush(const Goal* goal) {
  const bool switches = std::exchange(agenda_.flush, false);
  if (switches) may_flush_ = false;
  const bool is_short_of_space = is_short_of_space_;
  Dispatch();
  {
    const MutexUnlock unlock(mutex_);
    Effort effort =
        goal != nullptr && goal->flush ? *goal->flush : Effort::kDeferred;
    if (switches) {
      CommitQueue::Turn turn(queue_, /*wait=*/false);
      if (turn.is_held() && !HasImmutable(catalog_)) turn.SwitchMemtable();
      effort = EffortBeforeCompacting(*catalog_.view());
    }
    if (!HasImmutable(catalog_)) {
      // If this fails, the writer that needs the log tries again.
      if (wal_.wants_spare()) wal_.MakeSpare().IgnoreError();
      return absl::OkStatus();
    }
    const std::optional<PinnedView> durable =
        is_short_of_space ? queue_.PinDurable() : std::nullopt;
    COPPICE_RETURN_IF_ERROR(FlushImmutable(
        catalog_, wal_, writer_,
        {.effort = effort, .durable = durable ? &*durable : nullptr},
        settings_.listener()));
  }
  ++flushes_done_;
  if (!switches) activity_.NoteFlush(threads_.Now());
  return absl::OkStatus();
}

absl::Status Scheduler::RunEstimates(const Goal* /*goal*/) {
  constexpr size_t kMostAtOnce = 64;
  std::vector<format::KeyspaceId> ids = agenda_.estimates;
  ids.resize(std::min(ids.size(), kMostAtOnce));
  Dispatch();
  for (const format::KeyspaceId id : ids) {
    Compactions::Estimate estimate;
    {
      const MutexUnlock unlock(mutex_);
      estimate = compactions_.MakeEstimate(id);
    }
    compactions_.KeepEstimate(id, std::move(estimate));
  }
  return absl::OkStatus();
}

absl::Status Scheduler::RunStep(const Goal* goal) {
  Compactions::Step step = {.load = demand_.load};
  bool has_succeeded = false;
  const absl::Cleanup end = [&, outer = std::exchange(stepping, this)] {
    stepping = outer;
    compactions_.EndStep(step, has_succeeded);
  };
  compactions_.TakeStep(Lanes(), Budget(), step);
  step.options.is_short_of_space = is_short_of_space_;
  step.options.write.share_encoding =
      agenda_.backlog.is_pressing || Helpers() > 0;
  step.options.write.progress = [this, goal](uint64_t bytes) {
    throttle_.CountWork(bytes);
    if (goal != nullptr && goal->is_for_closing) return absl::OkStatus();
    if (closing_) return ClosedError();
    return goal != nullptr && goal->was_asked_for ? CheckInterrupted()
                                                  : absl::OkStatus();
  };
  Dispatch();
  const MutexUnlock unlock(mutex_);
  absl::Status status =
      compactions_.Run(step, [this]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
        const MutexLock lock(mutex_);
        Dispatch();
      });
  has_succeeded = status.ok();
  return status;
}

bool Scheduler::FreeSpace() {
  ++freeing_;
  const absl::Cleanup end = [this]()
                                ABSL_NO_THREAD_SAFETY_ANALYSIS { --freeing_; };
  {
    const MutexUnlock unlock(mutex_);
    std::optional<PinnedView> durable = queue_.PinDurable();
    if (!durable) return false;
    if (!compactions_.DropDeadSegments(*std::exchange(durable, {})))
      return false;
  }
  compactions_.AbandonJobs();
  return true;
}

size_t Scheduler::Helpers() const {
  return std::ranges::count_if(goals_,
                               [](const Goal& goal) { return !goal.flush; });
}

size_t Scheduler::Lanes() const {
  if (closing_) return 1;
  // Work that nobody waits for leaves half of the processors to the program.
  const bool is_awaited = agenda_.backlog.is_pressing || Helpers() > 0;
  const size_t processors = threads_.processors() / (is_awaited ? 1 : 2);
  // A thread is kept for flushes.
  return std::max<size_t>(
      1, std::min({processors, threads_.size() - 1 + Helpers(),
                   settings_.most_steps - (open_loads_ > 0 ? 1 : 0)}));
}

uint64_t Scheduler::Budget() const {
  if (!closing_) return ~uint64_t{0};
  const uint64_t budget =
      std::min<uint64_t>(owed_on_closing_, settings_.memtable_bytes);
  return budget -
         std::min(budget, throttle_.work_done() - work_before_closing_);
}

}  // namespace coppice::engine
