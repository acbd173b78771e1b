#include "engine/io/folder.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <system_error>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "format/base/file_header.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

constexpr std::array kExtensions = {".log", ".seg", ".spill", ".old",
                                    ".clean"};  // By FileRole.

// This leaves room for tens of millions of segments.
constexpr size_t kMaxManifestBytes = 256 * format::kMiB;

// Messages give absolute paths, since the process may change its own folder.
absl::StatusOr<Path> MakeAbsolute(const Path& path) {
  std::error_code error;
  const Path absolute = std::filesystem::absolute(path, error);
  if (path.empty() || error || path.native().find('\0') != std::string::npos) {
    return absl::InvalidArgumentError(
        absl::StrCat("'", path.string(), "' is not a usable path"));
  }
  return absolute.has_filename() ? absolute : absolute.parent_path();
}

absl::Status NoStoreError(const Path& path) {
  return absl::NotFoundError(absl::StrCat(path.string(), ": no such store"));
}

// Makes a folder and its parents. Only the folder itself takes `permissions`.
absl::Status CreateDurably(FileSystem& file_system, const Path& absolute,
                           const Permissions* permissions) {
  // Ancestors that exist are synced too, since an attempt that was cut short
  // may have made them.
  const Path last = (absolute / "").lexically_normal();
  Path folder = absolute.root_path();
  for (const Path& name : absolute.relative_path()) {
    const Path parent = std::exchange(folder, folder / name);
    COPPICE_RETURN_IF_ERROR(
        permissions != nullptr && (folder / "").lexically_normal() == last
            ? file_system.CreateFolderWith(folder, *permissions)
            : file_system.CreateFolder(folder));
    COPPICE_RETURN_IF_ERROR(file_system.SyncFolderIfAllowed(parent));
  }
  return absl::OkStatus();
}

}  // namespace

std::optional<FileName> FileName::Parse(std::string_view name) {
  uint64_t number = 0;
  std::from_chars(name.data(), name.data() + name.size(), number);
  const auto* const extension = std::ranges::find_if(
      kExtensions,
      [name](std::string_view one) { return name.ends_with(one); });
  // The bound leaves room to count on from any name.
  if (extension != kExtensions.end() && number < uint64_t{1} << 62) {
    const FileName parsed = {
        static_cast<FileRole>(extension - kExtensions.begin()), number};
    if (parsed.ToString() == name) return parsed;
  }
  return std::nullopt;
}

std::string FileName::ToString() const {
  return absl::StrCat(absl::Dec(number, absl::kZeroPad6),
                      kExtensions[static_cast<size_t>(role)]);
}

std::vector<FileName> FilesOf(const format::Manifest& manifest) {
  const std::vector<uint64_t> segments = manifest.SegmentNumbers();
  std::vector<FileName> files;
  files.reserve(manifest.logs.size() + segments.size());
  for (const format::LogMetadata& log : manifest.logs)
    files.push_back({FileRole::kLog, log.number});
  for (const uint64_t number : segments)
    files.push_back({FileRole::kSegment, number});
  return files;
}

std::vector<FileName> FilesAndHistoryOf(const format::Manifest& manifest) {
  std::vector<FileName> files = FilesOf(manifest);
  std::vector<FileName> retired;
  for (const uint64_t number : manifest.history.FileNumbers()) {
    if (!Contains(files, {FileRole::kSegment, number}))
      retired.push_back({FileRole::kRetired, number});
  }
  files.insert(files.end(), retired.begin(), retired.end());
  return files;
}

absl::StatusOr<Folder> Folder::Open(FileSystem& file_system, const Path& path) {
  COPPICE_ASSIGN_OR_RETURN(const Path absolute, MakeAbsolute(path));
  auto handle = file_system.OpenFolder(absolute);
  if (absl::IsNotFound(handle.status())) return NoStoreError(absolute);
  COPPICE_RETURN_IF_ERROR(handle.status());
  return Folder(*std::move(handle));
}

absl::StatusOr<Folder> Folder::OpenStore(FileSystem& file_system,
                                         const Path& path) {
  COPPICE_ASSIGN_OR_RETURN(Folder folder, Open(file_system, path));
  COPPICE_RETURN_IF_ERROR(folder.ExpectStore());
  return folder;
}

absl::StatusOr<Folder> Folder::Create(FileSystem& file_system,
                                      const Path& path) {
  COPPICE_ASSIGN_OR_RETURN(const Path absolute, MakeAbsolute(path));
  COPPICE_RETURN_IF_ERROR(CreateDurably(file_system, absolute, nullptr));
  return Open(file_system, absolute);
}

absl::StatusOr<Folder> Folder::CreateForCopy(
    FileSystem& file_system, const Path& path,
    const CopyPermissions& permissions) {
  COPPICE_ASSIGN_OR_RETURN(const Path absolute, MakeAbsolute(path));
  COPPICE_RETURN_IF_ERROR(
      CreateDurably(file_system, absolute, &permissions.folder));
  COPPICE_ASSIGN_OR_RETURN(Folder folder, Open(file_system, absolute));
  folder.handle().SetPermissionsOfNewFiles(permissions.files);
  return folder;
}

