#ifndef COPPICE_ENGINE_IO_PERMISSIONS_H_
#define COPPICE_ENGINE_IO_PERMISSIONS_H_

#include <sys/types.h>

#include <cstdint>
#include <filesystem>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace coppice::engine {

// Who may use a file or a folder: its owner, group, mode and access control
// list (ACL). To make a file that is at no moment more open than another,
// create it with mode 0600 and call GiveTo() before writing to it.
struct Permissions {
  // An entry of an ACL for a group or a named user, as Linux stores it.
  struct AclEntry {
    bool operator==(const AclEntry&) const = default;

    uint16_t tag;
    uint16_t rights;
    uint32_t id;
  };

  // `path` is for messages.
  static absl::StatusOr<Permissions> Of(int descriptor,
                                        const std::filesystem::path& path);

  // Gives them to a file or folder that this process has just created. If the
  // process may not give it away, it stays the owner. If it may not set the
  // group or the ACL, those get only what everyone has. Returns an error if
  // the file system leaves it readable to more users all the same.
  absl::Status GiveTo(int descriptor, const std::filesystem::path& path) const;

  // Takes from all but the owner any right that `limit` might deny them.
  Permissions Within(const Permissions& limit) const;
  bool IsWithin(const Permissions& limit) const {
    return Within(limit) == *this;
  }

  // For a folder, returns the limit that it sets on all that is in it: those
  // who may not enter it have no rights, and it takes none from the rest.
  Permissions AsGate() const;

  bool operator==(const Permissions&) const = default;

  uid_t owner = 0;
  gid_t group = 0;
  mode_t mode = 0;  // With an ACL, the group's bits bound all of its entries.
  std::vector<AclEntry> acl = {};
};

// What a copy of a folder is made with.
struct CopyPermissions {
  Permissions folder;
  Permissions files;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_PERMISSIONS_H_
