#include "engine/io/descriptor.h"

#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>

#include "engine/io/host_limits.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<Descriptor> Descriptor::Open(const Path& path, int flags) {
  return OpenAt(AT_FDCWD, path.c_str(), flags, path);
}

absl::StatusOr<Descriptor> Descriptor::OpenChild(const std::string& name,
                                                 int flags) const {
  return OpenAt(number_, name.c_str(), flags,
                name == "." ? path_ : path_ / name);
}

absl::StatusOr<Descriptor> Descriptor::OpenAt(int folder, const char* name,
                                              int flags, const Path& path) {
  Descriptor file(-1, path);
  // O_NONBLOCK keeps a named pipe from hanging the call. Files ignore it.
  file.number_ = Uninterrupted([&] {
    return openat(folder, name, flags | O_CLOEXEC | O_NONBLOCK, 0666);
  });
  if (file.number_ < 0) {
    return file.Error((flags & O_CREAT) != 0 ? "create" : "open");
  }
  if (file.number_ <= STDERR_FILENO) {
    // The program has closed a standard stream. What it prints must not land in
    // the store.
    const int moved = fcntl(file.number_, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    if (moved < 0) return file.Error("open");
    close(std::exchange(file.number_, moved));
  }
  COPPICE_ASSIGN_OR_RETURN(file.opened_as_, file.Stat());
  return file;
}

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

absl::StatusOr<struct stat> Descriptor::Stat() const {
  struct stat status = {};
  if (fstat(number_, &status) != 0) return Error("stat");
  return status;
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

absl::Status Descriptor::SyncData() const {
  if (Uninterrupted([this] { return fdatasync(number_); }) != 0) {
    return Error("sync");
  }
  return absl::OkStatus();
}

}  // namespace coppice::engine
