// Works out a damaged store's runs. Both functions keep sound segments as they
// are, turn the other segments and all logs into new runs, and change no file
// that exists. They tell the salvager what may have been lost.

#ifndef COPPICE_ENGINE_MAINTENANCE_REBUILD_H_
#define COPPICE_ENGINE_MAINTENANCE_REBUILD_H_

#include <vector>

#include "absl/status/statusor.h"
#include "engine/catalog/catalog.h"
#include "engine/maintenance/salvage.h"
#include "format/manifest.h"

namespace coppice::engine {

// Takes the files, their order of age and the floors from the manifest.
absl::StatusOr<StoreState> RebuildFromManifest(const format::Manifest& manifest,
                                               Salvager& salvager);

// Does without a manifest. Each segment's footer and each log's start record
// say which writes it holds, so the files are ordered by their last write.
absl::StatusOr<StoreState> RebuildFromFiles(
    const std::vector<FileName>& present, Salvager& salvager);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_REBUILD_H_
