#include "engine/io/descriptor.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <system_error>

#include "absl/strings/str_cat.h"

namespace coppice::engine {
namespace {

absl::StatusCode CodeOf(int error_number) {
  switch (error_number) {
    case ENOSPC:
    case EDQUOT:
    case EFBIG:
      return absl::StatusCode::kResourceExhausted;
    case ENOENT:
      return absl::StatusCode::kNotFound;
    case ENOTDIR:
      return absl::StatusCode::kFailedPrecondition;
    default:
      return absl::StatusCode::kInternal;
  }
}

}  // namespace

absl::Status IoError(const Path& path, const char* action, int error_number) {
  return {CodeOf(error_number),
          absl::StrCat(path.string(), ": cannot ", action, ": ",
                       std::generic_category().message(error_number))};
}

absl::StatusOr<Descriptor> Descriptor::Open(const Path& path, int flags) {
  // O_NONBLOCK keeps a named pipe from hanging the call. Files ignore it.
  const int number = Uninterrupted(
      [&] { return open(path.c_str(), flags | O_CLOEXEC | O_NONBLOCK, 0666); });
  if (number < 0) {
    return IoError(path, (flags & O_CREAT) != 0 ? "create" : "open", errno);
  }
  if (number > STDERR_FILENO) return Descriptor(number, path);
  // The program has closed a standard stream. What it prints must not land in
  // the store.
  const Descriptor standard(number, path);
  const int moved = fcntl(number, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  if (moved < 0) return standard.Error("open");
  return Descriptor(moved, path);
}

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

absl::StatusOr<uint64_t> Descriptor::Size() const {
  struct stat status = {};
  if (fstat(number_, &status) != 0) return Error("stat");
  return status.st_size;
}

absl::Status Descriptor::WriteAt(uint64_t offset, std::string_view head,
                                 std::string_view tail) const {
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
