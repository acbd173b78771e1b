#ifndef COPPICE_ENGINE_IO_DESCRIPTOR_H_
#define COPPICE_ENGINE_IO_DESCRIPTOR_H_

#include <sys/stat.h>

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/base/fork_guard.h"
#include "engine/io/file_system.h"
#include "engine/io/permissions.h"

namespace coppice::engine {

// Repeats a system call that a signal interrupted.
template <typename Call>
auto Uninterrupted(Call call) {
  auto result = call();
  while (result == -1 && errno == EINTR) result = call();
  return result;
}

inline Inode InodeIn(const struct stat& status) {
  return {.device = status.st_dev, .number = status.st_ino};
}

// Owns the descriptor of an open file or folder. Neither forked children nor
// the programs that they start inherit it.
class Descriptor {
 public:
  static absl::StatusOr<Descriptor> Open(const Path& path, int flags);
  // Opens a name within this folder. `mode` is for a file that it creates. If
  // the opening fails and `error_number` is given, that is set to errno.
  absl::StatusOr<Descriptor> OpenChild(const std::string& name, int flags,
                                       mode_t mode = 0,
                                       int* error_number = nullptr) const;

  Descriptor(Descriptor&& other) noexcept
      : number_(std::exchange(other.number_, -1)),
        fork_guard_(other.fork_guard_),
        path_(std::move(other.path_)),
        opened_as_(other.opened_as_) {}
  Descriptor& operator=(Descriptor&&) = delete;
  ~Descriptor();

  int number() const { return number_; }
  // Returns whether this is a forked child, in which the number is not its own.
  bool is_inherited() const { return fork_guard_.inherited(); }
  const Path& path() const { return path_; }
  // What fstat() said when it was opened.
  const struct stat& opened_as() const { return opened_as_; }
  Inode inode() const { return InodeIn(opened_as_); }

  // Returns the error that errno stands for.
  absl::Status Error(const char* action) const {
    return IoError(path_, action, errno);
  }

  absl::StatusOr<struct stat> Stat() const;
  absl::StatusOr<Permissions> GetPermissions() const {
    return Permissions::Of(number_, path_);
  }
  // These two are for a folder. See FolderHandle's InodeOf() and List().
  absl::StatusOr<Inode> InodeOfChild(const std::string& name) const;
  absl::StatusOr<std::vector<std::string>> List() const;

  // Writes all of `head` and then `tail`, or returns an error.
  absl::Status WriteAt(uint64_t offset, std::string_view head,
                       std::string_view tail) const;
  absl::Status Truncate(uint64_t size) const;
  absl::Status SyncData() const;

 private:
  Descriptor(int number, Path path) : number_(number), path_(std::move(path)) {}

  // Calls openat(). `path` is for messages.
  static absl::StatusOr<Descriptor> OpenAt(int folder, const char* name,
                                           int flags, mode_t mode,
                                           const Path& path, int* error_number);

  int number_;
  ForkGuard fork_guard_;
  Path path_;
  struct stat opened_as_ = {};
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_DESCRIPTOR_H_
