#ifndef COPPICE_ENGINE_WRITE_WRITE_SIDE_H_
#define COPPICE_ENGINE_WRITE_WRITE_SIDE_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "engine/catalog.h"
#include "engine/compaction/compactor.h"
#include "engine/compaction/segment_writer.h"
#include "engine/io/store_files.h"
#include "engine/recovery/recovery.h"
#include "engine/settings.h"
#include "engine/write/flusher.h"
#include "engine/write/log_chain.h"
#include "engine/write/writer.h"

namespace coppice::engine {

// The parts that a writable store has and a read-only one lacks, each after
// those that it uses.
struct WriteSide {
  // Locks the folder, creates or recovers the store, and publishes its view.
  static absl::StatusOr<std::unique_ptr<WriteSide>> Open(
      const Path& dir, const Settings& settings, CurrentView& current_view);

  WriteSide(Recovered recovered, const Settings& settings,
            CurrentView& current_view);

  ~WriteSide();

  absl::Status FlushForMerge();

  // No other call but a write may be in progress, and `closing` must be set.
  absl::Status Close();

  std::unique_ptr<FolderLock> lock;
  const std::unique_ptr<StoreFiles> files;
  const std::shared_ptr<ArenaPool> pool;
  const uint64_t dropped_log_bytes;
  std::atomic<bool> closing = false;
  SegmentWriter segment_writer;
  Catalog catalog;
  LogChain logs;
  Compactor compactor;
  Flusher flusher;
  Writer writer;

  // Bulk loads share one table's memory, and take turns to write segments.
  std::atomic<size_t> open_loads = 0;
  Mutex load_turn;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_WRITE_SIDE_H_
