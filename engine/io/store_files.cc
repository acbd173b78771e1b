#include "engine/io/store_files.h"

#include "absl/strings/str_cat.h"
#include "engine/io/pins.h"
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
  if (FirstUnusedNumber(present, next_number()) > next_number()) {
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
  const uint64_t number = (*next_number_)++;
  const MutexLock lock(mutex_);
  unsettled_.insert(number);
  COPPICE_RETURN_IF_ERROR(ShowUnsettled(number, true));
  return format::FileId{store_id_, number};
}

bool StoreFiles::Settle(uint64_t number) {
  const MutexLock lock(mutex_);
  if (unsettled_.erase(number) == 0) return false;
  ShowUnsettled(number, false).IgnoreError();
  return true;
}

absl::Status StoreFiles::ShowUnsettled(uint64_t number, bool is_unsettled) {
  return is_shared_
             ? folder().handle().SetPin(kFirstFilePin + number, is_unsettled)
             : absl::OkStatus();
}

bool StoreFiles::IsUnsettled(uint64_t number) const {
  const MutexLock lock(mutex_);
  return unsettled_.contains(number) || IsUnsettledElsewhere(number);
}

bool StoreFiles::IsUnsettledElsewhere(uint64_t number) const {
  return is_shared_ && folder().handle().IsPinnedByAnother(
                           kFirstFilePin + number, kFirstFilePin + number + 1);
}

void StoreFiles::CloseFolder() {
  const MutexLock lock(mutex_);
  for (const uint64_t number : std::exchange(unsettled_, {}))
    ShowUnsettled(number, false).IgnoreError();
  folder_.reset();
  retired_.reset();
}

bool StoreFiles::is_marked_clean() const {
  const MutexLock lock(mutex_);
  return clean_mark_.has_value();
}

}  // namespace coppice::engine
