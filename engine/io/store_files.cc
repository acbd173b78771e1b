#include "engine/io/store_files.h"

#include "absl/strings/str_cat.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::Status StoreFiles::BeginChange() {
  const MutexLock lock(mutex_);
  if (!clean_mark_) return absl::OkStatus();
  FolderHandle& handle = folder().handle();
  const absl::Status removed = handle.Remove(clean_mark_->ToString());
  if (!absl::IsNotFound(removed)) COPPICE_RETURN_IF_ERROR(removed);
  COPPICE_RETURN_IF_ERROR(handle.Sync());
  COPPICE_ASSIGN_OR_RETURN(const auto present, folder().ListFiles());
  if (FirstUnusedNumber(present, next_number_) > next_number_) {
    return absl::DataLossError(
        absl::StrCat((folder().path() / kManifestName).string(),
                     ": it is older than the files beside it"));
  }
  COPPICE_ASSIGN_OR_RETURN(const auto manifest, folder().ReadManifest());
  COPPICE_RETURN_IF_ERROR(folder().ExpectFilesOf(manifest, present));
  clean_mark_.reset();
  return absl::OkStatus();
}

absl::StatusOr<format::FileId> StoreFiles::NewId() {
  COPPICE_RETURN_IF_ERROR(BeginChange());
  return format::FileId{store_id_, next_number_++};
}

bool StoreFiles::is_marked_clean() const {
  const MutexLock lock(mutex_);
  return clean_mark_.has_value();
}

}  // namespace coppice::engine
