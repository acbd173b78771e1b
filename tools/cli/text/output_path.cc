#include "tools/cli/text/output_path.h"

#include <linux/magic.h>
#include <sys/vfs.h>

#include <cerrno>
#include <system_error>

#include "absl/status/status.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "coppice/db.h"
#include "engine/io/file_system.h"
#include "engine/io/folder.h"
#include "format/base/status.h"

namespace coppice::cli {
namespace {

absl::Status BadPathError(const std::string& name, int error_number) {
  return absl::InvalidArgumentError(
      engine::IoError(name, "create", error_number).message());
}

bool IsInProc(const std::filesystem::path& folder) {
  struct statfs status = {};
  return statfs(folder.c_str(), &status) == 0 &&
         status.f_type == PROC_SUPER_MAGIC;
}

std::optional<int> OwnDescriptorAt(const std::filesystem::path& link) {
  for (const char* const own : {"/proc/self/fd", "/proc/thread-self/fd"}) {
    std::error_code ignored;
    int number = 0;
    if (link.parent_path() == std::filesystem::canonical(own, ignored) &&
        absl::SimpleAtoi(link.filename().string(), &number))
      return number;
  }
  return std::nullopt;
}

absl::Status ExpectOutsideStores(const std::string& name,
                                 const std::filesystem::path& path) {
  const auto folder =
      engine::Folder::Open(engine::PosixFileSystem(), path.parent_path());
  // A folder may take files without letting us list them.
  if (!folder.ok()) return absl::OkStatus();
  if (folder->ExpectStore().ok()) {
    return absl::InvalidArgumentError(absl::StrCat(
        name, ": that is in a store's folder; write it somewhere else"));
  }
  if (path.extension() != ".backup" && path.extension() != ".seg")
    return absl::OkStatus();
  const auto backups = ListBackups(path.parent_path());
  if (!backups.ok() || backups->empty()) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      name, ": that name belongs to the backups there; choose another"));
}

}  // namespace

absl::StatusOr<OutputPath> OutputPath::Resolve(const std::string& name) {
  OutputPath found;
  // This also fails on a link that the system forbids us to follow.
  if (struct stat status = {}; stat(name.c_str(), &status) == 0) {
    found.existing = status;
  } else if (errno != ENOENT) {
    return BadPathError(name, errno);
  }
  constexpr int kMaxLinks = 40;  // It is the kernel's limit.
  std::error_code error;
  found.path = std::filesystem::absolute(name, error);
  for (int links = 0; !error && links <= kMaxLinks; ++links) {
    const std::filesystem::path folder =
        std::filesystem::canonical(found.path.parent_path(), error);
    if (error) break;
    if (stat(folder.c_str(), &found.folder) != 0)
      return BadPathError(name, errno);
    found.path = folder / found.path.filename();
    std::error_code missing;
    if (!std::filesystem::is_symlink(found.path, missing)) {
      if (found.is_replaceable())
        COPPICE_RETURN_IF_ERROR(ExpectOutsideStores(name, found.path));
      return found;
    }
    const std::filesystem::path target =
        folder / std::filesystem::read_symlink(found.path, error);
    if (IsInProc(folder)) {
      found.is_open_file = true;
      found.descriptor = OwnDescriptorAt(found.path);
      COPPICE_RETURN_IF_ERROR(ExpectOutsideStores(name, target));
      return found;
    }
    found.path = target;
  }
  return BadPathError(name, error ? error.value() : ELOOP);
}

}  // namespace coppice::cli