absl::StatusOr<CopyPermissions> Folder::PermissionsForCopy(
    const Path& target) const {
  COPPICE_ASSIGN_OR_RETURN(const Path absolute, MakeAbsolute(target));
  return handle_->PermissionsForCopy(absolute);
}

absl::StatusOr<FolderState> Folder::State() const {
  // This mostly settles it, and a large store takes long to list.
  if (const auto start = ReadStart(kManifestName, format::kFileHeaderBytes);
      start.ok() && format::RecognizeFile(*start))
    return FolderState::kStore;
  COPPICE_ASSIGN_OR_RETURN(std::vector<std::string> names, handle_->List());
  // A mount point has a lost+found, and a creation that was cut short may have
  // left a draft and the files of its handle. None of these counts.
  std::erase(names, "lost+found");
  std::erase(names, kDraftName);
  std::erase(names, kLockName);
  std::erase(names, kLiveName);
  if (names.empty()) return FolderState::kEmpty;

  // A listing may miss files that a writer is replacing, so the manifest is
  // tried whether it is listed or not.
  std::erase(names, kManifestName);
  const bool only_manifest = names.empty();
  names.insert(names.begin(), kManifestName);
  absl::Status unreadable;
  for (const std::string& name : names) {
    if (name != kManifestName && name != kManifestCopyName &&
        !FileName::Parse(name))
      continue;
    const absl::StatusOr<std::string> start =
        ReadStart(name, format::kFileHeaderBytes);
    if (!start.ok()) {
      if (!absl::IsNotFound(start.status())) unreadable.Update(start.status());
      continue;
    }
    const bool blank = start->find_first_not_of('\0') == std::string::npos;
    if (format::RecognizeFile(*start) || (only_manifest && blank)) {
      return FolderState::kStore;
    }
  }
  COPPICE_RETURN_IF_ERROR(unreadable);
  return FolderState::kForeign;
}

absl::Status Folder::ExpectStore() const {
  COPPICE_ASSIGN_OR_RETURN(const FolderState state, State());
  if (state == FolderState::kStore) return absl::OkStatus();
  if (state == FolderState::kEmpty) return NoStoreError(path());
  return absl::FailedPreconditionError(absl::StrCat(
      path().string(), ": not a Coppice store: the folder holds other files"));
}

absl::Status Folder::ExistsError() const {
  return absl::AlreadyExistsError(
      absl::StrCat(path().string(), ": the store exists already"));
}

absl::StatusOr<std::vector<FileName>> Folder::ListFiles() const {
  COPPICE_ASSIGN_OR_RETURN(const auto names, handle_->List());
  std::vector<FileName> files;
  for (const std::string& name : names) {
    if (const auto file = FileName::Parse(name)) files.push_back(*file);
  }
  std::sort(files.begin(), files.end());
  return files;
}

absl::StatusOr<FileOwner> Folder::OwnerOf(FileName file,
                                          uint64_t store_id) const {
  const auto header = ReadStart(file.ToString(), format::kFileHeaderBytes);
  if (absl::IsNotFound(header.status())) return FileOwner::kUnknown;
  COPPICE_RETURN_IF_ERROR(header.status());
  if (format::UncheckedFileId(*header).store == store_id)
    return FileOwner::kThisStore;
  const auto kind = format::RecognizeFile(*header);
  const bool intact = kind && format::ParseFileHeader(*header, *kind).ok();
  return intact ? FileOwner::kAnotherStore : FileOwner::kUnknown;
}

std::set<FileName> Folder::OrphansAmong(
    const std::vector<FileName>& present,
    const format::Manifest& manifest) const {
  if (present.empty()) return {};
  const std::vector<FileName> named = FilesAndHistoryOf(manifest);
  std::set<FileName> orphans;
  for (const FileName& file : present) {
    if (Contains(named, file)) continue;
    const auto owner = OwnerOf(file, manifest.store_id);
    if (owner.ok() && *owner != FileOwner::kAnotherStore) orphans.insert(file);
  }
  return orphans;
}

absl::Status Folder::ExpectFilesOf(const format::Manifest& manifest,
                                   const std::vector<FileName>& present) const {
  for (const FileName& file : FilesOf(manifest)) {
    if (!Contains(present, file))
      return MissingIsDamage(PathOf(file), absl::NotFoundError(""));
  }
  return absl::OkStatus();
}

