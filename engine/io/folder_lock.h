#ifndef COPPICE_ENGINE_IO_FOLDER_LOCK_H_
#define COPPICE_ENGINE_IO_FOLDER_LOCK_H_

#include <memory>

#include "absl/status/statusor.h"
#include "engine/io/file_system.h"

namespace coppice::engine {

// FileSystem::Lock(), by flock() on the folder itself. Such a lock belongs to
// the open folder and not to the process, so it also keeps out a second handle
// in this process, whose failure does not release it.
absl::StatusOr<std::unique_ptr<FolderLock>> LockFolder(const Path& folder);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_FOLDER_LOCK_H_
