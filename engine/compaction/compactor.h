#ifndef COPPICE_ENGINE_COMPACTION_COMPACTOR_H_
#define COPPICE_ENGINE_COMPACTION_COMPACTOR_H_

#include <atomic>
#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "engine/base/background_task.h"
#include "engine/base/mutex.h"
#include "engine/base/settings.h"
#include "engine/builder/segment_writer.h"
#include "engine/catalog/catalog.h"
#include "engine/compaction/compaction_job.h"

namespace coppice::engine {

// Schedules a store's compactions, on one background thread. Thread-safe.
//
// There may be several jobs, on different runs, and they take one step each in
// turn. So a long compaction of the oldest run does not keep the runs that
// arrive meanwhile from being merged.
//
// A job drops tombstones if, and only if, its inputs include the oldest run.
class Compactor {
 public:
  // Steps end early once `closing` is true. `flush` must flush the memtable.
  Compactor(Catalog& catalog, const SegmentWriter& segment_writer,
            const Settings& settings, const std::atomic<bool>& closing,
            std::function<absl::Status()> flush);

  // Wake it when a run is added.
  BackgroundTask& task() { return task_; }

  // Tells it that the memtable has new deletions. If they would free much
  // space, it flushes them once the store is idle, without waiting for the
  // memtable to fill. This is cheap enough to call for every write.
  void NoteDeletions() {
    if (settings_.background_threads &&
        !deletions_unseen_.load(std::memory_order_relaxed) &&
        !deletions_unseen_.exchange(true)) {
      task_.Wake();
    }
  }

  // Flushes, and then compacts all the runs there are into one, in this thread.
  absl::Status CompactAll() ABSL_LOCKS_EXCLUDED(mutex_);

  // Compresses what was left raw, and brings the number of runs down to ten.
  // Without this, programs that never stay open long would leave ever more
  // runs. The background task must have been stopped.
  absl::Status CompactOnClose() ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  using Cancelled = std::function<bool()>;

  absl::StatusOr<BackgroundTask::Next> BackgroundStep(bool idle)
      ABSL_LOCKS_EXCLUDED(mutex_);
  // Sees to the work that waits until the store is idle: flushing deletions,
  // and deferred compression.
  absl::StatusOr<BackgroundTask::Next> IdleStep(bool idle,
                                                const Cancelled& cancelled)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Adds a job if one is due among the runs that are newer than all jobs.
  void MaybeAddJob(bool idle, const Cancelled& cancelled)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Adds a job for what picker(runs) returns. Returns false if that is empty.
  template <typename Picker>
  bool AddJob(Picker picker, const Cancelled& cancelled,
              bool recompress = false) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Steps the job whose turn it is. An error abandons all of them.
  absl::Status StepNextJob() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Catalog& catalog_;
  const SegmentWriter& segment_writer_;
  const Settings& settings_;
  const std::atomic<bool>& closing_;
  const std::function<absl::Status()> flush_;
  std::atomic<bool> deletions_unseen_ = false;

  // How many threads are in CompactAll(). The background task gives way to
  // them.
  std::atomic<int> manual_compactions_ = 0;
  Mutex mutex_{LockRank::kCompactor};
  // The job on the oldest runs comes first.
  std::vector<std::shared_ptr<CompactionJob>> jobs_ ABSL_GUARDED_BY(mutex_);
  size_t turn_ ABSL_GUARDED_BY(mutex_) = 0;

  BackgroundTask task_;  // It comes last, so that it is stopped first.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_COMPACTOR_H_
