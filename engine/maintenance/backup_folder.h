#ifndef COPPICE_ENGINE_MAINTENANCE_BACKUP_FOLDER_H_
#define COPPICE_ENGINE_MAINTENANCE_BACKUP_FOLDER_H_

#include <cstdint>
#include <memory>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/io/file_system.h"
#include "engine/io/folder.h"
#include "format/backup_list.h"
#include "format/base/file_header.h"
#include "format/segment/segment_layout.h"

namespace coppice::engine {

// A folder of backups. It holds a list for each backup, and one copy of each
// segment that any of them names:
//
//   000001.backup                           names 3f...e0 and 9a...41
//   000002.backup                           names 3f...e0 and c7...05
//   3f...e0.seg  9a...41.seg  c7...05.seg
//
// A copy is named by the hash of its contents. A store's id and a file number
// would not do, since two checkpoints of one store can each make a different
// 000004.seg.
//
// Every file is written as a draft, synced, and then renamed, and a list comes
// after its copies. So a crash leaves only whole backups, and perhaps files
// that none names.
class BackupFolder {
 public:
  // Takes the next piece of a file.
  using Sink = absl::FunctionRef<absl::Status(std::string_view)>;

  // Both return FailedPrecondition if the folder holds other files and no
  // backup. The first returns NotFound if it is missing.
  static absl::StatusOr<BackupFolder> Open(FileSystem& file_system,
                                           const Path& dir);
  static absl::StatusOr<BackupFolder> Create(
      FileSystem& file_system, const Path& dir,
      const CopyPermissions& permissions);

  const Folder& folder() const { return folder_; }

  // Returns the backups' numbers, in rising order.
  absl::StatusOr<std::vector<uint64_t>> Numbers() const;

  // Returns NotFound if there is no such backup.
  absl::StatusOr<format::BackupList> ReadList(uint64_t number) const;

  // Passes all of a copy to `sink`. Returns DataLoss, perhaps only after that,
  // if it is missing or is not what its name says.
  absl::Status ReadCopy(const format::BackedUpFile& copy, Sink sink) const;

  // Returns how the segment was made, without reading all of its copy.
  absl::StatusOr<format::Origin> OriginOf(const format::BackedUpFile& copy,
                                          format::FileId id) const;

  // Returns whether a copy is there, and none but its owner may read it whom
  // `limit` shuts out.
  bool IsCopyWithin(const format::BackedUpFile& copy,
                    const Permissions& limit) const;

  // The rest need this lock. It also removes what a crash left half written.
  absl::StatusOr<std::unique_ptr<FolderLock>> Lock() const;

  // Adds or replaces a copy, with the contents that `produce` gives to its
  // sink.
  absl::Status AddCopy(const format::BackedUpFile& copy,
                       absl::FunctionRef<absl::Status(Sink)> produce) const;

  // Makes the copies durable, and then the backup.
  absl::Status AddList(const format::BackupList& list) const;

  // Removes these backups, and then every copy that is not in `needed`.
  absl::Status Remove(std::span<const uint64_t> numbers,
                      const std::set<format::BackedUpFile>& needed) const;

 private:
  explicit BackupFolder(Folder folder) : folder_(std::move(folder)) {}

  static absl::StatusOr<BackupFolder> Adopt(Folder folder);
  absl::Status AddFile(const std::string& name,
                       absl::FunctionRef<absl::Status(Sink)> produce) const;

  Folder folder_;
};

absl::Status NoBackupError(const Path& dir);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_BACKUP_FOLDER_H_
