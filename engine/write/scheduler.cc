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

// A store is busy for this long after a flush, and quiet after as long without
// a write. Some seconds later it gives back its memory.
constexpr milliseconds kLookInterval(250);
constexpr milliseconds kDormantAfter(3000);
// Deadlines are polled, since a clock can jump or be the program's own.
constexpr milliseconds kClockInterval(500);
constexpr milliseconds kInterruptionInterval(100);
constexpr milliseconds kFirstRetryDelay(100);
constexpr milliseconds kLongestRetryDelay(30'000);

// Whether this thread is in the middle of a step. An interruption check may
// write from there, and must not then wait for that step.
thread_local bool is_in_step = false;

// Lends the disk's reserve to work that frees more than it takes.
class ReserveLoan {
 public:
  ReserveLoan(FolderHandle& folder, bool lends)
      : folder_(lends ? &folder : nullptr) {
    if (lends) folder.SetReserve(0);
  }
  ~ReserveLoan() {
    if (folder_ != nullptr) folder_->SetReserve(kReserveBytes);
  }

 private:
  FolderHandle* const folder_;
};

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
    expects_work_ = WakeAt(threads_.Now() + kLookInterval);
}

void Scheduler::Wake() {
  const MutexLock lock(mutex_);
  if (closing_) return;
  busy_until_ = threads_.Now() + kLookInterval;
  flush_retry_.time = step_retry_.time = {};  // What failed may work by now.
  Replan();
  Dispatch();
  // Without threads there is no later, so it does what a lull would allow.
  if (!expects_work_) {
    Pursue({.load = Load::kQuiet, .was_asked_for = false}, [] {
      return false;
    }).IgnoreError();
  }
}

void Scheduler::NoteFirstWrite() {
  const MutexLock lock(mutex_);
  has_unseen_writes_ = true;
  if (!closing_) expects_work_ = WakeAt(threads_.Now() + kLookInterval);
}

absl::Status Scheduler::FinishFlush(Effort effort) {
  const MutexLock lock(mutex_);
  const auto is_met = [&, before =
                              flushes_done_]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    return flushes_done_ > before || (flushes_ == 0 && !HasImmutable(catalog_));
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
  next_look_ = {};
  COPPICE_RETURN_IF_ERROR(Pursue({.load = Load::kQuiet}, [] { return false; }));
  return FindDamage(catalog_.view()->AllRuns());
}

absl::Status Scheduler::Compact() {
  const MutexLock lock(mutex_);
  const uint64_t number = ++compacts_begun_;
  return Pursue({.compact_number = number},
                [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
                  return agenda_.compacted >= number;
                });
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
    while (steps_ > 0) changed_.Wait(mutex_);
    next_look_ = {};
    work_before_closing_ = throttle_.work_done();
    owed_on_closing_ =
        Throttle::kShare * written_bytes + settings_.movable_raw_bytes;
    if (written_bytes > 0) {
      paid = Pursue({.load = Load::kQuiet, .is_for_closing = true},
                    [] { return false; });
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
  const bool outlasts_closing = goal.flush || goal.is_for_closing;
  const auto help = [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS -> absl::Status {
    const absl::Cleanup withdraw =
        [this, listed = goals_.insert(goals_.end(), goal)]()
            ABSL_NO_THREAD_SAFETY_ANALYSIS { goals_.erase(listed); };
    Replan();
    for (Dispatch(); !is_met();) {
      if (is_closed_ || (closing_ && !outlasts_closing)) return ClosedError();
      if (is_in_step && !goal.flush) break;
      if (const Task task = NextTask(&goal); task != Task::kNone) {
        COPPICE_RETURN_IF_ERROR(Run(task, &goal));
      } else if (Running() == 0) {
        break;
      } else if (outlasts_closing || !goal.was_asked_for ||
                 !MayBeInterrupted()) {
        changed_.Wait(mutex_);
      } else {
        changed_.WaitUntil(mutex_,
                           CondVar::Clock::now() + kInterruptionInterval);
        const MutexUnlock unlock(mutex_);
        COPPICE_RETURN_IF_ERROR(CheckInterrupted());
      }
    }
    return absl::OkStatus();
  };
  absl::Status helped = help();
  Replan();
  Dispatch();
  return helped;
}

void Scheduler::Replan() {
  if (is_closed_) return;
  const TimePoint now = threads_.Now();
  if (now >= next_look_) {
    next_look_ = now + kLookInterval;
    if (has_unseen_writes_.exchange(false)) last_write_ = now;
    compactions_.ForgetEstimatesOfMemtables();
    may_flush_ = true;
  }
  load_ = has_unseen_writes_ || now < last_write_ + kLookInterval
              ? Load::kIdle
              : Load::kQuiet;
  if (now < busy_until_) load_ = Load::kBusy;
  demand_ = {.load = load_, .is_closing = closing_};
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
  demand_.may_flush = may_flush_ && !has_immutable && !stands_in;
  demand_.is_dormant =
      !closing_ && load_ == Load::kQuiet && now >= last_write_ + kDormantAfter;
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
                         .is_flushing = flushes_ > 0,
                         .is_compacting = steps_ > 0});
  changed_.NotifyAll();
  if (closing_) return;

  const TimePoint now = threads_.Now();
  TimePoint time = TimePoint::max();
  if (load_ != Load::kQuiet)
    time = busy_until_ > now ? busy_until_ : next_look_;
  for (const TimePoint retry : {flush_retry_.time, step_retry_.time}) {
    if (retry > now) time = std::min(time, retry);
  }
  if (NextTask(nullptr) != Task::kNone) time = now;
  expects_work_ = time != TimePoint::max();
  if (agenda_.wake_at != format::kNever)
    time = std::min(time, now + kClockInterval);
  if (!demand_.is_dormant && queue_.arenas().in_heavy_use())
    time = std::min(time, std::max(last_write_ + kDormantAfter, next_look_));
  if (time != TimePoint::max() && !WakeAt(time)) expects_work_ = false;
}

