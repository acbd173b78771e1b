// A store's folder: the names of its files, and the manifest that lists them.

#ifndef COPPICE_ENGINE_IO_FOLDER_H_
#define COPPICE_ENGINE_IO_FOLDER_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/io/file_system.h"
#include "format/manifest.h"

namespace coppice::engine {

enum class FileRole : uint8_t { kLog, kSegment, kSpill };

struct FileName {
  // Nothing unless ToString() would give exactly this.
  static std::optional<FileName> Parse(std::string_view name);
  std::string ToString() const;

  auto operator<=>(const FileName&) const = default;

  FileRole role;
  uint64_t number;
};

enum class Occupant : uint8_t {
  kNobody,    // The folder is missing or empty.
  kStore,     // Perhaps a damaged one.
  kStranger,  // Somebody else's files.
};

// Cheap to copy. Thread-safe, though only one thread may write the manifest.
class Folder {
 public:
  Folder(FileSystem& file_system, Path path)
      : file_system_(&file_system), path_(std::move(path)) {}

  // Makes `path` absolute, so that the process may change its own folder.
  static absl::StatusOr<Folder> At(FileSystem& file_system, const Path& path);

  FileSystem& file_system() const { return *file_system_; }
  const Path& path() const { return path_; }
  Path PathOf(FileName name) const { return path_ / name.ToString(); }
  Path manifest_path() const { return path_ / "MANIFEST"; }
  Path draft_path() const { return path_ / "MANIFEST.draft"; }

  // Goes by what files hold, not only by their names.
  absl::StatusOr<Occupant> FindOccupant() const;
  // NotFound or FailedPrecondition unless a store is here.
  absl::Status ExpectStore() const;
  absl::Status ExistsError() const;

  // Creates the folder and its missing parents, durably.
  absl::Status Create() const;

  absl::StatusOr<std::vector<FileName>> ListFiles() const;

  // Gives this folder the file that was mapped from `source`, under the same
  // name. Copies it if it is on another file system, or is no longer there.
  absl::Status LinkOrCopy(const Path& source, const MappedFile& file) const;

  // Up to `max_bytes` of the start of a file.
  absl::StatusOr<std::string> ReadStart(const Path& path,
                                        size_t max_bytes) const;

  // A missing manifest is DataLoss.
  absl::StatusOr<format::Manifest> ReadManifest() const;

  // Replacing the manifest takes two steps. If the first fails, nothing has
  // changed. If the second does, either manifest may be the one that survives.
  absl::Status DraftManifest(const format::Manifest& manifest) const;
  absl::Status InstallDraft() const;

  // For files that nothing refers to: one that stays is removed at next open.
  void Discard(FileName name) const {
    file_system_->Remove(PathOf(name)).IgnoreError();
  }

 private:
  FileSystem* file_system_;
  Path path_;
};

uint64_t RandomId();

// Files that a crash left behind may have numbers that no manifest recorded.
uint64_t FirstUnusedNumber(const std::vector<FileName>& present,
                           uint64_t recorded);

// Turns NotFound into DataLoss, for a file that must exist.
absl::Status MissingIsDamage(const Path& path, absl::Status status);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_FOLDER_H_
