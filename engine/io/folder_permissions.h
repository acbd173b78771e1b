// Decides who may use the files that are made in a folder, or from it.

#ifndef COPPICE_ENGINE_IO_FOLDER_PERMISSIONS_H_
#define COPPICE_ENGINE_IO_FOLDER_PERMISSIONS_H_

#include <optional>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/io/descriptor.h"
#include "engine/io/file_system.h"
#include "engine/io/permissions.h"

namespace coppice::engine {

// A new file is modelled on the folder's manifest, or failing that on its
// newest log, segment or list of a backup. It is narrowed to be no more open
// than any of those. In a folder that has none, the umask decides, and the
// file goes to the folder's owner if root makes it. Not thread-safe.
class FolderPermissions {
 public:
  explicit FolderPermissions(const Descriptor& folder) : folder_(folder) {}

  // Makes all new files take these instead.
  void Fix(const Permissions& files) { fixed_ = files; }

  // Returns nothing if the umask decides. While the manifest's permissions stay
  // the same, it looks at no other file.
  absl::StatusOr<std::optional<Permissions>> ForNewFile();

  // The same for a file that holds no records. That gives nothing away, so the
  // manifest alone is its model.
  absl::StatusOr<std::optional<Permissions>> ForEmptyFile();

  // Returns FailedPrecondition if a new file of a store's could be neither
  // given to the store's owner nor shared. A copy may belong to whoever makes
  // it.
  absl::Status CheckOwnerMayRead(const Descriptor& created) const;

  // See FolderHandle::PermissionsForCopy().
  absl::StatusOr<CopyPermissions> ForCopy(const Path& target);

 private:
  absl::StatusOr<std::optional<Permissions>> Survey() const;

  const Descriptor& folder_;
  std::optional<Permissions> fixed_;
  std::optional<Permissions> of_manifest_;  // As of the last survey.
  std::optional<Permissions> surveyed_;
};

// Creates a file in `folder`, and opens it to read and write. It fails if the
// name is taken, and leaves no new file after an error. `error_number` is as
// for Descriptor::OpenChild().
absl::StatusOr<Descriptor> CreateFileWith(
    const Descriptor& folder, const std::string& name,
    const std::optional<Permissions>& permissions, int* error_number = nullptr);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_FOLDER_PERMISSIONS_H_
