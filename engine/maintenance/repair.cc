#include "engine/maintenance/repair.h"

#include <algorithm>
#include <map>
#include <set>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "engine/maintenance/rebuild.h"
#include "engine/maintenance/verify.h"
#include "format/errors.h"
#include "format/status_macros.h"

namespace coppice::engine {
namespace {

// The id that most headers give. Refuses a store with a file of a newer format.
absl::StatusOr<uint64_t> ElectStoreId(const Folder& folder,
                                      const std::vector<FileName>& present) {
  std::vector<Path> paths = {folder.manifest_path()};
  for (const FileName& name : present) paths.push_back(folder.PathOf(name));
  std::map<uint64_t, size_t> votes;
  for (const Path& path : paths) {
    const auto start = folder.ReadStart(path, format::kFileHeaderBytes);
    if (absl::IsNotFound(start.status())) continue;
    COPPICE_RETURN_IF_ERROR(start.status());
    const auto kind = format::RecognizeFile(*start);
    const auto id =
        format::ParseFileHeader(*start, kind.value_or(format::FileKind::kLog));
    if (absl::IsUnimplemented(id.status())) {
      return format::Concerning(path.string(), id.status());
    }
    // A damaged header has a small say, for want of anything better.
    votes[format::UncheckedFileId(*start).store] += id.ok() ? paths.size() : 1;
  }
  if (votes.empty()) return RandomId();
  return std::max_element(
             votes.begin(), votes.end(),
             [](const auto& a, const auto& b) { return a.second < b.second; })
      ->first;
}

// Puts the files in a new subfolder, durably. The originals stay for now, so
// that an interrupted repair can be run again.
absl::StatusOr<Path> SetAside(const Folder& folder, std::vector<Path> paths) {
  FileSystem& file_system = folder.file_system();
  COPPICE_ASSIGN_OR_RETURN(const auto names, file_system.List(folder.path()));
  const auto exists = [&names](const std::string& name) {
    return std::find(names.begin(), names.end(), name) != names.end();
  };
  if (exists(folder.manifest_path().filename())) {
    paths.push_back(folder.manifest_path());
  }
  int number = 1;
  while (exists(absl::StrCat("set-aside-", number))) ++number;
  const Folder aside(file_system,
                     folder.path() / absl::StrCat("set-aside-", number));
  COPPICE_RETURN_IF_ERROR(aside.Create());
  for (const Path& path : paths) {
    COPPICE_ASSIGN_OR_RETURN(const auto mapping, file_system.Map(path));
    COPPICE_RETURN_IF_ERROR(aside.LinkOrCopy(path, *mapping));
  }
  COPPICE_RETURN_IF_ERROR(file_system.SyncFolder(aside.path()));
  return aside.path();
}

absl::Status Rebuild(const Folder& folder, const Settings& settings,
                     RepairReport& report) {
  COPPICE_ASSIGN_OR_RETURN(const auto present, folder.ListFiles());
  const absl::StatusOr<format::Manifest> old = folder.ReadManifest();
  if (!old.ok() && !absl::IsDataLoss(old.status())) return old.status();
  COPPICE_ASSIGN_OR_RETURN(const uint64_t elected,
                           ElectStoreId(folder, present));
  StoreFiles files(
      folder, old.ok() ? old->store_id : elected,
      FirstUnusedNumber(present, old.ok() ? old->next_file_number : 1));
  Salvage salvage(files, settings, report.notes);
  absl::Cleanup on_failure = [&salvage] { salvage.Abandon(); };
  COPPICE_ASSIGN_OR_RETURN(
      const Contents contents,
      old.ok() ? RebuildFromManifest(*old, files, salvage, report.notes)
               : RebuildFromFiles(present, files, salvage, report.notes));

  const format::Manifest manifest = contents.ToManifest(files);
  const std::set<FileName> kept = FilesOf(manifest);
  std::vector<Path> replaced;
  for (const FileName& name : present) {
    if (!kept.contains(name)) replaced.push_back(folder.PathOf(name));
  }
  COPPICE_ASSIGN_OR_RETURN(report.set_aside, SetAside(folder, replaced));
  COPPICE_RETURN_IF_ERROR(folder.DraftManifest(manifest));
  std::move(on_failure).Cancel();
  COPPICE_RETURN_IF_ERROR(folder.InstallDraft());
  for (const Path& path : replaced)
    folder.file_system().Remove(path).IgnoreError();
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<RepairReport> RepairStore(const Folder& folder,
                                         const Settings& settings,
                                         const ProgressCallback& progress) {
  COPPICE_RETURN_IF_ERROR(folder.ExpectStore());
  COPPICE_ASSIGN_OR_RETURN(const auto lock,
                           folder.file_system().Lock(folder.path()));
  RepairReport report;
  VerifyReport verified;
  absl::Status verdict = VerifyStore(folder, verified, progress);
  if (verdict.ok()) return report;
  if (verified.problems.empty()) return verdict;
  for (const absl::Status& problem : verified.problems) {
    // An I/O error may pass, and a newer format is no damage.
    if (!absl::IsDataLoss(problem)) return problem;
    report.notes.emplace_back(problem.message());
  }
  COPPICE_RETURN_IF_ERROR(Rebuild(folder, settings, report));
  report.repaired = true;
  return report;
}

}  // namespace coppice::engine
