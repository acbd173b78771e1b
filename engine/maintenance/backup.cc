// Making, listing, restoring, verifying and pruning backups. backup_folder.h
// describes the folder.

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "coppice/maintenance.h"
#include "engine/base/interruption.h"
#include "engine/base/settings.h"
#include "engine/base/store_clock.h"
#include "engine/io/file_system.h"
#include "engine/io/folder.h"
#include "engine/maintenance/backup_folder.h"
#include "engine/maintenance/backup_history.h"
#include "engine/maintenance/maintenance.h"
#include "engine/maintenance/store_copy.h"
#include "engine/version/open_view.h"
#include "engine/version/run.h"
#include "engine/version/segment.h"
#include "engine/version/view.h"
#include "format/backup_list.h"
#include "format/base/content_hash.h"
#include "format/base/status.h"
#include "format/manifest.h"

namespace coppice::engine {
namespace {

// Counts the bytes of the files that have been dealt with, and tells the
// caller.
class FileProgress {
 public:
  FileProgress(const ProgressCallback& callback, uint64_t total_bytes)
      : callback_(callback), total_bytes_(total_bytes) {}

  void Add(uint64_t bytes) {
    done_bytes_ += bytes;
    if (callback_) callback_(done_bytes_, total_bytes_);
  }

 private:
  const ProgressCallback& callback_;
  const uint64_t total_bytes_;
  uint64_t done_bytes_ = 0;
};

uint64_t BytesOf(const format::BackupList& list) {
  uint64_t bytes = 0;
  for (const auto& [number, copy] : list.files) bytes += copy.size_bytes;
  return bytes;
}

absl::Status CheckCopy(const BackupFolder& backups,
                       const format::BackedUpFile& copy) {
  return backups.ReadCopy(
      copy, [](std::string_view /*piece*/) { return absl::OkStatus(); });
}

// Blames damage on a backup. Reading takes no lock, so a copy may be missing
// merely because the backup has been pruned meanwhile. That is NotFound.
absl::Status InBackup(const BackupFolder& backups, uint64_t number,
                      const absl::Status& status) {
  if (!absl::IsDataLoss(status)) return status;
  const absl::Status listed = backups.ReadList(number).status();
  return absl::IsNotFound(listed)
             ? listed
             : format::Annotate(absl::StrCat("backup ", number), status);
}

// Returns `wanted` if it is given, and otherwise all numbers. There is at least
// one.
absl::StatusOr<std::vector<uint64_t>> ChooseBackups(
    const BackupFolder& backups, std::optional<uint64_t> wanted) {
  if (wanted) return std::vector{*wanted};
  COPPICE_ASSIGN_OR_RETURN(std::vector<uint64_t> numbers, backups.Numbers());
  if (!numbers.empty()) return numbers;
  return NoBackupError(backups.folder().path());
}

// Sees to it that the folder has a sound copy of the segment.
absl::StatusOr<format::BackedUpFile> BackUpSegment(
    const Segment& segment, const Folder& source, const BackupFolder& backups,
    const Permissions& permissions) {
  format::ContentHasher hasher;
  COPPICE_RETURN_IF_ERROR(segment.ReportDamage(
      segment.file().ForEachPiece(source, [&hasher](std::string_view piece) {
        hasher.Add(piece);
        return CheckInterrupted();
      })));
  const format::BackedUpFile copy = {hasher.Finish(), segment.file_bytes()};
  // A copy that has rotted or is too open is replaced, which also mends the
  // backups that share it.
  if (backups.IsCopyWithin(copy, permissions)) {
    absl::Status checked = CheckCopy(backups, copy);
    if (checked.ok()) return copy;
    if (absl::IsCancelled(checked)) return checked;
  }

  // A segment that has rotted has a new hash, and so always comes here.
  COPPICE_RETURN_IF_ERROR(segment.Verify());
  COPPICE_RETURN_IF_ERROR(
      segment.ReportDamage(backups.AddCopy(copy, [&](BackupFolder::Sink sink) {
        return segment.file().ForEachPiece(source, sink);
      })));
  return copy;
}

absl::StatusOr<format::Manifest> RestoreSegments(
    const BackupFolder& backups, const format::BackupList& list,
    const Folder& target, const ProgressCallback& callback) {
  FileProgress progress(callback, BytesOf(list));
  for (const auto& [number, copy] : list.files) {
    COPPICE_ASSIGN_OR_RETURN(
        const auto file,
        target.handle().Create(FileName{FileRole::kSegment, number}.ToString(),
                               WritePattern::kBulk));
    COPPICE_RETURN_IF_ERROR(backups.ReadCopy(
        copy,
        [&file](std::string_view piece) { return file->Append(piece, {}); }));
    COPPICE_RETURN_IF_ERROR(file->Sync());
    progress.Add(copy.size_bytes);
  }
  OpenSegments segments;
  COPPICE_RETURN_IF_ERROR(
      OpenWholeView(target.With(ReadMode::kReadByName), list.manifest, segments)
          .status());
  format::Manifest manifest = list.manifest;
  manifest.writer_id = RandomId();
  manifest.features |= format::kTimelineFeature;
  manifest.generation = 1;
  return manifest;
}

}  // namespace

absl::StatusOr<uint64_t> WriteBackup(const PinnedView& pinned,
                                     uint64_t store_id, const Folder& source,
                                     const Path& dir, const Settings& settings,
                                     const ProgressCallback& progress) {
  COPPICE_ASSIGN_OR_RETURN(const CopyPermissions permissions,
                           source.PermissionsForCopy(dir));
  COPPICE_ASSIGN_OR_RETURN(
      const BackupFolder backups,
      BackupFolder::Create(*settings.file_system, dir, permissions));
  COPPICE_ASSIGN_OR_RETURN(const auto lock, backups.Lock());
  COPPICE_ASSIGN_OR_RETURN(const BackupHistory history,
                           BackupHistory::Read(*settings.file_system, backups));
  COPPICE_ASSIGN_OR_RETURN(
      const FrozenStore frozen,
      Freeze(pinned, store_id, backups.folder().With(source.read_mode()),
             settings,
             /*temporary=*/true));
  COPPICE_ASSIGN_OR_RETURN(format::BackupList list,
                           history.NextList(frozen.manifest, source.path()));
  list.time = StoreClock(settings.options.clock).Now();

  const std::vector<RunPtr> runs = frozen.view.AllRuns();
  uint64_t total_bytes = 0;
  for (const RunPtr& run : runs) total_bytes += run->stats().file_bytes;
  FileProgress done(progress, total_bytes);
  for (const RunPtr& run : runs) {
    for (size_t index = 0; index < run->size(); ++index) {
      COPPICE_ASSIGN_OR_RETURN(const Segment* segment, run->GetSegment(index));
      COPPICE_ASSIGN_OR_RETURN(
          list.files[segment->number()],
          BackUpSegment(*segment, source, backups, permissions.files));
      done.Add(segment->file_bytes());
    }
  }
  COPPICE_RETURN_IF_ERROR(backups.AddList(list));
  return list.number;
}

absl::StatusOr<std::vector<BackupInfo>> ListBackupsIn(FileSystem& file_system,
                                                      const Path& dir) {
  COPPICE_ASSIGN_OR_RETURN(const BackupFolder backups,
                           BackupFolder::Open(file_system, dir));
  COPPICE_ASSIGN_OR_RETURN(const std::vector<uint64_t> numbers,
                           backups.Numbers());
  std::vector<BackupInfo> infos;
  for (const uint64_t number : numbers) {
    const absl::StatusOr<format::BackupList> list = backups.ReadList(number);
    if (list.ok()) {
      infos.push_back({.number = number,
                       .time = ToTime(list->time),
                       .segments = list->files.size(),
                       .size_bytes = BytesOf(*list)});
    } else if (!absl::IsNotFound(list.status())) {
      // One that is not found has just been pruned.
      infos.push_back({.number = number, .status = list.status()});
    }
  }
  return infos;
}

absl::Status RestoreBackup(FileSystem& file_system, const Path& dir,
                           const Path& target, std::optional<uint64_t> number,
                           const ProgressCallback& progress) {
  COPPICE_ASSIGN_OR_RETURN(const BackupFolder backups,
                           BackupFolder::Open(file_system, dir));
  if (!number) {
    COPPICE_ASSIGN_OR_RETURN(const BackupHistory history,
                             BackupHistory::Read(file_system, backups));
    COPPICE_ASSIGN_OR_RETURN(number, history.Newest());
  }
  COPPICE_ASSIGN_OR_RETURN(const format::BackupList list,
                           backups.ReadList(*number));
  COPPICE_ASSIGN_OR_RETURN(const CopyPermissions permissions,
                           backups.folder().PermissionsForCopy(target));
  return InBackup(
      backups, list.number,
      CreateCopy(file_system, target, permissions, [&](const Folder& folder) {
        return RestoreSegments(backups, list, folder, progress);
      }));
}

absl::Status VerifyBackupsIn(FileSystem& file_system, const Path& dir,
                             std::optional<uint64_t> number,
                             const ProgressCallback& progress) {
  COPPICE_ASSIGN_OR_RETURN(const BackupFolder backups,
                           BackupFolder::Open(file_system, dir));
  COPPICE_ASSIGN_OR_RETURN(const std::vector<uint64_t> numbers,
                           ChooseBackups(backups, number));
  const auto was_pruned = [&number](const absl::Status& status) {
    return !number && absl::IsNotFound(status);
  };

  // Each copy is read once, and blamed on the newest backup that needs it.
  std::map<format::BackedUpFile, uint64_t> needed_by;
  uint64_t total_bytes = 0;
  for (const uint64_t chosen : numbers) {
    const absl::StatusOr<format::BackupList> list = backups.ReadList(chosen);
    if (was_pruned(list.status())) continue;
    COPPICE_RETURN_IF_ERROR(list.status());
    for (const auto& [segment, copy] : list->files) {
      if (needed_by.insert_or_assign(copy, chosen).second)
        total_bytes += copy.size_bytes;
    }
  }
  FileProgress done(progress, total_bytes);
  for (const auto& [copy, backup] : needed_by) {
    const absl::Status checked =
        InBackup(backups, backup, CheckCopy(backups, copy));
    if (!was_pruned(checked)) COPPICE_RETURN_IF_ERROR(checked);
    done.Add(copy.size_bytes);
  }
  return absl::OkStatus();
}

absl::Status PruneBackupsIn(FileSystem& file_system, const Path& dir,
                            size_t keep) {
  if (keep == 0) {
    return absl::InvalidArgumentError(
        "pruning must keep at least one backup; to be rid of all, remove the "
        "folder");
  }
  COPPICE_ASSIGN_OR_RETURN(const BackupFolder backups,
                           BackupFolder::Open(file_system, dir));
  COPPICE_ASSIGN_OR_RETURN(const auto lock, backups.Lock());
  COPPICE_ASSIGN_OR_RETURN(const BackupHistory history,
                           BackupHistory::Read(file_system, backups));
  COPPICE_ASSIGN_OR_RETURN(const BackupHistory::Pruning pruning,
                           history.PlanPruning(keep));
  for (const format::BackupList& list : pruning.successors) {
    for (const auto& [segment, copy] : list.files) {
      COPPICE_RETURN_IF_ERROR(
          InBackup(backups, list.number, CheckCopy(backups, copy)));
    }
  }
  return backups.Remove(pruning.removed, pruning.needed);
}

}  // namespace coppice::engine
