#include "engine/maintenance/backup_folder.h"

#include <sys/stat.h>

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <optional>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "engine/base/interruption.h"
#include "engine/io/random_access_file.h"
#include "format/base/content_hash.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "format/segment/segment_reader.h"

namespace coppice::engine {
namespace {

constexpr char kBackupDraftName[] = "backup.draft";

std::string ListName(uint64_t number) {
  return absl::StrCat(absl::Dec(number, absl::kZeroPad6), kBackupListExtension);
}

std::string CopyName(const format::BackedUpFile& copy) {
  return copy.hash.ToHex() + ".seg";
}

std::optional<uint64_t> ParseListName(std::string_view name) {
  uint64_t number = 0;
  std::from_chars(name.data(), name.data() + name.size(), number);
  // The bound leaves room to count on from any name.
  if (ListName(number) != name || number >= uint64_t{1} << 62)
    return std::nullopt;
  return number;
}

bool IsCopyName(std::string_view name) {
  constexpr size_t kDigits = 2 * format::ContentHash::kBytes;
  return name.find_first_not_of("0123456789abcdef") == kDigits &&
         name.substr(kDigits) == ".seg";
}

// Returns whether it is a file that only a backup in progress has.
bool IsLeftover(std::string_view name) {
  const std::optional<FileName> numbered = FileName::Parse(name);
  return name == kBackupDraftName ||
         (numbered && numbered->role == FileRole::kSpill);
}

}  // namespace

absl::StatusOr<BackupFolder> BackupFolder::Open(FileSystem& file_system,
                                                const Path& dir) {
  absl::StatusOr<Folder> folder = Folder::Open(file_system, dir);
  if (absl::IsNotFound(folder.status())) {
    return absl::NotFoundError(
        absl::StrCat(dir.string(), ": no such folder of backups"));
  }
  COPPICE_RETURN_IF_ERROR(folder.status());
  return Adopt(*std::move(folder));
}

absl::StatusOr<BackupFolder> BackupFolder::Create(
    FileSystem& file_system, const Path& dir,
    const CopyPermissions& permissions) {
  COPPICE_ASSIGN_OR_RETURN(
      Folder folder, Folder::CreateForCopy(file_system, dir, permissions));
  return Adopt(std::move(folder));
}

absl::StatusOr<BackupFolder> BackupFolder::Adopt(Folder folder) {
  COPPICE_ASSIGN_OR_RETURN(const auto names, folder.handle().List());
  bool has_backups = false;
  bool has_others = false;
  for (const std::string& name : names) {
    const bool ours = ParseListName(name) || IsCopyName(name);
    has_backups |= ours;
    has_others |=
        !ours && !IsLeftover(name) && name != "lost+found" && name != kLockName;
  }
  const bool has_store =
      std::find(names.begin(), names.end(), kManifestName) != names.end();
  if (has_store || (has_others && !has_backups)) {
    return absl::FailedPreconditionError(absl::StrCat(
        folder.path().string(), ": not a folder of backups: it holds ",
        has_store ? "a store" : "other files"));
  }
  return BackupFolder(std::move(folder));
}

absl::StatusOr<std::vector<uint64_t>> BackupFolder::Numbers() const {
  COPPICE_ASSIGN_OR_RETURN(const auto names, folder_.handle().List());
  std::vector<uint64_t> numbers;
  for (const std::string& name : names) {
    if (const auto number = ParseListName(name)) numbers.push_back(*number);
  }
  std::sort(numbers.begin(), numbers.end());
  return numbers;
}

absl::StatusOr<format::BackupList> BackupFolder::ReadList(
    uint64_t number) const {
  constexpr size_t kMaxListBytes = 256 * format::kMiB;
  const auto bytes = folder_.ReadStart(ListName(number), kMaxListBytes);
  if (absl::IsNotFound(bytes.status())) {
    return absl::NotFoundError(
        absl::StrCat(folder_.path().string(), ": there is no backup ", number));
  }
  COPPICE_RETURN_IF_ERROR(bytes.status());
  absl::StatusOr<format::BackupList> list = format::BackupList::Parse(*bytes);
  if (list.ok() && list->number != number)
    list = absl::DataLossError("it is the list of another backup");
  COPPICE_RETURN_IF_ERROR(format::Annotate(
      (folder_.path() / ListName(number)).string(), list.status()));
  return list;
}

absl::Status BackupFolder::ReadCopy(const format::BackedUpFile& copy,
                                    Sink sink) const {
  const Path path = folder_.path() / CopyName(copy);
  const auto file =
      folder_.handle().Open(CopyName(copy), ReadPattern::kUncached);
  COPPICE_RETURN_IF_ERROR(MissingIsDamage(path, file.status()));
  COPPICE_ASSIGN_OR_RETURN(const uint64_t size, (*file)->Size());
  if (size == copy.size_bytes) {
    constexpr uint64_t kPieceBytes = 4 * format::kMiB;
    format::ContentHasher hasher;
    std::string piece;
    for (uint64_t at = 0; at < size; at += kPieceBytes) {
      COPPICE_RETURN_IF_ERROR(CheckInterrupted());
      COPPICE_RETURN_IF_ERROR(
          (*file)->Read(at, std::min(kPieceBytes, size - at), piece));
      hasher.Add(piece);
      COPPICE_RETURN_IF_ERROR(sink(piece));
    }
    if (hasher.Finish() == copy.hash) return absl::OkStatus();
  }
  return absl::DataLossError(absl::StrCat(
      path.string(), ": damaged: its contents do not match its name"));
}

absl::StatusOr<format::Origin> BackupFolder::OriginOf(
    const format::BackedUpFile& copy, format::FileId id) const {
  COPPICE_ASSIGN_OR_RETURN(
      const auto file,
      RandomAccessFile::Open(folder_.With(ReadMode::kRead), CopyName(copy)));
  std::string storage;
  COPPICE_ASSIGN_OR_RETURN(const format::SegmentSummary summary,
                           format::SegmentSummary::Read(*file, id, storage));
  return summary.footer.lineage.origin;
}

bool BackupFolder::IsCopyWithin(const format::BackedUpFile& copy,
                                const Permissions& limit) const {
  const absl::StatusOr<Permissions> found =
      folder_.handle().PermissionsOf(CopyName(copy));
  constexpr mode_t kReading = S_IRGRP | S_IROTH;
  return found.ok() &&
         (found->mode & ~found->Within(limit).mode & kReading) == 0;
}

absl::StatusOr<std::unique_ptr<FolderLock>> BackupFolder::Lock() const {
  auto lock = folder_.handle().Lock(LockMode::kExclusive);
  if (absl::IsUnavailable(lock.status())) {
    return absl::UnavailableError(absl::StrCat(
        folder_.path().string(),
        ": the folder is locked: backups are being added or pruned"));
  }
  COPPICE_RETURN_IF_ERROR(lock.status());
  COPPICE_ASSIGN_OR_RETURN(const auto names, folder_.handle().List());
  for (const std::string& name : names) {
    if (IsLeftover(name))
      COPPICE_RETURN_IF_ERROR(folder_.handle().Remove(name));
  }
  return lock;
}

absl::Status BackupFolder::AddCopy(
    const format::BackedUpFile& copy,
    absl::FunctionRef<absl::Status(Sink)> produce) const {
  return AddFile(CopyName(copy), [&](Sink append) -> absl::Status {
    format::ContentHasher hasher;
    const auto hash_and_append = [&](std::string_view piece) {
      COPPICE_RETURN_IF_ERROR(CheckInterrupted());
      hasher.Add(piece);
      return append(piece);
    };
    COPPICE_RETURN_IF_ERROR(produce(hash_and_append));
    if (hasher.Finish() == copy.hash) return absl::OkStatus();
    return absl::DataLossError("it changed while it was being backed up");
  });
}

absl::Status BackupFolder::AddList(const format::BackupList& list) const {
  COPPICE_RETURN_IF_ERROR(folder_.handle().Sync());
  COPPICE_RETURN_IF_ERROR(AddFile(ListName(list.number), [&list](Sink append) {
    return append(list.Encode());
  }));
  return folder_.handle().Sync();
}

absl::Status BackupFolder::Remove(
    std::span<const uint64_t> numbers,
    const std::set<format::BackedUpFile>& needed) const {
  FolderHandle& handle = folder_.handle();
  for (const uint64_t number : numbers)
    COPPICE_RETURN_IF_ERROR(handle.Remove(ListName(number)));
  // A power cut must not bring back a list whose copies are gone.
  COPPICE_RETURN_IF_ERROR(handle.Sync());

  std::set<std::string> kept;
  for (const format::BackedUpFile& copy : needed) kept.insert(CopyName(copy));
  COPPICE_ASSIGN_OR_RETURN(const auto names, handle.List());
  for (const std::string& name : names) {
    if (IsCopyName(name) && !kept.contains(name))
      COPPICE_RETURN_IF_ERROR(handle.Remove(name));
  }
  return handle.Sync();
}

absl::Status BackupFolder::AddFile(
    const std::string& name,
    absl::FunctionRef<absl::Status(Sink)> produce) const {
  FolderHandle& handle = folder_.handle();
  absl::Cleanup on_failure = [&handle] {
    handle.Remove(kBackupDraftName).IgnoreError();
  };
  COPPICE_ASSIGN_OR_RETURN(
      const auto file, handle.Create(kBackupDraftName, WritePattern::kBulk));
  COPPICE_RETURN_IF_ERROR(produce(
      [&file](std::string_view piece) { return file->Append(piece, {}); }));
  COPPICE_RETURN_IF_ERROR(file->Sync());
  file->DropFromCache();
  COPPICE_RETURN_IF_ERROR(handle.Rename(kBackupDraftName, name));
  std::move(on_failure).Cancel();
  return absl::OkStatus();
}

absl::Status NoBackupError(const Path& dir) {
  return absl::NotFoundError(
      absl::StrCat(dir.string(), ": there is no backup"));
}

}  // namespace coppice::engine
