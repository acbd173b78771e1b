#include "engine/io/folder.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <system_error>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "format/errors.h"
#include "format/file_header.h"
#include "format/limits.h"
#include "format/status_macros.h"

namespace coppice::engine {
namespace {

constexpr std::array kExtensions = {".log", ".seg", ".spill"};  // By FileRole.

// Room for tens of millions of segments.
constexpr size_t kMaxManifestBytes = 256 * format::kMiB;

}  // namespace

std::optional<FileName> FileName::Parse(std::string_view name) {
  uint64_t number = 0;
  std::from_chars(name.data(), name.data() + name.size(), number);
  for (const FileRole role :
       {FileRole::kLog, FileRole::kSegment, FileRole::kSpill}) {
    const FileName candidate = {role, number};
    // The bound leaves room to count on from any name.
    if (candidate.ToString() == name && number < uint64_t{1} << 62)
      return candidate;
  }
  return std::nullopt;
}

std::string FileName::ToString() const {
  return absl::StrCat(absl::Dec(number, absl::kZeroPad6),
                      kExtensions[static_cast<size_t>(role)]);
}

absl::StatusOr<Folder> Folder::At(FileSystem& file_system, const Path& path) {
  std::error_code error;
  Path absolute = std::filesystem::absolute(path, error);
  if (path.empty() || error || path.native().find('\0') != std::string::npos) {
    return absl::InvalidArgumentError(
        absl::StrCat("'", path.string(), "' is not a usable path"));
  }
  if (!absolute.has_filename()) absolute = absolute.parent_path();
  return Folder(file_system, std::move(absolute));
}

absl::StatusOr<Occupant> Folder::FindOccupant() const {
  absl::StatusOr<std::vector<std::string>> names = file_system_->List(path_);
  if (absl::IsNotFound(names.status())) return Occupant::kNobody;
  COPPICE_RETURN_IF_ERROR(names.status());
  // A mount point has the first; a creation that was cut short, the second.
  std::erase(*names, "lost+found");
  std::erase(*names, draft_path().filename().string());
  if (names->empty()) return Occupant::kNobody;

  // A listing may miss files that a writer is replacing, so the manifest is
  // tried whether it is listed or not.
  const std::string manifest = manifest_path().filename().string();
  std::erase(*names, manifest);
  const bool only_manifest = names->empty();
  names->insert(names->begin(), manifest);
  absl::Status unreadable;
  for (const std::string& name : *names) {
    if (name != manifest && !FileName::Parse(name)) continue;
    const absl::StatusOr<std::string> start =
        ReadStart(path_ / name, format::kFileHeaderBytes);
    if (!start.ok()) {
      if (!absl::IsNotFound(start.status())) unreadable.Update(start.status());
      continue;
    }
    const bool blank = start->find_first_not_of('\0') == std::string::npos;
    if (format::RecognizeFile(*start) || (only_manifest && blank)) {
      return Occupant::kStore;
    }
  }
  COPPICE_RETURN_IF_ERROR(unreadable);
  return Occupant::kStranger;
}

absl::Status Folder::ExpectStore() const {
  COPPICE_ASSIGN_OR_RETURN(const Occupant occupant, FindOccupant());
  if (occupant == Occupant::kStore) return absl::OkStatus();
  return format::Concerning(
      path_.string(),
      occupant == Occupant::kNobody
          ? absl::NotFoundError("no such store")
          : absl::FailedPreconditionError(
                "not a Coppice store: the folder holds other files"));
}

absl::Status Folder::ExistsError() const {
  return absl::AlreadyExistsError(
      absl::StrCat(path_.string(), ": the store exists already"));
}

absl::Status Folder::Create() const {
  // Also syncs those that exist: an attempt that was cut short may have made
  // them.
  Path folder = path_.root_path();
  for (const Path& name : path_.relative_path()) {
    const Path parent = std::exchange(folder, folder / name);
    COPPICE_RETURN_IF_ERROR(file_system_->CreateFolder(folder));
    COPPICE_RETURN_IF_ERROR(file_system_->SyncFolder(parent));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<FileName>> Folder::ListFiles() const {
  COPPICE_ASSIGN_OR_RETURN(const auto names, file_system_->List(path_));
  std::vector<FileName> files;
  for (const std::string& name : names) {
    if (const auto file = FileName::Parse(name)) files.push_back(*file);
  }
  std::sort(files.begin(), files.end());
  return files;
}

absl::Status Folder::LinkOrCopy(const Path& source,
                                const MappedFile& file) const {
  const Path target = path_ / source.filename();
  if (file_system_->Link(source, target).ok()) {
    if (file.IsAt(target)) return absl::OkStatus();
    COPPICE_RETURN_IF_ERROR(file_system_->Remove(target));
  }
  COPPICE_ASSIGN_OR_RETURN(const auto copy,
                           file_system_->Create(target, WritePattern::kBulk));
  COPPICE_RETURN_IF_ERROR(copy->Append(file.bytes(), {}));
  return copy->Sync();
}

absl::StatusOr<std::string> Folder::ReadStart(const Path& path,
                                              size_t max_bytes) const {
  COPPICE_ASSIGN_OR_RETURN(const auto file, file_system_->Open(path));
  COPPICE_ASSIGN_OR_RETURN(const uint64_t size, file->Size());
  std::string bytes;
  COPPICE_RETURN_IF_ERROR(file->Read(0, std::min(size, max_bytes), bytes));
  return bytes;
}

absl::StatusOr<format::Manifest> Folder::ReadManifest() const {
  const auto bytes = ReadStart(manifest_path(), kMaxManifestBytes);
  COPPICE_RETURN_IF_ERROR(MissingIsDamage(manifest_path(), bytes.status()));
  absl::StatusOr<format::Manifest> manifest = format::Manifest::Parse(*bytes);
  COPPICE_RETURN_IF_ERROR(
      format::Concerning(manifest_path().string(), manifest.status()));
  return manifest;
}

absl::Status Folder::DraftManifest(const format::Manifest& manifest) const {
  const auto remove_draft = [this] {
    file_system_->Remove(draft_path()).IgnoreError();
  };
  remove_draft();
  absl::Cleanup on_failure = remove_draft;
  COPPICE_ASSIGN_OR_RETURN(
      const auto file, file_system_->Create(draft_path(), WritePattern::kBulk));
  COPPICE_RETURN_IF_ERROR(file->Append(manifest.Encode(), {}));
  COPPICE_RETURN_IF_ERROR(file->Sync());
  // The files that it names must be there before it is.
  COPPICE_RETURN_IF_ERROR(file_system_->SyncFolder(path_));
  std::move(on_failure).Cancel();
  return absl::OkStatus();
}

absl::Status Folder::InstallDraft() const {
  COPPICE_RETURN_IF_ERROR(file_system_->Rename(draft_path(), manifest_path()));
  return file_system_->SyncFolder(path_);
}

uint64_t RandomId() {
  uint64_t id = 0;
  if (getentropy(&id, sizeof(id)) == 0) return id;
  // Ids need only differ, so where that call is forbidden the time will do.
  return std::chrono::system_clock::now().time_since_epoch().count();
}

uint64_t FirstUnusedNumber(const std::vector<FileName>& present,
                           uint64_t recorded) {
  for (const FileName& file : present)
    recorded = std::max(recorded, file.number + 1);
  return recorded;
}

absl::Status MissingIsDamage(const Path& path, absl::Status status) {
  if (!absl::IsNotFound(status)) return status;
  return absl::DataLossError(absl::StrCat(path.string(), ": file is missing"));
}

}  // namespace coppice::engine
