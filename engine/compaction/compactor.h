#ifndef COPPICE_ENGINE_COMPACTION_COMPACTOR_H_
#define COPPICE_ENGINE_COMPACTION_COMPACTOR_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "engine/base/background_task.h"
#include "engine/base/mutex.h"
#include "engine/base/settings.h"
#include "engine/builder/segment_writer.h"
#include "engine/catalog/catalog.h"
#include "engine/compaction/compaction_job.h"
#include "engine/compaction/garbage.h"

namespace coppice::engine {

// Schedules a store's compactions, on one background thread. Thread-safe.
//
// There may be several jobs, on different runs, and they take one step each in
// turn. So a long compaction of the oldest run does not keep the runs that
// arrive meanwhile from being merged.
//
// What is owed follows from the runs themselves, so it survives closing. An
// unfinished job is taken up again before anything else. Starting afresh would
// begin at the lowest key each time, and might never reach the highest.
class Compactor {
 public:
  // Steps end early once `closing` is true. `flush` must flush the memtable.
  Compactor(Catalog& catalog, const SegmentWriter& segment_writer,
            const Settings& settings, const std::atomic<bool>& closing,
            std::function<absl::Status()> flush);

  BackgroundTask& task() { return task_; }

  // Tells it that the store is open, or that a run has been added.
  void NoteOpened();
  void NoteNewRun() {
    written_ = true;
    task_.Wake();
  }

  // Tells it that the memtable has changed. If that has made much of the runs
  // dead, it flushes without waiting for the memtable to fill. This is cheap
  // enough to call for every write.
  void NoteWrite() {
    if (!writes_unseen_.load(std::memory_order_relaxed)) NoteFirstWrite();
  }

  // What writers ask, from here to IsBrieflyFull(), never waits for a step.

  // Returns how many bytes of work compaction should do for each byte that is
  // written, if it is to keep up. Mostly that is zero.
  uint64_t pace() const;
  // Returns the work done since opening, which grows as a step goes on.
  uint64_t work_done() const {
    return work_done_.load(std::memory_order_relaxed);
  }
  // Returns whether it is at work, so that waiting for it can help.
  bool IsWorking() const;
  bool has_jobs() const { return has_jobs_; }
  // Returns whether it is working off what earlier openings left owing.
  bool is_paying_arrears() const { return least_pace_ != 0; }
  // Returns whether there is no place for another run. One is kept for the
  // output of the job that will make room.
  bool at_limit() const { return RunsInUse() >= kMaxRuns - 1; }
  // Returns whether another run must wait, for work that is under way.
  bool IsFull() const;
  // The same, for a run that a caller has asked for. That one does not wait for
  // a long job.
  bool IsBrieflyFull() const { return IsFull() && !only_long_jobs_; }

  // Returns whether it has found that compacting would win back enough space.
  bool space_is_due() const { return space_is_due_; }

  // The rest work in the caller's thread, and the background task gives way.

  // Flushes, and then compacts all the runs there are into one.
  absl::Status CompactAll() ABSL_LOCKS_EXCLUDED(mutex_);

  // Does all that an idle store would.
  absl::Status FinishOwed() ABSL_LOCKS_EXCLUDED(mutex_);

  // Pays for a bulk load of `raw_bytes`, if it has left most of the store dead
  // or no place for another run. A load is too large for closing to pay, and is
  // not throttled as puts are.
  absl::Status PayForLoad(uint64_t raw_bytes) ABSL_LOCKS_EXCLUDED(mutex_);

  // These two are for closing, once the task has stopped. The first flushes if
  // the memtable hides much. The second does a bounded share of what is owed,
  // given the bytes that this opening wrote.
  absl::Status FlushForSpaceOnClose() ABSL_LOCKS_EXCLUDED(mutex_);
  absl::Status CompactOnClose(uint64_t written_bytes)
      ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  using Reason = CompactionEvent::Reason;

  // How much the writers need the processors and the disk.
  enum class Load : uint8_t {
    kBusy,   // Flushes follow one another closely.
    kIdle,   // They do not, but writes may still trickle in.
    kQuiet,  // There have been no writes for a while.
  };

