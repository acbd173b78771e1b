// What checkpoints and backups have in common.

#ifndef COPPICE_ENGINE_MAINTENANCE_STORE_COPY_H_
#define COPPICE_ENGINE_MAINTENANCE_STORE_COPY_H_

#include <cstdint>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/base/settings.h"
#include "engine/io/file_system.h"
#include "engine/io/folder.h"
#include "engine/version/view.h"
#include "format/manifest.h"

namespace coppice::engine {

// A store's contents with no log: segments, and the manifest that lists them.
struct FrozenStore {
  View view;  // It has no memtable.
  format::Manifest manifest;
};

// Writes the memtables of `pinned` as segments in `folder`, which may be
// `temporary` ones. The other segments stay where they are.
absl::StatusOr<FrozenStore> Freeze(const PinnedView& pinned, uint64_t store_id,
                                   const Folder& folder,
                                   const Settings& settings, bool temporary);

// Makes a store in `dir`, which must be missing or empty. `add_segments` fills
// the folder, and returns the manifest. That is written last, so a copy that a
// crash cut short does not open. After an error the folder is left empty.
absl::Status CreateCopy(
    FileSystem& file_system, const Path& dir,
    const CopyPermissions& permissions,
    absl::FunctionRef<absl::StatusOr<format::Manifest>(const Folder&)>
        add_segments);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_STORE_COPY_H_
