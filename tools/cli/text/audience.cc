#include "tools/cli/text/audience.h"

#include <sys/xattr.h>

#include <cerrno>
#include <string>
#include <vector>

#include "engine/io/file_system.h"
#include "engine/io/folder.h"
#include "format/base/status.h"

namespace coppice::cli {
namespace {

// Under another group, anybody may be in either class. So both get only what
// both had.
mode_t ForAnyGroup(mode_t mode) {
  const mode_t shared = mode & mode >> 3 & S_IRWXO;
  return S_IRWXU | shared << 3 | shared;
}

// Returns all the bits of each class that has those of `needed`, which are
// given as for others.
mode_t ClassesWith(mode_t needed, mode_t mode) {
  return ((mode >> 3 & needed) == needed ? S_IRWXG : 0) |
         ((mode & needed) == needed ? S_IRWXO : 0);
}

}  // namespace

absl::StatusOr<Audience> Audience::OfStore(const std::filesystem::path& store) {
  COPPICE_ASSIGN_OR_RETURN(
      const auto folder,
      engine::Folder::Open(engine::PosixFileSystem(), store));
  COPPICE_ASSIGN_OR_RETURN(const auto files, folder.ListFiles());
  std::vector<std::filesystem::path> paths = {store / engine::kManifestName};
  for (const engine::FileName& file : files)
    paths.push_back(store / file.ToString());

  struct stat status = {};
  if (stat(store.c_str(), &status) != 0)
    return engine::IoError(store, "stat", errno);
  Audience audience(status);
  audience.Narrow(store, status.st_gid,
                  ClassesWith(S_IROTH | S_IXOTH, status.st_mode));
  for (const std::filesystem::path& path : paths) {
    if (stat(path.c_str(), &status) == 0) {
      // The right to run a file tells nothing more than the right to read it.
      audience.Narrow(path, status.st_gid,
                      (status.st_mode | S_IXGRP | S_IXOTH) &
                          ClassesWith(S_IROTH, status.st_mode));
    } else if (errno != ENOENT) {  // A writer may have removed it.
      return engine::IoError(path, "stat", errno);
    }
  }
  return audience;
}

mode_t Audience::WidestMode(std::optional<gid_t> group) const {
  return group == group_ ? mode_ : ForAnyGroup(mode_);
}

void Audience::Narrow(const std::filesystem::path& path, gid_t group,
                      mode_t mode) {
  // An access control list may shut out anybody.
  if (getxattr(path.c_str(), kAccessAcl, nullptr, 0) > 0) mode = 0;
  mode_ &= S_IRWXU | (group == group_ ? mode : ForAnyGroup(mode));
}

}  // namespace coppice::cli
