#include "engine/maintenance/destroy.h"

#include "format/status_macros.h"

namespace coppice::engine {

absl::Status RemoveStoreFiles(const Folder& folder) {
  FileSystem& file_system = folder.file_system();
  COPPICE_ASSIGN_OR_RETURN(const auto files, folder.ListFiles());
  for (const FileName& file : files) {
    COPPICE_RETURN_IF_ERROR(file_system.Remove(folder.PathOf(file)));
  }
  // Last, so that what an interruption leaves is still known for a store.
  for (const Path& path : {folder.draft_path(), folder.manifest_path()}) {
    absl::Status removed = file_system.Remove(path);
    if (!removed.ok() && !absl::IsNotFound(removed)) return removed;
  }
  return file_system.SyncFolder(folder.path());
}

absl::Status DestroyStore(const Folder& folder) {
  COPPICE_RETURN_IF_ERROR(folder.ExpectStore());
  COPPICE_ASSIGN_OR_RETURN(const auto lock,
                           folder.file_system().Lock(folder.path()));
  COPPICE_RETURN_IF_ERROR(RemoveStoreFiles(folder));
  // Fails, as it should, if the folder holds anything else.
  folder.file_system().Remove(folder.path()).IgnoreError();
  return absl::OkStatus();
}

}  // namespace coppice::engine
