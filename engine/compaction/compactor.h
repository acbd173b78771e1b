#ifndef COPPICE_ENGINE_COMPACTION_COMPACTOR_H_
#define COPPICE_ENGINE_COMPACTION_COMPACTOR_H_

#include <atomic>
#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "engine/catalog.h"
#include "engine/compaction/background_task.h"
#include "engine/compaction/merge_job.h"
#include "engine/compaction/segment_writer.h"
#include "engine/mutex.h"
#include "engine/settings.h"

namespace coppice::engine {

// Runs merge jobs, one step at a time. A long merge takes turns with merges of
// the runs that arrive meanwhile, so that those do not pile up. Thread-safe.
class Compactor {
 public:
  // Steps end early once `closing` is true. `flush` flushes the memtable.
  Compactor(Catalog& catalog, const SegmentWriter& writer,
            const Settings& settings, const std::atomic<bool>& closing,
            std::function<absl::Status()> flush);

  // Wake it when a run is added.
  BackgroundTask& task() { return task_; }

  // Tells it that the memtable has new deletions. If they free much, they are
  // flushed in the next lull, however empty the memtable. Cheap.
  void NoteDeletions() {
    if (settings_.background_threads &&
        !deletions_unseen_.load(std::memory_order_relaxed) &&
        !deletions_unseen_.exchange(true)) {
      task_.Wake();
    }
  }

  // Flushes, and then merges all the runs there are into one, in this thread.
  absl::Status CompactAll() ABSL_LOCKS_EXCLUDED(mutex_);

  // For closing: compresses what was left raw, and merges surplus runs. Without
  // it, programs that never stay open long would leave ever more of both.
  absl::Status Tidy() ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  using Cancelled = std::function<bool()>;

  absl::StatusOr<BackgroundTask::Next> BackgroundStep(bool calm)
      ABSL_LOCKS_EXCLUDED(mutex_);
  // What is left when no merge is due, and waits for a lull in the writes.
  absl::StatusOr<BackgroundTask::Next> IdleStep(bool calm,
                                                const Cancelled& cancelled)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Starts a job if one is due among the runs that are newer than all jobs.
  void PlanJob(bool calm, const Cancelled& cancelled)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Starts a job on what choose(runs) returns, unless that is empty.
  template <typename Choose>
  bool AddJob(Choose choose, const Cancelled& cancelled, bool polish = false)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Steps the job whose turn it is. An error abandons all of them.
  absl::Status StepNextJob() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Catalog& catalog_;
  const SegmentWriter& writer_;
  const Settings& settings_;
  const std::atomic<bool>& closing_;
  const std::function<absl::Status()> flush_;
  std::atomic<bool> deletions_unseen_ = false;

  // Callers of CompactAll(), to whom the background task gives way.
  std::atomic<int> callers_ = 0;
  Mutex mutex_;
  // Oldest runs first.
  std::vector<std::shared_ptr<MergeJob>> jobs_ ABSL_GUARDED_BY(mutex_);
  size_t turn_ ABSL_GUARDED_BY(mutex_) = 0;

  BackgroundTask task_;  // Last, so that it stops first.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_COMPACTOR_H_
