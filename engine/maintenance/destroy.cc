#include "engine/maintenance/maintenance.h"

#include "format/base/status.h"

namespace coppice::engine {

absl::Status RemoveStoreFiles(const Folder& folder) {
  FolderHandle& handle = folder.handle();
  COPPICE_ASSIGN_OR_RETURN(const auto files, folder.ListFiles());
  for (const FileName& file : files) {
    COPPICE_RETURN_IF_ERROR(handle.Remove(file.ToString()));
  }
  // The manifest goes last, so that what an interruption leaves is still
  // recognized as a store.
  for (const char* name : {kDraftName, kManifestName}) {
    absl::Status removed = handle.Remove(name);
    if (!removed.ok() && !absl::IsNotFound(removed)) return removed;
  }
  return handle.Sync();
}

absl::Status DestroyStore(const Folder& folder) {
  COPPICE_RETURN_IF_ERROR(folder.ExpectStore());
  COPPICE_ASSIGN_OR_RETURN(const auto lock, folder.handle().Lock());
  COPPICE_RETURN_IF_ERROR(RemoveStoreFiles(folder));
  // The store is gone, even if its folder is a mount point and must stay.
  folder.handle().RemoveIfEmpty().IgnoreError();
  return absl::OkStatus();
}

}  // namespace coppice::engine
