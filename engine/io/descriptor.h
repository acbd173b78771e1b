// What the POSIX files have in common.

#ifndef COPPICE_ENGINE_IO_DESCRIPTOR_H_
#define COPPICE_ENGINE_IO_DESCRIPTOR_H_

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "engine/io/file_system.h"

namespace coppice::engine {

// "<path>: cannot <action>: <reason>", with the code that FileSystem promises.
absl::Status IoError(const Path& path, const char* action, int error_number);

// Repeats a system call that a signal interrupted.
template <typename Call>
auto Uninterrupted(Call call) {
  auto result = call();
  while (result == -1 && errno == EINTR) result = call();
  return result;
}

// An open file or folder. Programs that the process starts do not inherit it.
class Descriptor {
 public:
  static absl::StatusOr<Descriptor> Open(const Path& path, int flags);

  Descriptor(Descriptor&& other) noexcept
      : number_(std::exchange(other.number_, -1)),
        path_(std::move(other.path_)) {}
  Descriptor& operator=(Descriptor&&) = delete;
  ~Descriptor();

  int number() const { return number_; }

  // Describes errno.
  absl::Status Error(const char* action) const {
    return IoError(path_, action, errno);
  }

  absl::StatusOr<uint64_t> Size() const;
  absl::Status WriteAt(uint64_t offset, std::string_view head,
                       std::string_view tail) const;
  absl::Status SyncData() const;

 private:
  Descriptor(int number, Path path) : number_(number), path_(std::move(path)) {}

  int number_;
  Path path_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_DESCRIPTOR_H_
