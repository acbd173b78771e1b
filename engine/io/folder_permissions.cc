#include "engine/io/folder_permissions.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <functional>
#include <string_view>
#include <system_error>
#include <tuple>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "engine/io/folder.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Returns nothing for a file that is no model. An empty one is still being
// made, or a crash cut that short. One that cannot be opened is reported by
// whoever needs its contents.
absl::StatusOr<std::optional<Permissions>> ModelIn(const Descriptor& folder,
                                                   const std::string& name) {
  int error = 0;
  const absl::StatusOr<Descriptor> file =
      folder.OpenChild(name, O_RDONLY, 0, &error);
  if (error == ENOENT || error == EACCES || error == ELOOP) return std::nullopt;
  COPPICE_RETURN_IF_ERROR(file.status());
  if (!S_ISREG(file->opened_as().st_mode) || file->opened_as().st_size == 0)
    return std::nullopt;
  return file->GetPermissions();
}

// Returns the folders that `path` lies in, and itself, as far as they exist.
std::vector<Inode> FoldersAround(const Path& path) {
  std::error_code ignored;
  std::vector<Inode> folders;
  Path around;
  for (const Path& name : std::filesystem::weakly_canonical(path, ignored)) {
    struct stat status = {};
    around /= name;
    if (stat(around.c_str(), &status) != 0) break;
    folders.push_back(InodeIn(status));
  }
  return folders;
}

// Returns the limits that `folder` and those above it set on its files, but
// not on `target`.
absl::StatusOr<std::vector<Permissions>> GatesLeftBehind(
    const Descriptor& folder, const Path& target) {
  std::vector<Inode> passed = FoldersAround(target);
  std::vector<Permissions> gates;
  for (std::string up = ".";; up += "/..") {
    struct stat status = {};
    if (fstatat(folder.number(), up.c_str(), &status, 0) != 0) {
      if (errno == ENOENT) break;  // The folder has been removed.
      if (errno != EACCES) return folder.Error("stat a folder above it");
      break;  // The last gate shuts out even this process.
    }
    if (std::ranges::count(passed, InodeIn(status)) > 0) break;
    passed.push_back(InodeIn(status));
    // A folder that may be entered but not read shows only its mode.
    Permissions gate = {status.st_uid, status.st_gid, status.st_mode};
    if (const auto above = folder.OpenChild(up, O_RDONLY | O_DIRECTORY);
        above.ok()) {
      COPPICE_ASSIGN_OR_RETURN(gate, above->GetPermissions());
    }
    gates.push_back(gate.AsGate());
  }
  return gates;
}

}  // namespace

absl::StatusOr<std::optional<Permissions>> FolderPermissions::ForNewFile() {
  if (fixed_) return fixed_;
  COPPICE_ASSIGN_OR_RETURN(const std::optional<Permissions> of_manifest,
                           ModelIn(folder_, kManifestName));
  if (!surveyed_ || of_manifest != of_manifest_) {
    COPPICE_ASSIGN_OR_RETURN(const std::optional<Permissions> found, Survey());
    if (found) surveyed_ = found;
    of_manifest_ = of_manifest;
  }
  return surveyed_;
}

absl::StatusOr<std::optional<Permissions>> FolderPermissions::ForEmptyFile() {
  if (fixed_) return fixed_;
  COPPICE_ASSIGN_OR_RETURN(std::optional<Permissions> model,
                           ModelIn(folder_, kManifestName));
  // A manifest of root's may lie among another's files.
  if (!model || model->owner != folder_.opened_as().st_uid) return ForNewFile();
  model->mode |= S_IRUSR | S_IWUSR;
  return model;
}

absl::Status FolderPermissions::CheckOwnerMayRead(
    const Descriptor& created) const {
  if (fixed_ || !surveyed_ || created.opened_as().st_uid == surveyed_->owner)
    return absl::OkStatus();
  COPPICE_ASSIGN_OR_RETURN(const struct stat status, created.Stat());
  if (status.st_uid == surveyed_->owner || surveyed_->owner == 0 ||
      (status.st_mode & (S_IRGRP | S_IROTH)) != 0) {
    return absl::OkStatus();
  }
  return absl::FailedPreconditionError(absl::StrCat(
      folder_.path().string(), ": its owner, user ", surveyed_->owner,
      ", could not read what this process writes; run as that user"));
}

absl::StatusOr<CopyPermissions> FolderPermissions::ForCopy(const Path& target) {
  COPPICE_ASSIGN_OR_RETURN(const Permissions own, folder_.GetPermissions());
  COPPICE_ASSIGN_OR_RETURN(const std::optional<Permissions> found, Survey());
  // A store whose files have all been removed can still be copied from memory.
  CopyPermissions copy = {.folder = own,
                          .files = found.value_or(Permissions{
                              own.owner, own.group, S_IRUSR | S_IWUSR})};
  copy.folder.mode |= S_IRWXU;
  // Root may hold the folder of a store that another user's files are in.
  if (own.owner == 0) copy.folder.owner = copy.files.owner;
  COPPICE_ASSIGN_OR_RETURN(const std::vector<Permissions> gates,
                           GatesLeftBehind(folder_, target));
  for (const Permissions& gate : gates) {
    copy.files = copy.files.Within(gate);
    if (&gate != &gates.front()) copy.folder = copy.folder.Within(gate);
  }
  return copy;
}

absl::StatusOr<std::optional<Permissions>> FolderPermissions::Survey() const {
  COPPICE_ASSIGN_OR_RETURN(std::vector<std::string> names, folder_.List());
  std::erase_if(names, [](const std::string& name) {
    return !FileName::Parse(name) && !name.ends_with(kBackupListExtension) &&
           !name.ends_with(".seg");
  });
  std::ranges::sort(names, std::greater(), [](const std::string& name) {
    return std::pair(name.ends_with(kBackupListExtension),
                     std::string_view(name));
  });
  // A listing may miss a manifest that a writer is replacing.
  names.insert(names.begin(), kManifestName);
  std::optional<Permissions> common;
  for (const std::string& name : names) {
    COPPICE_ASSIGN_OR_RETURN(const std::optional<Permissions> model,
                             ModelIn(folder_, name));
    if (!model) continue;
    // Root may have put a file among those of the folder's owner.
    const bool leads = !common || (common->owner == 0 && model->owner != 0 &&
                                   model->owner == folder_.opened_as().st_uid);
    common =
        leads ? model->Within(common.value_or(*model)) : common->Within(*model);
  }
  if (common) common->mode |= S_IRUSR | S_IWUSR;
  return common;
}

absl::StatusOr<Descriptor> CreateFileWith(
    const Descriptor& folder, const std::string& name,
    const std::optional<Permissions>& permissions, int* error_number) {
  COPPICE_ASSIGN_OR_RETURN(
      Descriptor file,
      folder.OpenChild(name, O_RDWR | O_CREAT | O_EXCL,
                       permissions ? 0600 : 0666, error_number));
  if (!permissions) {
    const struct stat& home = folder.opened_as();
    if (file.opened_as().st_uid == 0 && home.st_uid != 0)
      std::ignore = fchown(file.number(), home.st_uid, home.st_gid);
    return file;
  }
  absl::Status given = permissions->GiveTo(file.number(), file.path());
  if (given.ok()) return file;
  unlinkat(folder.number(), name.c_str(), 0);
  return given;
}

}  // namespace coppice::engine
