// A store's folder: the names of its files, and the manifest that lists them.

#ifndef COPPICE_ENGINE_IO_FOLDER_H_
#define COPPICE_ENGINE_IO_FOLDER_H_

#include <algorithm>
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
#include "engine/base/damage_alarm.h"
#include "engine/io/file_system.h"
#include "format/manifest.h"

namespace coppice::engine {

inline constexpr char kManifestName[] = "MANIFEST";
// It holds the same. Nothing else says which files count and in what order, so
// without it a repair could bring deleted keys back.
inline constexpr char kManifestCopyName[] = "MANIFEST.copy";
// The next manifest and its copy, until they are renamed into place.
inline constexpr char kDraftName[] = "MANIFEST.draft";
inline constexpr char kCopyDraftName[] = "MANIFEST.copy.draft";

// In a folder of backups, each one's list has a number and this.
inline constexpr char kBackupListExtension[] = ".backup";
// A subfolder for files that were taken out of the store has this and a number.
inline constexpr char kSetAsidePrefix[] = "set-aside-";

// A spill is a temporary segment, of a bulk load or a backup. A retired one has
// left the store, but a reader or the history needs it; see retired_files.h.
// For a clean mark, see clean_mark.h.
enum class FileRole : uint8_t { kLog, kSegment, kSpill, kRetired, kCleanMark };

// The name of a numbered file, such as "000012.seg".
struct FileName {
  // Returns nothing unless ToString() would give exactly `name`.
  static std::optional<FileName> Parse(std::string_view name);
  std::string ToString() const;

  auto operator<=>(const FileName&) const = default;

  FileRole role;
  uint64_t number;
};

// Returns the files that a manifest names, sorted.
std::vector<FileName> FilesOf(const format::Manifest& manifest);
// The same, and those that only its history has, under their retired names.
std::vector<FileName> FilesAndHistoryOf(const format::Manifest& manifest);

inline bool Contains(const std::vector<FileName>& sorted, FileName file) {
  return std::ranges::binary_search(sorted, file);
}

enum class FolderState : uint8_t {
  kEmpty,
  kStore,    // It holds a store, though perhaps a damaged one.
  kForeign,  // It holds somebody else's files.
};

enum class FileOwner : uint8_t {
  kThisStore,
  kAnotherStore,  // Its header is intact, and has another store id.
  kUnknown,       // It is gone, or its header is torn or damaged.
};

// How a folder's segments are read. Those for which the process has no mapping
// or descriptor to spare are read by name.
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
  std::weak_ptr<FolderHandle> weak_handle() const { return handle_; }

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

  // Returns what the segments that are opened through it tell of damage, or
  // null.
  const std::shared_ptr<DamageAlarm>& damage_alarm() const {
    return damage_alarm_;
  }
  Folder With(std::shared_ptr<DamageAlarm> alarm) const {
    Folder copy = *this;
    copy.damage_alarm_ = std::move(alarm);
    return copy;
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

  // Reads a file's header to tell whether it belongs to the store `store_id`.
  absl::StatusOr<FileOwner> OwnerOf(FileName file, uint64_t store_id) const;
  // Returns the files that the manifest does not name. Another store's are left
  // out, since no crash of ours left them and somebody may want them.
  std::set<FileName> OrphansAmong(const std::vector<FileName>& present,
                                  const format::Manifest& manifest) const;

  // Returns DataLoss if a file that the manifest names is not `present`, which
  // must be sorted.
  absl::Status ExpectFilesOf(const format::Manifest& manifest,
                             const std::vector<FileName>& present) const;

  // Returns up to `max_bytes` of the start of a file.
  absl::StatusOr<std::string> ReadStart(const std::string& name,
                                        size_t max_bytes) const;

  // Makes the start of a file durable even if a sync of it has failed. Linux
  // then takes the pages for written, so this writes them again.
  absl::Status WriteAgain(FileName file,
                          uint64_t max_bytes = ~uint64_t{0}) const;

  // Returns the manifest, or its copy if that is of a later generation, as
  // after somebody has put an older manifest back. Returns DataLoss if the
  // manifest itself is missing or damaged.
  absl::StatusOr<format::Manifest> ReadManifest(
      bool* has_equal_copy = nullptr) const;
  // Reads just one of the two.
  absl::StatusOr<format::Manifest> ReadManifestFile(const char* name) const;

  // Replacing the manifest takes these two steps. If the first fails, nothing
  // has changed. If the second does, either manifest may be the one that
  // survives a crash. A new store's first manifest gets no copy, so that a
  // crash cannot leave only that.
  absl::Status DraftManifest(const format::Manifest& manifest) const;
  absl::Status InstallDraft() const;

  // Removes a file that nothing refers to. A failure does not matter, since the
  // next opening removes what is left.
  void Discard(FileName name) const {
    handle_->Remove(name.ToString()).IgnoreError();
  }

 private:
  absl::StatusOr<std::string> ReadManifestBytes(const char* name) const;
  absl::StatusOr<format::Manifest> ParseManifest(
      const char* name, const absl::StatusOr<std::string>& bytes) const;

  std::shared_ptr<FolderHandle> handle_;
  ReadMode read_mode_ = ReadMode::kMap;
  std::shared_ptr<DamageAlarm> damage_alarm_;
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
