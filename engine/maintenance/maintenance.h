// Work on a store's files as a whole. The public calls of the same names give
// the contracts.

#ifndef COPPICE_ENGINE_MAINTENANCE_MAINTENANCE_H_
#define COPPICE_ENGINE_MAINTENANCE_MAINTENANCE_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "coppice/maintenance.h"
#include "engine/base/settings.h"
#include "engine/io/file_system.h"
#include "engine/io/folder.h"
#include "engine/version/view.h"

namespace coppice::engine {

// Makes `dir` a store with the contents of `pinned`, which is a view of the
// store in `source`. Segments are linked or else copied, and memtables become
// new segments. The manifest comes last, so a copy that a crash cut short does
// not open.
absl::Status WriteCheckpoint(const PinnedView& pinned, uint64_t store_id,
                             const Folder& source, const Path& dir,
                             const Settings& settings);

// Adds the contents of `pinned` to the backups in `dir`, and returns the new
// one's number.
absl::StatusOr<uint64_t> WriteBackup(const PinnedView& pinned,
                                     uint64_t store_id, const Folder& source,
                                     const Path& dir, const Settings& settings,
                                     const ProgressCallback& progress = {});

absl::StatusOr<std::vector<BackupInfo>> ListBackupsIn(FileSystem& file_system,
                                                      const Path& dir);
absl::Status RestoreBackup(FileSystem& file_system, const Path& dir,
                           const Path& target, std::optional<uint64_t> number,
                           const ProgressCallback& progress = {});
absl::Status VerifyBackupsIn(FileSystem& file_system, const Path& dir,
                             std::optional<uint64_t> number,
                             const ProgressCallback& progress = {});
absl::Status PruneBackupsIn(FileSystem& file_system, const Path& dir,
                            size_t keep);

absl::Status VerifyStore(const Folder& folder, VerifyReport& report,
                         const ProgressCallback& progress = {});

absl::StatusOr<RepairReport> RepairStore(const Folder& folder,
                                         const Settings& settings,
                                         const ProgressCallback& progress = {});

absl::Status DestroyStore(const Folder& folder);
absl::StatusOr<bool> DestroyStoreIfEmpty(const Folder& folder);

// Removes the manifest and the numbered files. The caller must hold the lock.
absl::Status RemoveStoreFiles(const Folder& folder);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_MAINTENANCE_H_
