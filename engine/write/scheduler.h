// Runs a store's flushes and compactions, a task at a time, on a pool of
// threads. After each task it has the work planned anew, and tells the throttle
// how far behind it is.
//
// A caller that waits for work adds a goal, which the plans then take into
// account, and runs tasks itself until that is met. So nothing depends on there
// being a thread, and each caller learns of an error by meeting it.
//
// Each shared handle has a scheduler, and they all plan the same work. One that
// finds it claimed by another waits for that, or looks again later.

#ifndef COPPICE_ENGINE_WRITE_SCHEDULER_H_
#define COPPICE_ENGINE_WRITE_SCHEDULER_H_

#include <algorithm>
#include <atomic>
#include <chrono>
#include <list>
#include <optional>

#include "absl/cleanup/cleanup.h"
#include "engine/compaction/compactions.h"
#include "engine/io/membership.h"
#include "engine/write/commit_queue.h"
#include "engine/write/throttle.h"
#include "engine/write/work_claim.h"
#include "engine/write/write_activity.h"

namespace coppice::engine {

// Thread-safe. Only FinishFlush() may be called during a CommitQueue::Turn.
class Scheduler {
 public:
  Scheduler(Catalog& catalog, CommitQueue& queue, const SegmentWriter& writer,
            ThreadPool& threads, Membership& membership,
            const Settings& settings);
  ~Scheduler() { threads_.Stop(); }

  Throttle& throttle() { return throttle_; }

  // Has the work done that earlier openings left, unless the program is gone
  // within a moment.
  void Start();
  // Tells it that a memtable has filled, or that runs have come or gone. If no
  // thread is to be had, the caller does what is due.
  void Wake();
  // This is cheap enough to call for every write.
  void NoteWrite() {
    if (!activity_.has_unseen_writes() &&
        queue_.written_bytes() > least_noted_bytes_)
      NoteFirstWrite();
  }

  // Returns once the immutable memtable is flushed.
  absl::Status FinishFlush(Effort effort = Effort::kDeferred);
  // Helps compaction for as long as the throttle stops new runs. It returns no
  // error but an interruption, since compactions report their own.
  absl::Status CatchUp(bool was_asked_for = true);
  // These three have the contracts of DB::WaitForCompactions(), Compact() and
  // SetSubstringIndex(), but for the flush and the setting.
  absl::Status FinishAll();
  absl::Status Compact();
  absl::Status Reindex(format::KeyspaceId keyspace);

  // Runs the job in this thread.
  absl::Status Purge(PurgeJob& job);

  // Returns once the tasks that are running now have ended.
  absl::Status AwaitRunningTasks();

  // From the first on, only flushes run. Pay() then pays for the bytes that
  // this handle has written, within bounds, and Close() ends all work.
  void BeginClosing() { closing_ = true; }
  const std::atomic<bool>& closing() const { return closing_; }
  absl::Status Pay(uint64_t written_bytes);
  void Close();

  // A bulk load needs a segment writer's memory while it is open.
  std::atomic<size_t>& open_loads() { return open_loads_; }

  // These are for Stats.
  WriterStats Health() const;
  bool IsBusy() const;
  uint64_t PendingBytes(const KeyspaceRuns& keyspace) const;

 private:
  using TimePoint = ThreadPool::Clock::time_point;

  struct Goal {
    std::optional<Effort> flush = {};  // If it is set, it wants no more.
    Load load = Load::kBusy;           // Plans are for this load or less.
    std::optional<Claim::Reason> job = {};
    // If it is set, it wants no more. It is made null once that is done.
    PurgeJob** purge = nullptr;
    // If not, its errors are for the listener, and it cannot be interrupted.
    bool was_asked_for = true;
    bool is_for_closing = false;
    bool waits_for_other_handles = true;
  };

  // One kind of task. Its function is given the goal of the thread that runs
  // it, which in a thread of the pool is kInBackground.
  struct Task {
    absl::Status (Scheduler::*run)(const Goal&);
    std::optional<Failure> failure = {};
    size_t running = 0;
    TimePoint retry_at = {};
    std::chrono::milliseconds retry_delay = {};
  };
  static const Goal kInBackground;

