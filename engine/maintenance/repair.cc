#include <algorithm>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "engine/base/interruption.h"
#include "engine/io/clean_mark.h"
#include "engine/io/set_aside.h"
#include "engine/maintenance/maintenance.h"
#include "engine/maintenance/rebuild.h"
#include "engine/maintenance/run_collector.h"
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

// Returns those of the manifest and its copy that are intact, the later first.
absl::StatusOr<std::vector<format::Manifest>> ReadIntactManifests(
    const Folder& folder) {
  std::vector<format::Manifest> intact;
  for (const char* name : {kManifestName, kManifestCopyName}) {
    absl::StatusOr<format::Manifest> manifest = folder.ReadManifestFile(name);
    if (absl::IsDataLoss(manifest.status())) continue;
    COPPICE_RETURN_IF_ERROR(manifest.status());
    intact.push_back(*std::move(manifest));
  }
  if (intact.size() == 2 && intact[1].generation > intact[0].generation)
    std::swap(intact[0], intact[1]);
  return intact;
}

// Returns the first of the manifests that describes these files, or null. To go
// by one that does not would set the real data aside.
absl::StatusOr<const format::Manifest*> FindTrustedManifest(
    const Folder& folder, const std::vector<format::Manifest>& manifests,
    const std::vector<FileName>& present) {
  for (const format::Manifest& manifest : manifests) {
    const absl::Status matches =
        CheckManifestMatchesFiles(folder, manifest, present);
    if (absl::IsDataLoss(matches)) continue;
    COPPICE_RETURN_IF_ERROR(matches);
    if (!LooksOutdated(folder, manifest, present)) return &manifest;
  }
  return nullptr;
}

// Sets the files aside, together with the manifests that are about to be
// replaced.
absl::StatusOr<Path> SetAsideWithManifests(const Folder& folder,
                                           const std::vector<FileName>& files) {
  COPPICE_ASSIGN_OR_RETURN(std::vector<std::string> names,
                           folder.handle().List());
  std::erase_if(names, [](const std::string& name) {
    return name != kManifestName && name != kManifestCopyName;
  });
  for (const FileName& file : files) {
    if (file.role != FileRole::kCleanMark) names.push_back(file.ToString());
  }
  const InterruptibleRead interruptible;
  return SetAside(folder, names);
}

absl::Status Rebuild(const Folder& folder, const Settings& settings,
                     RepairReport& report) {
  COPPICE_ASSIGN_OR_RETURN(const auto present, folder.ListFiles());
  COPPICE_RETURN_IF_ERROR(RemoveCleanMarks(folder, present));
  COPPICE_ASSIGN_OR_RETURN(const auto intact, ReadIntactManifests(folder));
  COPPICE_ASSIGN_OR_RETURN(const format::Manifest* const old,
                           FindTrustedManifest(folder, intact, present));
  COPPICE_ASSIGN_OR_RETURN(const uint64_t elected,
                           ElectStoreId(folder, present));
  StoreFiles files(
      folder, old != nullptr ? old->store_id : elected,
      FirstUnusedNumber(present, old != nullptr ? old->next_file_number : 1));
  RepairOutput output(files, settings);
  absl::Cleanup on_failure = [&output] { output.Discard({}); };
  Salvager salvager(output, report);
  COPPICE_ASSIGN_OR_RETURN(
      StoreState state, old != nullptr ? RebuildFromManifest(*old, salvager)
                                       : RebuildFromFiles(present, salvager));
  if (!intact.empty()) state.generation = intact.front().generation + 1;
  // Its contents may be ones that it has never had, so no position holds.
  if (state.view.origin == 0) state.view.origin = files.store_id();
  state.view.milestone = {state.flushed_sequence,
                          format::Timeline::Own(RandomId(), /*lead=*/1)};
  if (state.view.history_bytes > 0) state.history.start = state.view.milestone;

  const format::Manifest manifest = state.ToManifest(files, settings);
  const std::vector<FileName> kept = FilesOf(manifest);
  std::vector<FileName> replaced = salvager.hidden_files();
  for (const FileName& name : present) {
    if (!Contains(kept, name)) replaced.push_back(name);
  }
  COPPICE_ASSIGN_OR_RETURN(report.set_aside,
                           SetAsideWithManifests(folder, replaced));
  COPPICE_RETURN_IF_ERROR(folder.DraftManifest(manifest));
  std::move(on_failure).Cancel();
  COPPICE_RETURN_IF_ERROR(folder.InstallDraft());
  for (const FileName& name : replaced) folder.Discard(name);
  output.Discard(kept);  // A log may have held writes to dropped keyspaces.
  MarkIfClean(folder, manifest);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<RepairReport> RepairStore(const Folder& folder,
                                         const Settings& settings,
                                         const ProgressCallback& progress) {
  COPPICE_RETURN_IF_ERROR(folder.ExpectStore());
  COPPICE_ASSIGN_OR_RETURN(const auto lock,
                           folder.handle().Lock(LockMode::kExclusive));
  RepairReport report;
  VerifyReport verified;
  absl::Status verdict = VerifyStore(folder, verified, progress);
  if (verdict.ok()) return report;
  if (verified.problems.empty() || absl::IsCancelled(verdict)) return verdict;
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
