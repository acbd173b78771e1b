#ifndef COPPICE_ENGINE_IO_POSIX_LIVE_FILE_H_
#define COPPICE_ENGINE_IO_POSIX_LIVE_FILE_H_

#include <memory>
#include <optional>

#include "absl/status/statusor.h"
#include "engine/io/descriptor.h"
#include "engine/io/file_system.h"
#include "engine/io/permissions.h"

namespace coppice::engine {

// These do FolderHandle::OpenLiveFile() on the real disk.
absl::StatusOr<std::unique_ptr<LiveFile>> OpenLiveFileToRead(
    const Descriptor& folder);
absl::StatusOr<std::unique_ptr<LiveFile>> OpenLiveFileToWrite(
    std::shared_ptr<const Descriptor> folder,
    const std::optional<Permissions>& permissions);

// Returns FailedPrecondition if the folder's file system may show its files to
// processes that have no memory in common with this one.
absl::Status CheckMayBeShared(const Descriptor& folder);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_POSIX_LIVE_FILE_H_
