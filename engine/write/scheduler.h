// Runs a store's flushes and compactions, a task at a time, on a pool of
// threads. After each task it has the work planned anew, and tells the throttle
// how far behind it is.
//
// A caller that waits for work adds a goal, which the plans then take into
// account, and runs tasks itself until that is met. So nothing depends on there
// being a thread, and each caller learns of an error by meeting it.

#ifndef COPPICE_ENGINE_WRITE_SCHEDULER_H_
#define COPPICE_ENGINE_WRITE_SCHEDULER_H_

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <list>
#include <optional>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "engine/base/mutex.h"
#include "engine/base/settings.h"
#include "engine/base/thread_pool.h"
#include "engine/builder/segment_writer.h"
#include "engine/catalog/catalog.h"
#include "engine/compaction/compactions.h"
#include "engine/write/commit_queue.h"
#include "engine/write/throttle.h"
#include "engine/write/wal_manager.h"
#include "engine/write/write_activity.h"

namespace coppice::engine {

// Thread-safe. Only FinishFlush() may be called during a CommitQueue::Turn.
class Scheduler {
 public:
  Scheduler(Catalog& catalog, WalManager& wal, CommitQueue& queue,
            Throttle& throttle, const SegmentWriter& writer,
            ThreadPool& threads, const Settings& settings);
  ~Scheduler() { threads_.Stop(); }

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
  absl::Status FinishFlush(Effort effort);
  // Returns once the throttle no longer stops new runs.
  absl::Status CatchUp(bool was_asked_for);
  // These three have the contracts of DB::WaitForCompactions(), Compact() and
  // SetSubstringIndex(), but for the flush and the setting.
  absl::Status FinishAll();
  absl::Status Compact();
  absl::Status Reindex(format::KeyspaceId keyspace);

  // From the first on, only flushes run. The second pays for the bytes that
  // this handle has written, within bounds, and ends all work.
  void BeginClosing() { closing_ = true; }
  const std::atomic<bool>& closing() const { return closing_; }
  absl::Status Close(uint64_t written_bytes);

  // A bulk load needs a segment writer's memory while it is open.
  std::atomic<size_t>& open_loads() { return open_loads_; }

  // These are for Stats.
  bool IsBusy() const;
  uint64_t PendingBytes(const KeyspaceRuns& keyspace) const;

 private:
  using TimePoint = ThreadPool::Clock::time_point;

  struct Goal {
    std::optional<Effort> flush = {};  // If it is set, it wants no more.
    Load load = Load::kBusy;           // Plans are for this load or less.
    uint64_t compact_number = 0;
    std::optional<format::KeyspaceId> to_index = {};
    // If not, its errors are for the listener, and it cannot be interrupted.
    bool was_asked_for = true;
    bool is_for_closing = false;
  };

  // One kind of task. Its function is given the goal of the thread that runs
  // it, or null in a thread of the pool.
  struct Task {
    absl::Status (Scheduler::*run)(const Goal*);
    std::optional<Failure> failure = {};
    size_t running = 0;
    TimePoint retry_at = {};
    std::chrono::milliseconds retry_delay = {};
  };

  // Lists the goal, and helps until it is met or nothing more can be done.
  absl::Status Pursue(const Goal& goal, absl::FunctionRef<bool()> is_met)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Help(const Goal& goal, absl::FunctionRef<bool()> is_met)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void NoteFirstWrite();

  void Replan() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Tells the throttle and the waiters what has changed, and wakes a thread now
  // or when the plan may next change.
  void Dispatch() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool WakeAt(TimePoint time) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Task* NextTask(const Goal* goal) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Run(Task& task, const Goal* goal)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status RunFlush(const Goal* goal) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status RunEstimates(const Goal* goal)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status RunStep(const Goal* goal) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Drops the segments that are wholly dead. Returns whether there were any.
  bool FreeSpace() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  size_t Running() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return flushes_.running + estimates_.running + steps_.running;
  }
  // These return how many callers wait for compaction, how many steps may run
  // at once, and how much work those may do.
  size_t Helpers() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  size_t Lanes() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  uint64_t Budget() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Catalog& catalog_;
  WalManager& wal_;
  CommitQueue& queue_;
  Throttle& throttle_;
  const SegmentWriter& writer_;
  ThreadPool& threads_;
  const Settings& settings_;
  // A few writes to a new store make nothing due, and are not worth a thread.
  const uint64_t least_noted_bytes_;
  WriteActivity activity_;
  std::atomic<bool> closing_ = false;
  std::atomic<size_t> open_loads_ = 0;

  mutable Mutex mutex_{LockRank::kScheduler};
  CondVar changed_;
  Compactions compactions_;  // It needs mutex_ for most calls.
  std::list<Goal> goals_ ABSL_GUARDED_BY(mutex_);
  Demand demand_ ABSL_GUARDED_BY(mutex_);
  Agenda agenda_ ABSL_GUARDED_BY(mutex_);
  Load own_load_ ABSL_GUARDED_BY(mutex_) = Load::kBusy;  // Without the goals.

  // Only steps may run side by side.
  Task flushes_ ABSL_GUARDED_BY(mutex_) = {&Scheduler::RunFlush,
                                           Failure::kFlush};
  Task estimates_ ABSL_GUARDED_BY(mutex_) = {&Scheduler::RunEstimates};
  Task steps_ ABSL_GUARDED_BY(mutex_) = {&Scheduler::RunStep,
                                         Failure::kCompaction};
  size_t freeing_ ABSL_GUARDED_BY(mutex_) = 0;  // Those in FreeSpace().
  uint64_t flushes_done_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t compacts_begun_ ABSL_GUARDED_BY(mutex_) = 0;
  bool is_short_of_space_ ABSL_GUARDED_BY(mutex_) = false;

  // It may choose to flush once after each look at the writers.
  bool may_flush_ ABSL_GUARDED_BY(mutex_) = false;
  TimePoint wake_at_ ABSL_GUARDED_BY(mutex_) = TimePoint::max();
  bool expects_work_ ABSL_GUARDED_BY(mutex_) = false;

  uint64_t owed_on_closing_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t work_before_closing_ ABSL_GUARDED_BY(mutex_) = 0;
  bool is_closed_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_SCHEDULER_H_
