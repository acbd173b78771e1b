#include "engine/io/permissions.h"

#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <string>
#include <tuple>

#include "absl/strings/str_cat.h"
#include "engine/io/file_system.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

using AclEntry = Permissions::AclEntry;
static_assert(sizeof(AclEntry) == sizeof(posix_acl_xattr_entry));

constexpr char kAclAttribute[] = "system.posix_acl_access";

// Returns the rights that every user but the owner has, as three bits.
mode_t RightsOfEveryone(const Permissions& permissions) {
  mode_t rights = permissions.mode & permissions.mode >> 3 & S_IRWXO;
  for (const AclEntry& entry : permissions.acl) rights &= entry.rights;
  return rights;
}

// Leaves out the entries that repeat the mode.
absl::StatusOr<std::vector<AclEntry>> ReadAcl(int descriptor,
                                              const Path& path) {
  std::vector<AclEntry> acl;
  ssize_t size = fgetxattr(descriptor, kAclAttribute, nullptr, 0);
  std::string bytes(size > 0 ? size : 0, '\0');
  if (size > 0) size = fgetxattr(descriptor, kAclAttribute, bytes.data(), size);
  if (size < 0) {
    if (errno == ENODATA || errno == ENOTSUP) return acl;
    return IoError(path, "read the access control list", errno);
  }
  for (size_t at = sizeof(posix_acl_xattr_header);
       at + sizeof(AclEntry) <= static_cast<size_t>(size);
       at += sizeof(AclEntry)) {
    AclEntry entry = {};
    std::memcpy(&entry, bytes.data() + at, sizeof(entry));
    if ((entry.tag & (ACL_USER | ACL_GROUP_OBJ | ACL_GROUP)) != 0)
      acl.push_back(entry);
  }
  return acl;
}

// Sets the ACL, which also sets the mode. Returns whether that worked.
bool WriteAcl(int descriptor, const Permissions& permissions) {
  if (permissions.acl.empty())
    return fremovexattr(descriptor, kAclAttribute) == 0;
  std::string bytes;
  const auto append = [&bytes](const auto& part) {
    bytes.append(reinterpret_cast<const char*>(&part), sizeof(part));
  };
  const auto from_mode = [&permissions](uint16_t tag, int shift) {
    return AclEntry{tag, static_cast<uint16_t>(permissions.mode >> shift & 7),
                    static_cast<uint32_t>(ACL_UNDEFINED_ID)};
  };
  append(posix_acl_xattr_header{POSIX_ACL_XATTR_VERSION});
  append(from_mode(ACL_USER_OBJ, 6));
  for (const AclEntry& entry : permissions.acl) append(entry);
  append(from_mode(ACL_MASK, 3));
  append(from_mode(ACL_OTHER, 0));
  return fsetxattr(descriptor, kAclAttribute, bytes.data(), bytes.size(), 0) ==
         0;
}

}  // namespace

absl::StatusOr<Permissions> Permissions::Of(int descriptor, const Path& path) {
  struct stat status = {};
  if (fstat(descriptor, &status) != 0) return IoError(path, "stat", errno);
  // A file's special bits are of use only to a program.
  const mode_t kept = S_ISDIR(status.st_mode) ? ALLPERMS : ACCESSPERMS;
  Permissions permissions = {status.st_uid, status.st_gid,
                             status.st_mode & kept};
  COPPICE_ASSIGN_OR_RETURN(permissions.acl, ReadAcl(descriptor, path));
  return permissions;
}

absl::Status Permissions::GiveTo(int descriptor, const Path& path) const {
  // Each call is made only if it would change something, since a service's
  // seccomp filter often forbids chown(). The owner comes last, since a
  // process may lose the right to change a file by giving it away.
  COPPICE_ASSIGN_OR_RETURN(const Permissions made, Of(descriptor, path));
  const bool same_classes =
      (made.group == group ||
       fchown(descriptor, static_cast<uid_t>(-1), group) == 0) &&
      (made.acl == acl || WriteAcl(descriptor, *this));
  const mode_t wanted = same_classes ? mode
                                     : (mode & ~(S_IRWXG | S_IRWXO)) |
                                           RightsOfEveryone(*this) * 011;
  // The outcome is judged instead, since some file systems ignore these calls.
  if (made.mode != wanted) std::ignore = fchmod(descriptor, wanted);
  if (made.owner != owner)
    std::ignore = fchown(descriptor, owner, static_cast<gid_t>(-1));

  struct stat status = {};
  if (fstat(descriptor, &status) != 0) return IoError(path, "stat", errno);
  if ((status.st_mode & ~wanted & (S_IRGRP | S_IROTH)) == 0)
    return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrCat(
      path.string(),
      ": the file system would let more users read it than can read its "
      "source; mount it with a stricter mode"));
}

Permissions Permissions::Within(const Permissions& limit) const {
  // With another group or ACL, there is no telling who falls in which class.
  const mode_t allowed = group == limit.group && acl == limit.acl
                             ? limit.mode
                             : RightsOfEveryone(limit) * 011;
  Permissions narrowed = *this;
  narrowed.mode &= allowed | ~mode_t{S_IRWXG | S_IRWXO};
  return narrowed;
}

Permissions Permissions::AsGate() const {
  Permissions gate = *this;
  gate.mode = (mode & (S_IXUSR | S_IXGRP | S_IXOTH)) * 7;
  for (AclEntry& entry : gate.acl)
    entry.rights = (entry.rights & ACL_EXECUTE) * 7;
  return gate;
}

}  // namespace coppice::engine
