// Works out a damaged store's runs. Both functions keep sound segments as they
// are, turn the other segments and all logs into new runs, and change no file
// that exists. They describe in `notes` what may have been lost.

#ifndef COPPICE_ENGINE_MAINTENANCE_REBUILD_H_
#define COPPICE_ENGINE_MAINTENANCE_REBUILD_H_

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/catalog/catalog.h"
#include "engine/io/store_files.h"
#include "engine/maintenance/salvage.h"
#include "format/manifest.h"

namespace coppice::engine {

// Takes the files, their order of age and the floors from the manifest.
absl::StatusOr<StoreState> RebuildFromManifest(const format::Manifest& manifest,
                                               const StoreFiles& files,
                                               Salvager& salvager,
                                               std::vector<std::string>& notes);

// Does without a manifest. Each segment's footer and each log's start record
// say which writes it holds, so the files are ordered by their last write.
absl::StatusOr<StoreState> RebuildFromFiles(
    const std::vector<FileName>& present, const StoreFiles& files,
    Salvager& salvager, std::vector<std::string>& notes);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_REBUILD_H_
