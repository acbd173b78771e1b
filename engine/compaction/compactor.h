#ifndef COPPICE_ENGINE_COMPACTION_COMPACTOR_H_
#define COPPICE_ENGINE_COMPACTION_COMPACTOR_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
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
#include "engine/compaction/keyspace_compactor.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// Schedules a store's compactions, on one background thread. Thread-safe.
//
// A KeyspaceCompactor chooses the jobs of each keyspace. This decides when
// there is time for them and whose turn it is, and tells writers how far behind
// the worst keyspace is.
class Compactor {
 public:
  // Steps end early once `closing` is true. `flush` must flush the memtable.
  Compactor(Catalog& catalog, const SegmentWriter& segment_writer,
            const Settings& settings, const std::atomic<bool>& closing,
            std::function<absl::Status()> flush);

  BackgroundTask& task() { return task_; }

  // Tells it that the store is open, or that runs have been added or dropped.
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

  // Returns whether it has found that compacting the keyspace would win back
  // enough space.
  bool IsSpaceDue(format::KeyspaceId keyspace) const
      ABSL_LOCKS_EXCLUDED(space_due_mutex_);

  // The rest work in the caller's thread, and the background task gives way.

  // Flushes, and then compacts each keyspace's runs into one.
  absl::Status CompactAll() ABSL_LOCKS_EXCLUDED(mutex_);

  // Does all that an idle store would.
  absl::Status FinishOwed() ABSL_LOCKS_EXCLUDED(mutex_);

  // Works until every segment of the keyspace has the substring index that it
  // should.
  absl::Status Reindex(format::KeyspaceId keyspace) ABSL_LOCKS_EXCLUDED(mutex_);

  // Pays for a bulk load of `raw_bytes`, if it has left most of its keyspace
  // dead or no place for another run. A load is too large for closing to pay,
  // and is not throttled as puts are.
  absl::Status PayForLoad(format::KeyspaceId keyspace, uint64_t raw_bytes)
      ABSL_LOCKS_EXCLUDED(mutex_);

  // These two are for closing, once the task has stopped. The first flushes if
  // the memtable hides much. The second does a bounded share of what is owed,
  // given the bytes that this opening wrote.
  absl::Status FlushForSpaceOnClose() ABSL_LOCKS_EXCLUDED(mutex_);
  absl::Status CompactOnClose(uint64_t written_bytes)
      ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  // Keeps the background task out of the way while it lives.
  class CallersTurn;

  void NoteFirstWrite();

  absl::StatusOr<BackgroundTask::Next> BackgroundStep(bool idle)
      ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns false if the store is plainly in order. It reads no file.
  bool MayOweWork() const;
  // Returns whether something may be due under a lighter load than this.
  bool MayBeDueLater(WriteLoad load) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Sets the alarm for when expiry will next make work due. What was due by
  // `seen` has been dealt with.
  BackgroundTask::Next SetAlarm(format::UnixMillis seen)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Returns when enough of the memtable will have expired to be worth a flush.
  format::UnixMillis TimeWhenMemtableExpires() const;

  // Returns whether a flush would win space, or let a compaction win it.
  bool IsFlushDue(WriteLoad load) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Makes keyspaces_ follow those that have been created and dropped.
  void FollowKeyspaces() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Returns a keyspace that has a job under this load, or null. One that is
  // short of places for runs goes first, and otherwise they take turns.
  KeyspaceCompactor* NextKeyspace(WriteLoad load)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  absl::Status Step(KeyspaceCompactor& keyspace, WriteLoad load,
                    SegmentWriteOptions options)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Steps the jobs of the keyspaces that `next` gives, until that is null or
  // `budget` of work is done.
  absl::Status Work(uint64_t budget, const std::function<bool()>& cancelled,
                    absl::FunctionRef<KeyspaceCompactor*()> next)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Returns how much the job's next step is to do, given that `left` is all
  // that is owed for now. It may be zero.
  uint64_t StepSizeFor(const CompactionJob& job, uint64_t left) const;

  // Sets what writers go by, after the jobs have changed.
  void PublishJobs() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Returns at least KeyspaceCompactor::RunsInUse() of any keyspace.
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
  std::atomic<format::UnixMillis> alarm_time_ = format::kNever;
  // What PublishJobs() sets.
  std::atomic<size_t> jobs_without_output_ = 0;
  std::atomic<uint64_t> least_pace_ = 0;
  std::atomic<uint64_t> pace_when_full_ = 0;
  std::atomic<bool> has_jobs_ = false;
  std::atomic<bool> only_long_jobs_ = false;
  mutable Mutex space_due_mutex_{LockRank::kLeaf};
  std::vector<format::KeyspaceId> space_due_ ABSL_GUARDED_BY(space_due_mutex_);
  // It has a cache line to itself, since every write reads the members above.
  alignas(64) std::atomic<uint64_t> work_done_ = 0;

  Mutex mutex_{LockRank::kCompactor};
  std::map<format::KeyspaceId, KeyspaceCompactor> keyspaces_
      ABSL_GUARDED_BY(mutex_);
  format::KeyspaceId last_turn_ ABSL_GUARDED_BY(mutex_) = 0;

  BackgroundTask task_;  // It comes last, so that it is stopped first.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_COMPACTOR_H_
