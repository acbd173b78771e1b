// All of the engine's file access, so that tests can replace the disk.
//
// Errors name the path. A full disk is ResourceExhausted, a missing file
// NotFound, a file where a folder is needed FailedPrecondition, and anything
// else Internal.

#ifndef COPPICE_ENGINE_IO_FILE_SYSTEM_H_
#define COPPICE_ENGINE_IO_FILE_SYSTEM_H_

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace coppice::engine {

using Path = std::filesystem::path;

class WritableFile {
 public:
  virtual ~WritableFile() = default;

  // Appends `head` and then `tail`. They survive the process, but not a power
  // cut. After an error a part of them may be in the file, and the next call
  // writes over it.
  virtual absl::Status Append(std::string_view head, std::string_view tail) = 0;

  // After an error, what was unsynced may never reach the disk, even if a later
  // call succeeds.
  virtual absl::Status Sync() = 0;
};

class ReadableFile {
 public:
  virtual ~ReadableFile() = default;

  virtual absl::StatusOr<uint64_t> Size() = 0;

  // Replaces `out` with `size` bytes, or fewer at the end of the file.
  virtual absl::Status Read(uint64_t offset, size_t size, std::string& out) = 0;
};

// Holds no descriptor, and stays readable after the file is removed.
class MappedFile {
 public:
  virtual ~MappedFile() = default;

  virtual std::string_view bytes() const = 0;

  // Whether `path` names this very file.
  virtual bool IsAt(const Path& path) const = 0;
};

// Released by its destructor, or by the death of the process.
class FolderLock {
 public:
  virtual ~FolderLock() = default;
};

enum class WritePattern : uint8_t {
  kBulk,  // Few, large appends.
  kLog,   // Many small ones. While it is open, zeros may follow the contents.
};

// Thread-safe. A change to a folder is durable only after SyncFolder().
class FileSystem {
 public:
  virtual ~FileSystem() = default;

  // Fails if the file exists.
  virtual absl::StatusOr<std::unique_ptr<WritableFile>> Create(
      const Path& path, WritePattern pattern) = 0;
  virtual absl::StatusOr<std::unique_ptr<ReadableFile>> Open(
      const Path& path) = 0;
  virtual absl::StatusOr<std::unique_ptr<MappedFile>> Map(const Path& path) = 0;

  // Changes bytes within a file, and syncs it.
  virtual absl::Status Overwrite(const Path& path, uint64_t offset,
                                 std::string_view bytes) = 0;

  virtual absl::Status Rename(const Path& from, const Path& to) = 0;
  virtual absl::Status Link(const Path& from, const Path& to) = 0;
  // Takes a file or an empty folder.
  virtual absl::Status Remove(const Path& path) = 0;

  // Succeeds if it exists. Its parent must.
  virtual absl::Status CreateFolder(const Path& path) = 0;
  virtual absl::StatusOr<std::vector<std::string>> List(const Path& folder) = 0;
  virtual absl::Status SyncFolder(const Path& folder) = 0;

  // Unavailable if anyone, in any process, holds it. Changes no file.
  virtual absl::StatusOr<std::unique_ptr<FolderLock>> Lock(
      const Path& folder) = 0;
};

FileSystem& PosixFileSystem();

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_FILE_SYSTEM_H_
