#ifndef COPPICE_ENGINE_WRITE_FLUSHER_H_
#define COPPICE_ENGINE_WRITE_FLUSHER_H_

#include "absl/base/thread_annotations.h"
#include "absl/status/status.h"
#include "engine/catalog.h"
#include "engine/compaction/background_task.h"
#include "engine/compaction/segment_writer.h"
#include "engine/mutex.h"
#include "engine/write/log_chain.h"

namespace coppice::engine {

// Turns the frozen memtable into the newest run, and drops its logs. Its task
// also makes the spare log. Thread-safe.
class Flusher {
 public:
  // Wakes `merges` after each flush.
  Flusher(Catalog& catalog, LogChain& logs, const SegmentWriter& writer,
          BackgroundTask& merges);

  // Wake it when a memtable is frozen, or a spare log is requested.
  BackgroundTask& task() { return task_; }

  // Returns once no memtable is frozen. If the background task failed, this
  // tries again in the caller's thread, so the caller gets the error or the
  // room.
  absl::Status FlushFrozen(Effort effort) ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  Catalog& catalog_;
  LogChain& logs_;
  const SegmentWriter& writer_;
  BackgroundTask& merges_;
  Mutex mutex_;          // Held for the whole of a flush.
  BackgroundTask task_;  // Last, so that it stops first.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_FLUSHER_H_
