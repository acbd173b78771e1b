// Working out a damaged store's runs.

#ifndef COPPICE_ENGINE_MAINTENANCE_REBUILD_H_
#define COPPICE_ENGINE_MAINTENANCE_REBUILD_H_

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/catalog.h"
#include "engine/io/store_files.h"
#include "engine/maintenance/salvage.h"
#include "format/manifest.h"

namespace coppice::engine {

// Both keep sound segments as they are, turn the rest and all logs into new
// runs, and change no file that exists.

// Keeps the manifest's order.
absl::StatusOr<Contents> RebuildFromManifest(const format::Manifest& manifest,
                                             const StoreFiles& files,
                                             Salvage& salvage,
                                             std::vector<std::string>& notes);

// Orders `present` by the sequence numbers that they record.
absl::StatusOr<Contents> RebuildFromFiles(const std::vector<FileName>& present,
                                          const StoreFiles& files,
                                          Salvage& salvage,
                                          std::vector<std::string>& notes);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_REBUILD_H_