bool Scheduler::WakeAt(TimePoint time) {
  if (wake_at_ <= time) return true;
  const auto work = [this, time] {
    const MutexLock lock(mutex_);
    if (wake_at_ != time) return;  // An earlier wake-up has taken its place.
    wake_at_ = TimePoint::max();
    Replan();
    const Task task = NextTask(nullptr);
    task == Task::kNone ? Dispatch() : Run(task, nullptr).IgnoreError();
  };
  if (!threads_.RunAt(time, work)) return false;
  wake_at_ = time;
  return true;
}

Scheduler::Task Scheduler::NextTask(const Goal* goal) const {
  if (goal == nullptr && closing_) return Task::kNone;
  // A caller does not wait out a failure, since it has to learn of it.
  const TimePoint now = goal != nullptr ? TimePoint::max() : threads_.Now();
  if (flushes_ == 0 && now >= flush_retry_.time &&
      (HasImmutable(catalog_) || wal_.wants_spare() || agenda_.flush))
    return Task::kFlush;
  if ((goal != nullptr && goal->flush) || now < step_retry_.time)
    return Task::kNone;
  if (estimates_ == 0 && !agenda_.estimates.empty()) return Task::kEstimate;
  const bool can_step =
      steps_ < Lanes() && compactions_.HasStep(Lanes(), Budget());
  return can_step ? Task::kStep : Task::kNone;
}

absl::Status Scheduler::Run(Task task, const Goal* goal) {
  const bool is_flush = task == Task::kFlush;
  const bool is_step = task == Task::kStep;
  absl::Status status;
  bool has_failed = false;
  {
    size_t& running = is_flush ? flushes_ : is_step ? steps_ : estimates_;
    ++running;
    const absl::Cleanup ended = [&] {
      --running;
      changed_.NotifyAll();
    };
    status = is_flush  ? RunFlush(goal)
             : is_step ? RunStep(goal)
                       : RunEstimates();
    has_failed =
        !status.ok() && !absl::IsCancelled(status) && status != ClosedError();
    // On a full disk, it first tries what takes no space, and smaller steps.
    if (absl::IsResourceExhausted(status) &&
        (FreeSpace() || !std::exchange(is_short_of_space_, true))) {
      status = absl::OkStatus();
      has_failed = false;
    } else if (has_failed || (status.ok() && task != Task::kEstimate)) {
      catalog_.failures().Set(is_flush ? Failure::kFlush : Failure::kCompaction,
                              status);
      Retry& retry = is_flush ? flush_retry_ : step_retry_;
      retry.delay =
          std::clamp(2 * retry.delay, kFirstRetryDelay, kLongestRetryDelay);
      retry = has_failed ? Retry{threads_.Now() + retry.delay, retry.delay}
                         : Retry();
    }
  }
  Replan();
  Dispatch();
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
    const ReserveLoan loan(catalog_.folder().handle(), durable.has_value());
    COPPICE_RETURN_IF_ERROR(FlushImmutable(
        catalog_, wal_, writer_,
        {.effort = effort, .durable = durable ? &*durable : nullptr},
        settings_.listener()));
  }
  ++flushes_done_;
  if (!switches) busy_until_ = threads_.Now() + kLookInterval;
  return absl::OkStatus();
}

absl::Status Scheduler::RunEstimates() {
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
  Compactions::Step step = compactions_.TakeStep(Lanes(), Budget());
  step.load = demand_.load;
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
  absl::Status status = absl::UnknownError("");
  const absl::Cleanup end = [&, was_in_step = std::exchange(is_in_step, true)] {
    is_in_step = was_in_step;
    compactions_.EndStep(step, status.ok());
  };
  Dispatch();
  const MutexUnlock unlock(mutex_);
  status = compactions_.Run(step, [this]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    const MutexLock lock(mutex_);
    Dispatch();
  });
  return status;
}

bool Scheduler::FreeSpace() {
  {
    const MutexUnlock unlock(mutex_);
    std::optional<PinnedView> durable = queue_.PinDurable();
    if (!durable) return false;
    const ReserveLoan loan(catalog_.folder().handle(), true);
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
  // A thread and a segment writer are kept for flushes.
  return std::min({std::max<size_t>(processors, 1),
                   threads_.size() - 1 + Helpers(),
                   settings_.segment_writers - (open_loads_ > 0 ? 2 : 1)});
}

uint64_t Scheduler::Budget() const {
  if (!closing_) return ~uint64_t{0};
  const uint64_t budget =
      std::min<uint64_t>(owed_on_closing_, settings_.memtable_bytes);
  return budget -
         std::min(budget, throttle_.work_done() - work_before_closing_);
}

}  // namespace coppice::engine
