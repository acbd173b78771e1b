#include "engine/io/clean_mark.h"
#include "engine/maintenance/maintenance.h"

#include <algorithm>
#include <string>
#include <string_view>
#include <utility>

#include "engine/recovery/manifest_check.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

bool IsSetAsideName(std::string_view name) {
  constexpr std::string_view kPrefix = kSetAsidePrefix;
  return name.starts_with(kPrefix) && name != kPrefix &&
         name.find_first_not_of("0123456789", kPrefix.size()) ==
             std::string_view::npos;
}

// Returns whether a name in the store's folder is that of a log, a segment or
// what has been set aside.
bool MayHoldWrites(std::string_view name) {
  const auto file = FileName::Parse(name);
  return file ? file->role != FileRole::kSpill : IsSetAsideName(name);
}

// As in the store's own folder, what Coppice did not put there stays.
absl::Status RemoveSetAside(const Folder& folder) {
  COPPICE_ASSIGN_OR_RETURN(const auto names, folder.handle().List());
  for (const std::string& name : names) {
    if (!IsSetAsideName(name)) continue;
    auto handle = folder.handle().OpenSubfolder(name);
    if (absl::IsFailedPrecondition(handle.status())) continue;
    COPPICE_RETURN_IF_ERROR(handle.status());
    const Folder aside(*std::move(handle));
    COPPICE_RETURN_IF_ERROR(RemoveStoreFiles(aside));
    COPPICE_ASSIGN_OR_RETURN(const auto left, aside.handle().List());
    if (left.empty())
      COPPICE_RETURN_IF_ERROR(folder.handle().RemoveSubfolder(name));
  }
  // Without the manifest, a folder that came back could not be destroyed.
  return folder.handle().Sync();
}

}  // namespace

absl::Status RemoveStoreFiles(const Folder& folder) {
  FolderHandle& handle = folder.handle();
  COPPICE_ASSIGN_OR_RETURN(const auto files, folder.ListFiles());
  COPPICE_RETURN_IF_ERROR(RemoveCleanMarks(folder, files));
  for (const FileName& file : files) {
    if (file.role != FileRole::kCleanMark)
      COPPICE_RETURN_IF_ERROR(handle.Remove(file.ToString()));
  }
  // The manifest goes last, so that what an interruption leaves is still
  // recognized as a store.
  for (const char* name : {kLiveName, kDraftName, kCopyDraftName,
                           kManifestCopyName, kManifestName}) {
    absl::Status removed = handle.Remove(name);
    if (!removed.ok() && !absl::IsNotFound(removed)) return removed;
  }
  return handle.Sync();
}

absl::Status DestroyStore(const Folder& folder) {
  COPPICE_RETURN_IF_ERROR(folder.ExpectStore());
  COPPICE_ASSIGN_OR_RETURN(const auto lock,
                           folder.handle().Lock(LockMode::kExclusive));
  COPPICE_RETURN_IF_ERROR(RemoveSetAside(folder));
  COPPICE_RETURN_IF_ERROR(RemoveStoreFiles(folder));
  // The store is gone, even if its folder is a mount point and must stay.
  folder.handle().RemoveIfEmpty().IgnoreError();
  return absl::OkStatus();
}

absl::StatusOr<bool> DestroyStoreIfEmpty(const Folder& folder) {
  COPPICE_RETURN_IF_ERROR(folder.ExpectStore());
  COPPICE_ASSIGN_OR_RETURN(const auto lock,
                           folder.handle().Lock(LockMode::kExclusive));
  COPPICE_ASSIGN_OR_RETURN(const format::Manifest manifest,
                           folder.ReadManifest());
  COPPICE_ASSIGN_OR_RETURN(const auto present, folder.ListFiles());
  COPPICE_RETURN_IF_ERROR(CheckManifestMatchesFiles(folder, manifest, present));
  COPPICE_ASSIGN_OR_RETURN(const auto names, folder.handle().List());
  if (!FilesOf(manifest).empty() || !manifest.keyspaces.empty() ||
      manifest.indexed_fields != 0 || manifest.history_bytes != 0 ||
      std::ranges::any_of(names, MayHoldWrites))
    return false;
  COPPICE_RETURN_IF_ERROR(RemoveStoreFiles(folder));
  return true;
}

}  // namespace coppice::engine
