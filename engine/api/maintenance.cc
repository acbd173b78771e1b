#include <optional>
#include <vector>

#include "coppice/maintenance.h"
#include "engine/maintenance/maintenance.h"
#include "format/base/status.h"

namespace coppice {
namespace {

absl::StatusOr<engine::Folder> FolderAt(const std::filesystem::path& dir) {
  return engine::Folder::Open(engine::PosixFileSystem(), dir);
}

}  // namespace

absl::Status Verify(const std::filesystem::path& dir, VerifyReport* report,
                    const ProgressCallback& progress) {
  VerifyReport unwanted;
  if (report != nullptr) *report = {};
  COPPICE_ASSIGN_OR_RETURN(const auto folder, FolderAt(dir));
  return engine::VerifyStore(folder, report != nullptr ? *report : unwanted,
                             progress);
}

absl::StatusOr<RepairReport> Repair(const std::filesystem::path& dir,
                                    const ProgressCallback& progress) {
  COPPICE_ASSIGN_OR_RETURN(const auto folder, FolderAt(dir));
  COPPICE_ASSIGN_OR_RETURN(
      const auto settings,
      engine::Settings::For({}, engine::PosixFileSystem()));
  return engine::RepairStore(folder, settings, progress);
}

absl::Status Destroy(const std::filesystem::path& dir) {
  COPPICE_ASSIGN_OR_RETURN(const auto folder, FolderAt(dir));
  return engine::DestroyStore(folder);
}

absl::StatusOr<bool> DestroyIfEmpty(const std::filesystem::path& dir) {
  COPPICE_ASSIGN_OR_RETURN(const auto folder, FolderAt(dir));
  return engine::DestroyStoreIfEmpty(folder);
}

absl::StatusOr<std::vector<BackupInfo>> ListBackups(
    const std::filesystem::path& dir) {
  return engine::ListBackupsIn(engine::PosixFileSystem(), dir);
}

absl::Status Restore(const std::filesystem::path& dir,
                     const std::filesystem::path& target,
                     std::optional<uint64_t> number,
                     const ProgressCallback& progress) {
  return engine::RestoreBackup(engine::PosixFileSystem(), dir, target, number,
                               progress);
}

absl::Status VerifyBackups(const std::filesystem::path& dir,
                           std::optional<uint64_t> number,
                           const ProgressCallback& progress) {
  return engine::VerifyBackupsIn(engine::PosixFileSystem(), dir, number,
                                 progress);
}

absl::Status PruneBackups(const std::filesystem::path& dir, size_t keep) {
  return engine::PruneBackupsIn(engine::PosixFileSystem(), dir, keep);
}

}  // namespace coppice