  // Keeps the background task out of the way while it lives.
  class CallersTurn;

  void NoteFirstWrite();

  absl::StatusOr<BackgroundTask::Next> BackgroundStep(bool idle)
      ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns false if the store is plainly in order. It reads no file.
  bool MayOweWork() const;
  // Returns whether something may be due under a lighter load than this.
  bool MayBeDueLater(Load load) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Adds the jobs that are due under this load.
  void AddDueJobs(Load load) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Picks among `free`, which are newer than all jobs, and sets `reason`.
  RunSpan Pick(RunSpan runs, RunSpan free, Load load, Reason& reason)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void AddJob(RunSpan runs, RunSpan pick, Reason reason)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Returns the estimate for the store as it is. Unless the `memtables` matter,
  // one is made only when the runs have changed.
  const Garbage& CurrentGarbage(bool memtables)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Returns whether a flush would make a compaction for space due.
  bool IsFlushDue(Load load) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // The turn goes from the newest job to the oldest, and then round again.
  size_t NextTurn() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return turn_ == 0 || turn_ > jobs_.size() ? jobs_.size() - 1 : turn_ - 1;
  }
  // Steps the job whose turn it is. An error abandons all of them, but being
  // cancelled does not.
  absl::Status StepNextJob(Load load, SegmentWriteOptions options)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  Effort EffortFor(const CompactionJob& job, Load load) const;
  // Steps jobs while they are due and `wanted`, for up to `budget` of work.
  absl::Status Work(uint64_t budget, const std::function<bool()>& cancelled,
                    absl::FunctionRef<bool()> wanted)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Returns how much the next step is to do, given that `left` is all that is
  // owed for now. It may be zero.
  uint64_t StepSizeFor(uint64_t left) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Sets what writers go by, after the jobs have changed.
  void PublishJobs() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Returns how many runs there will be once the flush and the jobs that are
  // under way have each committed something.
  size_t RunsInUse() const {
    return catalog_.run_count_after_flush() +
           jobs_without_output_.load(std::memory_order_relaxed);
  }

  Catalog& catalog_;
  const SegmentWriter& segment_writer_;
  const Settings& settings_;
  const std::atomic<bool>& closing_;
  const std::function<absl::Status()> flush_;

  std::atomic<bool> writes_unseen_ = false;
  std::atomic<bool> written_ = false;  // Since opening.
  std::atomic<int> callers_working_ = 0;
  std::atomic<int> manual_compactions_ = 0;
  std::atomic<bool> space_is_due_ = false;
  // What PublishJobs() sets.
  std::atomic<size_t> jobs_without_output_ = 0;
  std::atomic<uint64_t> least_pace_ = 0;
  std::atomic<uint64_t> pace_when_full_ = 0;
  std::atomic<bool> has_jobs_ = false;
  std::atomic<bool> only_long_jobs_ = false;
  // It has a cache line to itself, since every write reads the members above.
  alignas(64) std::atomic<uint64_t> work_done_ = 0;

  Mutex mutex_{LockRank::kCompactor};
  // The job on the oldest runs comes first.
  std::vector<std::shared_ptr<CompactionJob>> jobs_ ABSL_GUARDED_BY(mutex_);
  size_t turn_ ABSL_GUARDED_BY(mutex_) = 0;
  // Whether it is still working off what earlier openings left owing.
  bool in_arrears_ ABSL_GUARDED_BY(mutex_) = true;
  // Whether this opening has compacted it. Doing so again could win nothing.
  bool oldest_run_is_clean_ ABSL_GUARDED_BY(mutex_) = false;
  Garbage garbage_ ABSL_GUARDED_BY(mutex_);
  // What garbage_ was estimated from: the flushed sequence number and the size
  // of the runs, and the last sequence number.
  std::pair<uint64_t, uint64_t> garbage_runs_ ABSL_GUARDED_BY(mutex_);
  uint64_t garbage_sequence_ ABSL_GUARDED_BY(mutex_) = 0;

  BackgroundTask task_;  // It comes last, so that it is stopped first.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_COMPACTOR_H_
