// Who may read a store, and so what is written from it.

#ifndef COPPICE_TOOLS_CLI_TEXT_AUDIENCE_H_
#define COPPICE_TOOLS_CLI_TEXT_AUDIENCE_H_

#include <sys/stat.h>
#include <sys/types.h>

#include <filesystem>
#include <optional>

#include "absl/status/statusor.h"

namespace coppice::cli {

// The extended attributes that hold a file's access control list, and the one
// that a folder hands on to new files.
inline constexpr char kAccessAcl[] = "system.posix_acl_access";
inline constexpr char kDefaultAcl[] = "system.posix_acl_default";

// Those whom a store's folder and every one of its files let in.
class Audience {
 public:
  static absl::StatusOr<Audience> OfStore(const std::filesystem::path& store);

  uid_t owner() const { return owner_; }
  bool is_everyone() const { return (WidestMode(std::nullopt) & S_IROTH) != 0; }

  // Returns the widest mode that lets nobody else into a file of this group.
  // Give no group if it is not known, or if the file has an access control
  // list, since the group's bits then apply to all whom that names.
  mode_t WidestMode(std::optional<gid_t> group) const;

 private:
  explicit Audience(const struct stat& folder)
      : owner_(folder.st_uid), group_(folder.st_gid) {}

  // Leaves out those to whom `mode` denies `path`, whose group is `group`.
  void Narrow(const std::filesystem::path& path, gid_t group, mode_t mode);

  uid_t owner_;
  gid_t group_;
  mode_t mode_ = ACCESSPERMS;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_AUDIENCE_H_
