#ifndef COPPICE_ENGINE_IO_LOCK_FILE_H_
#define COPPICE_ENGINE_IO_LOCK_FILE_H_

#include <optional>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/io/descriptor.h"
#include "engine/io/folder_permissions.h"

namespace coppice::engine {

// The part of a folder's lock that reaches other mounts and machines. FUSE, NFS
// and SMB keep the lock of a folder to one mount, and pass on only that of a
// regular file. So the holder also locks an empty file, which the last removes
// before letting go. One that a crash leaves is taken over. Not thread-safe.
class LockFile {
 public:
  LockFile(const Descriptor& folder, FolderPermissions& permissions,
           LockMode mode)
      : folder_(folder), permissions_(permissions), mode_(mode) {}
  LockFile(const LockFile&) = delete;
  LockFile& operator=(const LockFile&) = delete;
  ~LockFile();

  // Locks the file that has the name now, unless that is done already, and
  // creates it if there is none. Returns Unavailable if another has locked it.
  //
  // It also succeeds if there is none and none can be created, as on a full
  // disk. Nobody holds it then, and no other file can be created either. So
  // call this again before each change.
  absl::Status Hold();

 private:
  absl::StatusOr<bool> IsInPlace() const;

  const Descriptor& folder_;
  FolderPermissions& permissions_;
  const LockMode mode_;
  std::optional<Descriptor> file_;  // If it is set, it is locked.
};

// Takes an flock() on a store's folder or lock file, or returns
// Unavailable. It belongs to the open file and not to the process, so it also
// keeps out a second handle in this process, whose failure does not release it.
absl::Status TryToLock(const Descriptor& file, LockMode mode,
                       const Path& store);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_LOCK_FILE_H_
