// A store's folder: the names of its files, and the manifest that lists them.

#ifndef COPPICE_ENGINE_IO_FOLDER_H_
#define COPPICE_ENGINE_IO_FOLDER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "coppice/options.h"
#include "engine/io/file_system.h"
#include "format/manifest.h"

namespace coppice::engine {

inline constexpr char kManifestName[] = "MANIFEST";
// The next manifest, until it is renamed into place.
inline constexpr char kDraftName[] = "MANIFEST.draft";

// In a folder of backups, each one's list has a number and this.
inline constexpr char kBackupListExtension[] = ".backup";
// A subfolder for files that were taken out of the store has this and a number.
inline constexpr char kSetAsidePrefix[] = "set-aside-";

// A spill is a temporary segment, of a bulk load or a backup.
enum class FileRole : uint8_t { kLog, kSegment, kSpill };

// The name of a numbered file, such as "000012.seg".
struct FileName {
  // Returns nothing unless ToString() would give exactly `name`.
  static std::optional<FileName> Parse(std::string_view name);
  std::string ToString() const;

  auto operator<=>(const FileName&) const = default;

  FileRole role;
  uint64_t number;
};

// Returns the files that a manifest names.
std::set<FileName> FilesOf(const format::Manifest& manifest);

enum class FolderState : uint8_t {
  kEmpty,
  kStore,    // It holds a store, though perhaps a damaged one.
  kForeign,  // It holds somebody else's files.
};

// How a folder's segments are read.
enum class ReadMode : uint8_t {
  kMap,
  kRead,        // Through a descriptor that stays open. No file is mapped.
  kReadByName,  // The same, but each read opens the file, which may have gone.
};

// An open folder that holds a store, or is to. Copies share one descriptor, and
// stay with the folder wherever it is moved. Thread-safe, though only one
// thread at a time may write the manifest.
class Folder {
 public:
  // Returns NotFound if there is no such folder.
  static absl::StatusOr<Folder> Open(FileSystem& file_system, const Path& path);

  // Opens a folder, and fails as ExpectStore() does.
  static absl::StatusOr<Folder> OpenStore(FileSystem& file_system,
                                          const Path& path);

  // Opens a folder, after making it and its missing parents if need be. Once it
  // returns, the path to the folder is durable.
  static absl::StatusOr<Folder> Create(FileSystem& file_system,
                                       const Path& path);

  // The same, for a folder that is to hold copies. Its new files take
  // `permissions`, and so does the folder itself if it is new.
  static absl::StatusOr<Folder> CreateForCopy(
      FileSystem& file_system, const Path& path,
      const CopyPermissions& permissions);

  explicit Folder(std::shared_ptr<FolderHandle> handle)
      : handle_(std::move(handle)) {}

  FolderHandle& handle() const { return *handle_; }

  ReadMode read_mode() const { return read_mode_; }
  // Returns the same folder, to be read in another way.
  Folder With(ReadMode read_mode) const {
    Folder copy = *this;
    copy.read_mode_ = read_mode;
    return copy;
  }
  Folder With(FileAccess access) const {
    return With(access == FileAccess::kRead ? ReadMode::kRead : ReadMode::kMap);
  }

  // These give the absolute paths as of opening, for messages.
  const Path& path() const { return handle_->path(); }
  Path PathOf(FileName name) const { return path() / name.ToString(); }

  // See FolderHandle::PermissionsForCopy().
  absl::StatusOr<CopyPermissions> PermissionsForCopy(const Path& target) const;

  // Goes by what the files hold, and not only by their names.
  absl::StatusOr<FolderState> State() const;
  // Returns NotFound for an empty folder, and FailedPrecondition for a foreign
  // one.
  absl::Status ExpectStore() const;
  absl::Status ExistsError() const;

  // Returns the numbered files, sorted by role and then by number.
  absl::StatusOr<std::vector<FileName>> ListFiles() const;

  // Returns up to `max_bytes` of the start of a file.
  absl::StatusOr<std::string> ReadStart(const std::string& name,
                                        size_t max_bytes) const;

  // Returns DataLoss if the manifest is missing or damaged.
  absl::StatusOr<format::Manifest> ReadManifest() const;

  // Replacing the manifest takes these two steps. If the first fails, nothing
  // has changed. If the second does, either manifest may be the one that
  // survives a crash.
  absl::Status DraftManifest(const format::Manifest& manifest) const;
  absl::Status InstallDraft() const;

  // Removes a file that nothing refers to. A failure does not matter, since the
  // next opening removes what is left.
  void Discard(FileName name) const {
    handle_->Remove(name.ToString()).IgnoreError();
  }

 private:
  std::shared_ptr<FolderHandle> handle_;
  ReadMode read_mode_ = ReadMode::kMap;
};

// Returns a new id for a store or a writer.
uint64_t RandomId();

// Returns the first file number that is free. `recorded` is the manifest's, but
// files that a crash left behind may have higher ones.
uint64_t FirstUnusedNumber(const std::vector<FileName>& present,
                           uint64_t recorded);

// Turns NotFound into DataLoss, for a file that must exist.
absl::Status MissingIsDamage(const Path& path, absl::Status status);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_FOLDER_H_
