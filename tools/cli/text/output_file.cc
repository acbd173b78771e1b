#include "tools/cli/text/output_file.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <optional>

#include "absl/memory/memory.h"
#include "absl/strings/str_cat.h"
#include "engine/io/file_system.h"
#include "format/base/status.h"
#include "tools/cli/text/interrupt.h"

namespace coppice::cli {
namespace {

// Returns the attribute's bytes, which are none if there is no such list.
std::string ReadAcl(const std::filesystem::path& path, const char* attribute) {
  std::string acl(XATTR_SIZE_MAX, '\0');
  acl.resize(std::max<ssize_t>(
      getxattr(path.c_str(), attribute, acl.data(), acl.size()), 0));
  return acl;
}

// A new file gets the folder's group or the process's. Unless the folder has
// the set-group-ID bit, which one depends on how it is mounted.
std::optional<gid_t> GroupOfNewFile(const OutputPath& target) {
  const bool is_certain = (target.folder.st_mode & S_ISGID) != 0 ||
                          target.folder.st_gid == getegid();
  if (!is_certain || !ReadAcl(target.path.parent_path(), kDefaultAcl).empty())
    return std::nullopt;
  return target.folder.st_gid;
}

// In a folder such as /tmp, anybody can put a file where output is expected.
bool IsStrangers(const OutputPath& target, const Audience& audience) {
  const uid_t owner = target.existing->st_uid;
  return (target.folder.st_mode & S_ISVTX) != 0 && !audience.is_everyone() &&
         owner != geteuid() && owner != audience.owner() &&
         owner != target.folder.st_uid;
}

}  // namespace

absl::StatusOr<std::unique_ptr<OutputFile>> OutputFile::Open(
    const std::string& name, const Audience& audience) {
  COPPICE_ASSIGN_OR_RETURN(const OutputPath target, OutputPath::Resolve(name));
  if (target.existing && IsStrangers(target, audience)) {
    return absl::InvalidArgumentError(absl::StrCat(
        name, ": another user has put it in a shared folder, and could read ",
        "the store through it"));
  }
  auto file = absl::WrapUnique(new OutputFile(name, target));
  absl::Status opened;
  if (!target.is_replaceable()) {
    opened = file->OpenInPlace();
  } else if (target.existing) {
    opened = file->CreateReplacement(audience);
  } else {
    opened = file->CreateDraft(DEFFILEMODE &
                               audience.WidestMode(GroupOfNewFile(target)));
  }
  if (opened.ok()) return file;
  if (absl::IsResourceExhausted(opened)) return opened;
  return absl::InvalidArgumentError(opened.message());
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!draft_.empty()) unlink(draft_.c_str());
}

bool OutputFile::is_standard_output() const {
  return target_.descriptor == STDOUT_FILENO;
}

absl::Status OutputFile::Commit() {
  if (draft_.empty()) return absl::OkStatus();
  if (fsync(descriptor_) != 0) return Error("sync");
  if (std::rename(draft_.c_str(), target_.path.c_str()) != 0)
    return Error("replace");
  draft_.clear();
  return engine::PosixFileSystem().SyncFolderIfAllowed(
      target_.path.parent_path());
}

absl::Status OutputFile::OpenInPlace() {
  if (!target_.descriptor) {
    const int append = target_.is_open_file ? O_APPEND : 0;
    descriptor_ =
        open(target_.path.c_str(), O_WRONLY | O_CLOEXEC | O_NOCTTY | append);
  } else if (fcntl(*target_.descriptor, F_GETFD) == 0) {
    // A copy shares the position, where opening it again would start over.
    descriptor_ = fcntl(*target_.descriptor, F_DUPFD_CLOEXEC, 0);
  } else {
    // One that closes on exec was not inherited, and so is the program's own.
    errno = EBADF;
  }
  return descriptor_ < 0 ? Error("open") : absl::OkStatus();
}

absl::Status OutputFile::CreateDraft(mode_t mode) {
  DeferInterrupts();
  std::string draft =
      absl::StrCat(target_.path.string(), ".", getpid(), ".part");
  descriptor_ =
      open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
  if (descriptor_ < 0) return Error("create");
  draft_ = std::move(draft);
  return absl::OkStatus();
}

absl::Status OutputFile::CreateReplacement(const Audience& audience) {
  const struct stat& old = *target_.existing;
  COPPICE_RETURN_IF_ERROR(CreateDraft(S_IRUSR | S_IWUSR));
  struct stat draft = {};
  if (fstat(descriptor_, &draft) != 0) return Error("stat");
  if ((draft.st_uid != old.st_uid || draft.st_gid != old.st_gid) &&
      fchown(descriptor_, old.st_uid, old.st_gid) != 0)
    return Error("replace it and keep its owner and group");

  // The folder may have handed on a list that the old file did not have.
  if (fgetxattr(descriptor_, kAccessAcl, nullptr, 0) > 0 &&
      fremovexattr(descriptor_, kAccessAcl) != 0)
    return Error("keep its mode");
  mode_t mode = old.st_mode & ACCESSPERMS;
  const std::string acl = ReadAcl(target_.path, kAccessAcl);
  if (acl.empty()) {
    mode &= audience.WidestMode(old.st_gid);
  } else if ((mode & ~audience.WidestMode(std::nullopt)) != 0) {
    mode &= S_IRWXU;
  } else if (fsetxattr(descriptor_, kAccessAcl, acl.data(), acl.size(), 0) !=
             0) {
    return Error("keep its mode");
  }
  // File systems that give all files one mode refuse the call.
  if (mode != (draft.st_mode & ACCESSPERMS) && fchmod(descriptor_, mode) != 0)
    return Error("keep its mode");
  return absl::OkStatus();
}

absl::Status OutputFile::Error(const char* action) const {
  const int error_number = errno;
  return engine::IoError(name_, action, error_number);
}

}  // namespace coppice::cli