  // Lists the goal, and helps until it is met or nothing more can be done.
  // `is_met` is called under the lock.
  absl::Status Pursue(const Goal& goal, absl::FunctionRef<bool()> is_met)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void NoteFirstWrite();
  // These two let go of the lock meanwhile.
  absl::Status AwaitOtherHandle() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void ReportHealth() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  void Replan() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Tells the throttle and the waiters what has changed, and wakes a thread now
  // or when the plan may next change.
  void Dispatch() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool WakeAt(TimePoint time) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Task* NextTask(const Goal& goal) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Run(Task& task, const Goal& goal)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status RunFlush(const Goal& goal) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status RunSurvey(const Goal& goal)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status RunStep(const Goal& goal) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status RunPurge(const Goal& goal) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Shows other handles that a job goes on, and returns why it is not to.
  absl::Status NoteProgress(const Goal& goal);
  // Drops the segments that are wholly dead. Returns whether there were any.
  bool FreeSpace() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // The task counts as running for as long as the result lives.
  auto Begin(Task& task) {
    const auto listed = under_way_.insert(under_way_.end(), ++tasks_begun_);
    ++task.running;
    return absl::Cleanup([this, &task, listed] {
      --task.running;
      under_way_.erase(listed);
      changed_.NotifyAll();
    });
  }
  size_t Running() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return under_way_.size();
  }
  // These return how many steps may run at once, and how much work they may do.
  size_t Lanes() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  uint64_t Budget() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool IsJobAskedFor() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return std::ranges::any_of(goals_, [](const Goal& goal) {
      return goal.job || goal.purge != nullptr;
    });
  }
  bool IsAwaited() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return plan_.backlog.is_pressing || helpers_ > 0;
  }

  Catalog& catalog_;
  CommitQueue& queue_;
  const SegmentWriter& writer_;
  ThreadPool& threads_;
  Membership& membership_;
  const Settings& settings_;
  // A few writes to a new store make nothing due, and are not worth a thread.
  const uint64_t least_noted_bytes_;
  WriteActivity activity_;
  std::atomic<bool> closing_ = false;
  std::atomic<size_t> open_loads_ = 0;
  Throttle throttle_;

  mutable Mutex mutex_{LockRank::kScheduler};
  CondVar changed_;
  Compactions compactions_;  // It needs mutex_ for most calls.
  std::list<Goal> goals_ ABSL_GUARDED_BY(mutex_);
  // These three are as of the last plan. Helpers wait for compaction.
  Plan plan_ ABSL_GUARDED_BY(mutex_);
  Load load_ ABSL_GUARDED_BY(mutex_) = Load::kBusy;
  size_t helpers_ ABSL_GUARDED_BY(mutex_) = 0;

  // Only steps may run side by side. A survey looks for garbage.
  Task flushes_ ABSL_GUARDED_BY(mutex_) = {&Scheduler::RunFlush,
                                           Failure::kFlush};
  Task surveys_ ABSL_GUARDED_BY(mutex_) = {&Scheduler::RunSurvey};
  Task steps_ ABSL_GUARDED_BY(mutex_) = {&Scheduler::RunStep,
                                         Failure::kCompaction};
  Task purges_ ABSL_GUARDED_BY(mutex_) = {&Scheduler::RunPurge};
  // Tasks are numbered as they begin. These two need mutex_.
  uint64_t tasks_begun_ = 0;
  std::list<uint64_t> under_way_;
  WorkClaim flush_claim_;  // These two need mutex_ for most calls.
  WorkClaim compaction_claim_;
  // What kept the last NextTask() from a task, if anything.
  const WorkClaim* awaited_claim_ ABSL_GUARDED_BY(mutex_) = nullptr;
  bool has_reported_pins_ ABSL_GUARDED_BY(mutex_) = false;
  uint64_t flushes_done_ ABSL_GUARDED_BY(mutex_) = 0;
  bool is_short_of_space_ ABSL_GUARDED_BY(mutex_) = false;
  // It may choose to flush once after each look at the writers.
  bool may_flush_ ABSL_GUARDED_BY(mutex_) = false;
  TimePoint wake_at_ ABSL_GUARDED_BY(mutex_) = TimePoint::max();
  bool expects_work_ ABSL_GUARDED_BY(mutex_) = false;
  // In terms of Throttle::work_done(): where closing began, and what it owes.
  uint64_t work_before_closing_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t owed_on_closing_ ABSL_GUARDED_BY(mutex_) = 0;
  bool is_closed_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_SCHEDULER_H_