absl::Status Folder::WriteAgain(FileName file, uint64_t max_bytes) const {
  constexpr uint64_t kPartBytes = 4 << 20;
  const std::string name = file.ToString();
  COPPICE_ASSIGN_OR_RETURN(const auto in,
                           handle().Open(name, ReadPattern::kSequential));
  std::string part;
  for (uint64_t at = 0; at == 0 || part.size() == kPartBytes;
       at += kPartBytes) {
    COPPICE_RETURN_IF_ERROR(
        in->Read(at, std::min(kPartBytes, max_bytes - at), part));
    COPPICE_RETURN_IF_ERROR(handle().Overwrite(name, at, part));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> Folder::ReadStart(const std::string& name,
                                              size_t max_bytes) const {
  COPPICE_ASSIGN_OR_RETURN(const auto file,
                           handle_->Open(name, ReadPattern::kRandom));
  COPPICE_ASSIGN_OR_RETURN(const uint64_t size, file->Size());
  std::string bytes;
  COPPICE_RETURN_IF_ERROR(file->Read(0, std::min(size, max_bytes), bytes));
  return bytes;
}

absl::StatusOr<format::Manifest> Folder::ReadManifest(
    bool* has_equal_copy) const {
  const auto bytes = ReadManifestBytes(kManifestName);
  COPPICE_ASSIGN_OR_RETURN(format::Manifest manifest,
                           ParseManifest(kManifestName, bytes));
  const auto copy_bytes = ReadManifestBytes(kManifestCopyName);
  if (has_equal_copy != nullptr) *has_equal_copy = copy_bytes == bytes;
  if (copy_bytes == bytes) return manifest;
  absl::StatusOr<format::Manifest> copy =
      ParseManifest(kManifestCopyName, copy_bytes);
  if (absl::IsDataLoss(copy.status())) return manifest;
  COPPICE_RETURN_IF_ERROR(copy.status());
  const bool is_later = copy->store_id == manifest.store_id &&
                        copy->generation > manifest.generation;
  return is_later ? *std::move(copy) : std::move(manifest);
}

absl::StatusOr<format::Manifest> Folder::ReadManifestFile(
    const char* name) const {
  return ParseManifest(name, ReadManifestBytes(name));
}

absl::StatusOr<std::string> Folder::ReadManifestBytes(const char* name) const {
  return ReadStart(name, kMaxManifestBytes);
}

absl::StatusOr<format::Manifest> Folder::ParseManifest(
    const char* name, const absl::StatusOr<std::string>& bytes) const {
  if (!bytes.ok()) return MissingIsDamage(path() / name, bytes.status());
  absl::StatusOr<format::Manifest> manifest = format::Manifest::Parse(*bytes);
  if (manifest.ok()) return manifest;
  return format::Annotate((path() / name).string(), manifest.status());
}

absl::Status Folder::DraftManifest(const format::Manifest& manifest) const {
  const auto remove_drafts = [this] {
    handle_->Remove(kDraftName).IgnoreError();
    handle_->Remove(kCopyDraftName).IgnoreError();
  };
  remove_drafts();
  absl::Cleanup on_failure = remove_drafts;
  const std::string bytes = manifest.Encode();
  std::vector<std::unique_ptr<WritableFile>> drafts;
  for (const char* name : {kDraftName, kCopyDraftName}) {
    COPPICE_ASSIGN_OR_RETURN(drafts.emplace_back(),
                             handle_->Create(name, WritePattern::kBulk));
    COPPICE_RETURN_IF_ERROR(drafts.back()->Append(bytes, {}));
    // A journal can then commit both files with the first sync.
    drafts.back()->StartWriteback();
    if (manifest.generation == 0) break;
  }
  for (const auto& draft : drafts) COPPICE_RETURN_IF_ERROR(draft->Sync());
  // The files that it names must be there before it is.
  COPPICE_RETURN_IF_ERROR(handle_->Sync());
  std::move(on_failure).Cancel();
  return absl::OkStatus();
}

absl::Status Folder::InstallDraft() const {
  COPPICE_RETURN_IF_ERROR(handle_->Rename(kDraftName, kManifestName));
  const absl::Status copied =
      handle_->Rename(kCopyDraftName, kManifestCopyName);
  if (!absl::IsNotFound(copied)) COPPICE_RETURN_IF_ERROR(copied);
  return handle_->Sync();
}

uint64_t RandomId() {
  uint64_t id = 0;
  if (getentropy(&id, sizeof(id)) == 0) return id;
  // Ids need only differ, so where that call is forbidden the time will do.
  return std::chrono::system_clock::now().time_since_epoch().count();
}

uint64_t FirstUnusedNumber(const std::vector<FileName>& present,
                           uint64_t recorded) {
  for (const FileName& file : present) {
    if (file.role != FileRole::kCleanMark)
      recorded = std::max(recorded, file.number + 1);
  }
  return recorded;
}

absl::Status MissingIsDamage(const Path& path, absl::Status status) {
  if (!absl::IsNotFound(status)) return status;
  return absl::DataLossError(absl::StrCat(path.string(), ": file is missing"));
}

}  // namespace coppice::engine
