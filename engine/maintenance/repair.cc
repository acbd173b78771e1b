#include <algorithm>
#include <map>
#include <optional>
#include <set>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "engine/maintenance/maintenance.h"
#include "engine/maintenance/rebuild.h"
#include "engine/recovery/manifest_check.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Returns the store id that most headers give. Refuses a store with a file of a
// newer format.
absl::StatusOr<uint64_t> ElectStoreId(const Folder& folder,
                                      const std::vector<FileName>& present) {
  std::map<uint64_t, size_t> votes;
  for (const FileName& file : present) {
    const auto start =
        folder.ReadStart(file.ToString(), format::kFileHeaderBytes);
    if (absl::IsNotFound(start.status())) continue;
    COPPICE_RETURN_IF_ERROR(start.status());
    const auto kind = format::RecognizeFile(*start);
    const auto id =
        format::ParseFileHeader(*start, kind.value_or(format::FileKind::kLog));
    if (absl::IsUnimplemented(id.status())) {
      return format::Annotate(folder.PathOf(file).string(), id.status());
    }
    // A damaged header counts only if no intact one decides the matter.
    votes[format::UncheckedFileId(*start).store] +=
        id.ok() ? 2 * (present.size() + 1) : 1;
  }
  if (votes.empty()) return RandomId();
  // The manifest may be another store's, so any intact file outvotes it.
  if (const auto start =
          folder.ReadStart(kManifestName, format::kFileHeaderBytes);
      start.ok()) {
    const auto id =
        format::ParseFileHeader(*start, format::FileKind::kManifest);
    if (id.ok()) votes[id->store] += present.size() + 1;
  }
  return std::max_element(
             votes.begin(), votes.end(),
             [](const auto& a, const auto& b) { return a.second < b.second; })
      ->first;
}

// Returns the manifest, or nothing if it is damaged or does not describe these
// files. To go by such a manifest would set the real data aside.
absl::StatusOr<std::optional<format::Manifest>> ReadTrustedManifest(
    const Folder& folder, const std::vector<FileName>& present) {
  absl::StatusOr<format::Manifest> manifest = folder.ReadManifest();
  const absl::Status matches =
      manifest.ok() ? CheckManifestMatchesFiles(folder, *manifest)
                    : manifest.status();
  if (absl::IsDataLoss(matches)) return std::nullopt;
  COPPICE_RETURN_IF_ERROR(matches);
  if (LooksOutdated(folder, *manifest, present)) return std::nullopt;
  return *std::move(manifest);
}

// Puts the files and the manifest in a new subfolder, durably, and returns its
// path. The originals stay for now, so that an interrupted repair can be run
// again.
absl::StatusOr<Path> SetAside(const Folder& folder,
                              const std::vector<FileName>& files) {
  COPPICE_ASSIGN_OR_RETURN(const auto taken, folder.handle().List());
  const auto exists = [&taken](const std::string& name) {
    return std::find(taken.begin(), taken.end(), name) != taken.end();
  };
  std::vector<std::string> names;
  names.reserve(files.size() + 1);
  for (const FileName& file : files) names.push_back(file.ToString());
  if (exists(kManifestName)) names.emplace_back(kManifestName);

  int number = 1;
  while (exists(absl::StrCat("set-aside-", number))) ++number;
  COPPICE_ASSIGN_OR_RETURN(
      auto handle,
      folder.handle().CreateSubfolder(absl::StrCat("set-aside-", number)));
  COPPICE_RETURN_IF_ERROR(folder.handle().Sync());
  const Folder aside(std::move(handle));
  for (const std::string& name : names) {
    COPPICE_ASSIGN_OR_RETURN(const auto file,
                             RandomAccessFile::Open(folder, name));
    COPPICE_RETURN_IF_ERROR(file->LinkOrCopy(folder, aside));
  }
  COPPICE_RETURN_IF_ERROR(aside.handle().Sync());
  return aside.path();
}

absl::Status Rebuild(const Folder& folder, const Settings& settings,
                     RepairReport& report) {
  COPPICE_ASSIGN_OR_RETURN(const auto present, folder.ListFiles());
  COPPICE_ASSIGN_OR_RETURN(const std::optional<format::Manifest> old,
                           ReadTrustedManifest(folder, present));
  COPPICE_ASSIGN_OR_RETURN(const uint64_t elected,
                           ElectStoreId(folder, present));
  StoreFiles files(folder, old ? old->store_id : elected,
                   FirstUnusedNumber(present, old ? old->next_file_number : 1));
  Salvager salvager(files, settings, report.notes);
  absl::Cleanup on_failure = [&salvager] { salvager.Discard({}); };
  COPPICE_ASSIGN_OR_RETURN(
      const StoreState state,
      old ? RebuildFromManifest(*old, files, salvager, report.notes)
          : RebuildFromFiles(present, files, salvager, report.notes));

  const format::Manifest manifest = state.ToManifest(files);
  const std::set<FileName> kept = FilesOf(manifest);
  std::vector<FileName> replaced;
  for (const FileName& name : present) {
    if (!kept.contains(name)) replaced.push_back(name);
  }
  COPPICE_ASSIGN_OR_RETURN(report.set_aside, SetAside(folder, replaced));
  COPPICE_RETURN_IF_ERROR(folder.DraftManifest(manifest));
  std::move(on_failure).Cancel();
  COPPICE_RETURN_IF_ERROR(folder.InstallDraft());
  for (const FileName& name : replaced) folder.Discard(name);
  salvager.Discard(kept);  // A log may have held writes to dropped keyspaces.
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<RepairReport> RepairStore(const Folder& folder,
                                         const Settings& settings,
                                         const ProgressCallback& progress) {
  COPPICE_RETURN_IF_ERROR(folder.ExpectStore());
  COPPICE_ASSIGN_OR_RETURN(const auto lock, folder.handle().Lock());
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
  // Nothing is mapped, since the disk may be failing. The lock keeps the files
  // in place, so any number of them can be read without staying open.
  COPPICE_RETURN_IF_ERROR(
      Rebuild(folder.With(ReadMode::kReadByName), settings, report));
  report.repaired = true;
  return report;
}

}  // namespace coppice::engine
