#ifndef COPPICE_ENGINE_WRITE_FLUSHER_H_
#define COPPICE_ENGINE_WRITE_FLUSHER_H_

#include "absl/base/thread_annotations.h"
#include "absl/status/status.h"
#include "engine/base/background_task.h"
#include "engine/base/mutex.h"
#include "engine/builder/segment_writer.h"
#include "engine/catalog/catalog.h"
#include "engine/compaction/compactor.h"
#include "engine/write/wal_manager.h"

namespace coppice::engine {

// Flushes the immutable memtable: it writes that as the newest run of each
// keyspace, and removes its logs. Its background task also makes the spare log.
// Thread-safe.
class Flusher {
 public:
  // Tells `compactor` of each flush.
  Flusher(Catalog& catalog, WalManager& wal,
          const SegmentWriter& segment_writer, Compactor& compactor,
          EventListener& listener);

  // Wake it when a memtable becomes immutable, or a spare log is requested.
  BackgroundTask& task() { return task_; }

  // Returns once there is no immutable memtable. If the background task has not
  // flushed it, this does so in the caller's thread. So a writer that needs the
  // room gets either that or the reason why not.
  absl::Status FlushImmutable(Effort effort) ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  Catalog& catalog_;
  WalManager& wal_;
  const SegmentWriter& segment_writer_;
  Compactor& compactor_;
  EventListener& listener_;
  Mutex mutex_{LockRank::kFlusher};  // It is held for the whole of a flush.
  BackgroundTask task_;  // It comes last, so that it is stopped first.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_FLUSHER_H_
