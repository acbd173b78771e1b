#ifndef COPPICE_ENGINE_COMPACTION_COMPACTOR_H_
#define COPPICE_ENGINE_COMPACTION_COMPACTOR_H_

#include <atomic>
#include <cstddef>
#include <memory>
#include <span>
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
  // Steps end early once `closing` is true.
  Compactor(Catalog& catalog, const SegmentWriter& writer,
            const Settings& settings, const std::atomic<bool>& closing);

  // Wake it when a run is added.
  BackgroundTask& task() { return task_; }

  // Merges all the runs there are now into one, in this thread.
  absl::Status CompactAll() ABSL_LOCKS_EXCLUDED(mutex_);

  // For closing. Keeps programs that never stay open long enough for the
  // background task from leaving ever more runs.
  absl::Status MergeSurplus() ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  absl::StatusOr<bool> BackgroundStep() ABSL_LOCKS_EXCLUDED(mutex_);
  // Starts a job if one is due among the runs that are newer than all jobs.
  void PlanJob() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Steps the job whose turn it is. An error abandons all of them.
  absl::Status StepNextJob() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  std::shared_ptr<MergeJob> AddJob(std::span<const RunPtr> inputs,
                                   std::span<const RunPtr> all_runs,
                                   const std::atomic<bool>* cancelled,
                                   bool polish)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Catalog& catalog_;
  const SegmentWriter& writer_;
  const Settings& settings_;
  const std::atomic<bool>& closing_;

  // Callers of CompactAll(), to whom the background task gives way.
  std::atomic<int> callers_ = 0;
  Mutex mutex_;
  // Oldest runs first.
  std::vector<std::shared_ptr<MergeJob>> jobs_ ABSL_GUARDED_BY(mutex_);
  size_t turn_ ABSL_GUARDED_BY(mutex_) = 0;
  bool last_step_failed_ ABSL_GUARDED_BY(mutex_) = false;

  BackgroundTask task_;  // Last, so that it stops first.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_COMPACTOR_H_
