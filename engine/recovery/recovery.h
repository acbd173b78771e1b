// Opening a store for writing.

#ifndef COPPICE_ENGINE_RECOVERY_RECOVERY_H_
#define COPPICE_ENGINE_RECOVERY_RECOVERY_H_

#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "engine/catalog.h"
#include "engine/io/store_files.h"
#include "engine/memtable/arena.h"
#include "engine/settings.h"
#include "format/manifest.h"

namespace coppice::engine {

struct Recovered {
  std::unique_ptr<FolderLock> lock;
  std::unique_ptr<StoreFiles> files;
  std::shared_ptr<ArenaPool> pool;
  format::Manifest manifest;  // The one on disk.
  Contents contents;          // With exactly one memtable.
  uint64_t dropped_log_bytes = 0;
};

// Locks the folder and creates the store, or replays its logs. Removes what a
// crash left behind, but only once the rest has proved readable.
absl::StatusOr<Recovered> Recover(const Path& dir, const Settings& settings);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_RECOVERY_RECOVERY_H_
