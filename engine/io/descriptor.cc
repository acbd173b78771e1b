#include "engine/io/descriptor.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>

#include "absl/cleanup/cleanup.h"
#include "engine/io/host_limits.h"
#include "engine/io/uninherited.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<Descriptor> Descriptor::Open(const Path& path, int flags) {
  return OpenAt(AT_FDCWD, path.c_str(), flags, 0, path, nullptr);
}

absl::StatusOr<Descriptor> Descriptor::OpenChild(const std::string& name,
                                                 int flags, mode_t mode,
                                                 int* error_number) const {
  return OpenAt(number_, name.c_str(), flags, mode,
                name == "." ? path_ : path_ / name, error_number);
}

absl::StatusOr<Descriptor> Descriptor::OpenAt(int folder, const char* name,
                                              int flags, mode_t mode,
                                              const Path& path,
                                              int* error_number) {
  Descriptor file(-1, path);
  const auto open_with = [&](int more_flags) {
    return Uninterrupted([&] {
      return openat(folder, name, flags | more_flags | O_CLOEXEC, mode);
    });
  };
  int error = 0;
  file.number_ = OpenUninherited([&] {
    // O_NONBLOCK keeps a named pipe from hanging the call. A regular file heeds
    // it only if another program, such as a file server, holds a lease on it.
    // The kernel bounds the wait for that to be given up.
    int opened = open_with(O_NONBLOCK);
    if (opened < 0 && errno == EWOULDBLOCK) opened = open_with(0);
    error = errno;
    if (opened < 0 || opened > STDERR_FILENO) return opened;
    // The program has closed a standard stream. What it prints must not land in
    // the store.
    const int moved = fcntl(opened, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    error = errno;
    close(opened);
    return moved;
  });
  if (file.number_ < 0) {
    if (error_number != nullptr) *error_number = error;
    return IoError(path, (flags & O_CREAT) != 0 ? "create" : "open", error);
  }
  COPPICE_ASSIGN_OR_RETURN(file.opened_as_, file.Stat());
  return file;
}

Descriptor::~Descriptor() {
  if (number_ >= 0 && !is_inherited()) CloseUninherited(number_);
}

absl::StatusOr<struct stat> Descriptor::Stat() const {
  struct stat status = {};
  if (fstat(number_, &status) != 0) return Error("stat");
  return status;
}

absl::StatusOr<Inode> Descriptor::InodeOfChild(const std::string& name) const {
  // Each sync of the log comes here. Asking for a file's times would make
  // Linux update them at its next write, and the next sync then takes half as
  // long again. Only statx() can leave them out, or get past what FUSE and NFS
  // remember, but a sandbox may not allow it.
  struct statx brief = {};
  errno = 0;
  if (statx(number_, name.c_str(), AT_STATX_FORCE_SYNC, STATX_INO, &brief) ==
          0 &&
      (brief.stx_mask & STATX_INO) != 0) {
    return Inode{.device = makedev(brief.stx_dev_major, brief.stx_dev_minor),
                 .number = brief.stx_ino};
  }
  struct stat status = {};
  if (errno != ENOENT && fstatat(number_, name.c_str(), &status, 0) == 0)
    return InodeIn(status);
  const int error_number = errno;
  return IoError(path_ / name, "stat", error_number);
}

absl::StatusOr<std::vector<std::string>> Descriptor::List() const {
  // Each listing needs a position of its own, so it opens the folder anew.
  const int reopened = Uninterrupted([this] {
    return openat(number_, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  });
  std::vector<std::string> names;
  if (reopened < 0 && errno == ENOENT) return names;
  if (reopened < 0) return Error("open");
  DIR* const listing = fdopendir(reopened);
  const absl::Cleanup close_listing = [reopened, listing] {
    listing != nullptr ? closedir(listing) : close(reopened);
  };
  if (listing == nullptr) return Error("list");
  while (true) {
    errno = 0;
    const dirent* const entry = readdir(listing);
    if (entry == nullptr) break;
    const std::string_view name = entry->d_name;
    if (name != "." && name != "..") names.emplace_back(name);
  }
  if (errno != 0 && errno != ENOENT) return Error("list");
  return names;
}

absl::Status Descriptor::WriteAt(uint64_t offset, std::string_view head,
                                 std::string_view tail) const {
  if (offset + head.size() + tail.size() > FileSizeLimit()) {
    return IoError(path_, "write", EFBIG);
  }
  while (!head.empty() || !tail.empty()) {
    const iovec parts[] = {{const_cast<char*>(head.data()), head.size()},
                           {const_cast<char*>(tail.data()), tail.size()}};
    const ssize_t written = Uninterrupted(
        [&] { return pwritev(number_, parts, 2, static_cast<off_t>(offset)); });
    if (written < 0) return Error("write");
    if (written == 0) return IoError(path_, "write", EIO);
    const size_t of_head = std::min<size_t>(written, head.size());
    head.remove_prefix(of_head);
    tail.remove_prefix(written - of_head);
    offset += written;
  }
  return absl::OkStatus();
}

absl::Status Descriptor::Truncate(uint64_t size) const {
  const int result = Uninterrupted(
      [&] { return ftruncate(number_, static_cast<off_t>(size)); });
  return result == 0 ? absl::OkStatus() : Error("truncate");
}

absl::Status Descriptor::SyncData() const {
  if (Uninterrupted([this] { return fdatasync(number_); }) != 0) {
    return Error("sync");
  }
  return absl::OkStatus();
}

}  // namespace coppice::engine
