#ifndef COPPICE_ENGINE_MAINTENANCE_DESTROY_H_
#define COPPICE_ENGINE_MAINTENANCE_DESTROY_H_

#include "absl/status/status.h"
#include "engine/io/folder.h"

namespace coppice::engine {

// Removes the manifest, logs and segments. The caller holds the lock.
absl::Status RemoveStoreFiles(const Folder& folder);

// See the public Destroy().
absl::Status DestroyStore(const Folder& folder);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_DESTROY_H_
