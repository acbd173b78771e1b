#include "engine/maintenance/store_copy.h"

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "engine/base/interruption.h"
#include "engine/builder/sampler.h"
#include "engine/builder/segment_writer.h"
#include "engine/catalog/catalog.h"
#include "engine/io/clean_mark.h"
#include "engine/io/store_files.h"
#include "engine/maintenance/maintenance.h"
#include "engine/version/run.h"
#include "engine/version/segment.h"
#include "format/base/file_header.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::Status ExpectEmpty(const Folder& folder) {
  COPPICE_ASSIGN_OR_RETURN(const FolderState state, folder.State());
  if (state == FolderState::kEmpty) return absl::OkStatus();
  return absl::AlreadyExistsError(
      absl::StrCat(folder.path().string(), ": the folder is not empty"));
}

}  // namespace

absl::StatusOr<FrozenStore> Freeze(const PinnedView& pinned, uint64_t store_id,
                                   const Folder& folder,
                                   const Settings& settings, bool temporary) {
  // The segments' id prevails, since a read-only store may have gone on to
  // another store since it was pinned.
  format::FileId last = {.store = store_id};
  for (const RunPtr& run : pinned.view->AllRuns()) {
    last = {run->store_id(),
            std::max(last.number, std::ranges::max(run->numbers()))};
  }
  StoreFiles files(folder, last.store, last.number + 1);
  const SegmentWriter writer(files, settings);

  StoreState state;
  state.view = *pinned.view;
  state.view.memtables.clear();
  state.flushed_sequence = pinned.read_point.sequence;
  state.time = pinned.now();
  state.view.milestone = pinned.milestone();
  state.view.milestone.timeline = state.view.milestone.timeline.Copied();
  if (state.view.history_bytes > 0) state.history.start = state.view.milestone;
  for (size_t i = pinned.memtable_count(); i-- > 0;) {
    COPPICE_ASSIGN_OR_RETURN(
        const std::vector<RunPtr> runs,
        writer.WriteMemtable(
            pinned.memtable(i), pinned.ReadPointOf(i), state.view,
            {.effort = Effort::kFast,
             .temporary = temporary,
             .progress = [](uint64_t) { return CheckInterrupted(); }}));
    for (const RunPtr& run : runs) state.view.AddNewestRun(run);
  }
  return FrozenStore{state.view, state.ToManifest(files, settings)};
}

absl::Status CreateCopy(
    FileSystem& file_system, const Path& dir,
    const CopyPermissions& permissions,
    absl::FunctionRef<absl::StatusOr<format::Manifest>(const Folder&)>
        add_segments) {
  COPPICE_ASSIGN_OR_RETURN(
      const Folder target,
      Folder::CreateForCopy(file_system, dir, permissions));
  COPPICE_RETURN_IF_ERROR(ExpectEmpty(target));
  COPPICE_ASSIGN_OR_RETURN(const auto lock,
                           target.handle().Lock(LockMode::kExclusive));
  // Another process may have filled it before we had the lock.
  COPPICE_RETURN_IF_ERROR(ExpectEmpty(target));

  absl::Cleanup on_failure = [&target] {
    RemoveStoreFiles(target).IgnoreError();
  };
  COPPICE_ASSIGN_OR_RETURN(const format::Manifest manifest,
                           add_segments(target));
  COPPICE_RETURN_IF_ERROR(target.DraftManifest(manifest));
  COPPICE_RETURN_IF_ERROR(target.InstallDraft());
  std::move(on_failure).Cancel();
  MarkIfClean(target, manifest);
  return absl::OkStatus();
}

}  // namespace coppice::engine
