#include "tools/cli/text/output_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>

#include "absl/memory/memory.h"
#include "absl/strings/str_cat.h"
#include "engine/io/descriptor.h"
#include "engine/io/file_system.h"
#include "engine/io/folder.h"
#include "format/base/status.h"
#include "tools/cli/text/interrupt.h"

namespace coppice::cli {
namespace {

// It matches no group, so that only what everyone may do counts.
constexpr gid_t kUnknownGroup = -1;

// A new file gets the folder's group or the process's. Unless the folder has
// the set-group-ID bit, which one depends on how it is mounted. If the folder
// hands on an access control list, the group's bits apply to others too.
gid_t GroupOfNewFile(const OutputPath& target) {
  const bool is_certain = (target.folder.st_mode & S_ISGID) != 0 ||
                          target.folder.st_gid == getegid();
  const bool hands_on_acl =
      getxattr(target.path.parent_path().c_str(), "system.posix_acl_default",
               nullptr, 0) > 0;
  return is_certain && !hands_on_acl ? target.folder.st_gid : kUnknownGroup;
}

// In a folder such as /tmp, anybody can put a file where output is expected.
bool IsStrangers(const OutputPath& target, const engine::Permissions& limit) {
  const engine::Permissions readable_by_all = {.group = kUnknownGroup,
                                               .mode = S_IROTH};
  const uid_t owner = target.existing->st_uid;
  return (target.folder.st_mode & S_ISVTX) != 0 &&
         !readable_by_all.IsWithin(limit) && owner != geteuid() &&
         owner != limit.owner && owner != target.folder.st_uid;
}

absl::StatusOr<engine::Permissions> LimitFor(const OutputPath& target,
                                             const std::string& store) {
  COPPICE_ASSIGN_OR_RETURN(
      const auto folder,
      engine::Folder::Open(engine::PosixFileSystem(), store));
  COPPICE_ASSIGN_OR_RETURN(
      const engine::CopyPermissions copy,
      folder.handle().PermissionsForCopy(target.path.parent_path()));
  return copy.files;
}

}  // namespace

absl::StatusOr<std::unique_ptr<OutputFile>> OutputFile::Open(
    const std::string& name, const std::string& store) {
  COPPICE_ASSIGN_OR_RETURN(const OutputPath target, OutputPath::Resolve(name));
  COPPICE_ASSIGN_OR_RETURN(const engine::Permissions limit,
                           LimitFor(target, store));
  if (target.existing && IsStrangers(target, limit)) {
    return absl::InvalidArgumentError(absl::StrCat(
        name, ": another user has put it in a shared folder, and could read ",
        "the store through it"));
  }
  auto file = absl::WrapUnique(new OutputFile(name, target));
  absl::Status opened;
  if (!target.is_replaceable()) {
    opened = file->OpenInPlace();
  } else if (target.existing) {
    opened = file->CreateReplacement(limit);
  } else {
    const engine::Permissions widest = {.group = GroupOfNewFile(target),
                                        .mode = DEFFILEMODE};
    opened = file->CreateDraft(widest.Within(limit).mode);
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

absl::Status OutputFile::CreateReplacement(const engine::Permissions& limit) {
  COPPICE_ASSIGN_OR_RETURN(const auto old_file,
                           engine::Descriptor::Open(target_.path, O_RDONLY));
  COPPICE_ASSIGN_OR_RETURN(const engine::Permissions old,
                           old_file.GetPermissions());
  COPPICE_RETURN_IF_ERROR(CreateDraft(S_IRUSR | S_IWUSR));
  COPPICE_RETURN_IF_ERROR(old.Within(limit).GiveTo(descriptor_, name_));
  COPPICE_ASSIGN_OR_RETURN(const auto given,
                           engine::Permissions::Of(descriptor_, name_));
  if (given.owner == old.owner && given.group == old.group)
    return absl::OkStatus();
  return engine::IoError(name_, "replace it and keep its owner and group",
                         EPERM);
}

absl::Status OutputFile::Error(const char* action) const {
  const int error_number = errno;
  return engine::IoError(name_, action, error_number);
}

}  // namespace coppice::cli
