#include "engine/store/purge.h"

#include <chrono>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "engine/base/interruption.h"
#include "engine/compaction/purge_job.h"
#include "engine/feed/history_search.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Another handle may still be flushing or compacting what has been purged. It
// removes its output once it finds that outdated.
absl::Status AwaitSegmentsOfOthers(Primary& primary, const Settings& settings) {
  using Clock = std::chrono::steady_clock;
  if (primary.board == nullptr) return absl::OkStatus();
  const Folder& folder = primary.files->folder();
  COPPICE_ASSIGN_OR_RETURN(const auto present, folder.ListFiles());
  const Clock::time_point end = Clock::now() + 20 * settings.patience;
  for (const FileName& file : present) {
    while (file.role == FileRole::kSegment &&
           primary.files->IsUnsettledElsewhere(file.number)) {
      if (primary.closing()) return ClosedError();
      COPPICE_RETURN_IF_ERROR(CheckInterrupted());
      if (Clock::now() >= end) {
        return absl::UnavailableError(absl::StrCat(
            folder.PathOf(file).string(),
            ": another process is still writing this file, which may hold a "
            "copy; purge again when it has finished"));
      }
      std::this_thread::sleep_for(settings.patience / 100);
    }
  }
  return absl::OkStatus();
}

// Such files may be the only copy of what a repair could not save, so only a
// person may remove them.
absl::Status CheckNothingIsSetAside(const Folder& folder) {
  COPPICE_ASSIGN_OR_RETURN(const auto names, folder.handle().List());
  for (const std::string& name : names) {
    if (!name.starts_with(kSetAsidePrefix)) continue;
    return absl::FailedPreconditionError(absl::StrCat(
        (folder.path() / name).string(),
        ": all else is purged, but these files were set aside and may hold a "
        "copy; remove the folder once nothing in it is needed"));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status Purge(Primary& primary, const format::KeyspaceName& keyspace,
                   const format::KeyRange& range, const Settings& settings) {
  Catalog& catalog = primary.catalog;
  COPPICE_RETURN_IF_ERROR(catalog.CheckKeyspaces(NamedAmong(keyspace)));
  if (range.empty()) return absl::OkStatus();
  const auto erasure = catalog.BeginErasure();
  COPPICE_RETURN_IF_ERROR(primary.scheduler.CatchUp());
  COPPICE_RETURN_IF_ERROR(primary.writer.Flush(Effort::kFast));
  COPPICE_ASSIGN_OR_RETURN(
      const std::optional<format::Milestone> last_in_history,
      FindLastInHistory(catalog.folder(),
                        catalog.state().ToManifest(*primary.files, settings),
                        keyspace.id, range));

  PurgeJob job(keyspace.id, range, catalog, primary.segment_writer, settings);
  COPPICE_RETURN_IF_ERROR(primary.scheduler.Purge(job));
  // The history goes last, which gives followers the most time to get past it.
  if (last_in_history) {
    COPPICE_RETURN_IF_ERROR(catalog.Commit([&](StoreState& state) {
      if (state.view.history_bytes > 0) state.history.StartAt(*last_in_history);
    }));
  }

  // Earlier work may pin the files that have gone, or be writing copies.
  COPPICE_RETURN_IF_ERROR(primary.scheduler.AwaitRunningTasks());
  const absl::Status awaited = AwaitSegmentsOfOthers(primary, settings);
  if (!absl::IsUnavailable(awaited)) COPPICE_RETURN_IF_ERROR(awaited);
  COPPICE_RETURN_IF_ERROR(catalog.CommitAndRemoveStrays());
  COPPICE_RETURN_IF_ERROR(awaited);
  return CheckNothingIsSetAside(catalog.folder());
}

}  // namespace coppice::engine
