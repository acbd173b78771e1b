#include "engine/maintenance/maintenance.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "engine/builder/segment_writer.h"
#include "engine/catalog/catalog.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::Status ExpectEmpty(const Folder& folder) {
  COPPICE_ASSIGN_OR_RETURN(const FolderState state, folder.State());
  if (state == FolderState::kEmpty) return absl::OkStatus();
  return absl::AlreadyExistsError(
      absl::StrCat(folder.path().string(), ": the folder is not empty"));
}

absl::Status Populate(const PinnedView& pinned, const Folder& source,
                      const Folder& target, const Settings& settings) {
  const View& view = *pinned.view;
  format::FileId last = {};
  for (const RunPtr& run : view.runs) {
    for (const SegmentPtr& segment : run->segments()) {
      COPPICE_RETURN_IF_ERROR(
          segment->ReportDamage(segment->file().LinkOrCopy(source, target)));
      last = {segment->id().store, std::max(last.number, segment->number())};
    }
  }
  // Linked segments carry the source's id, so the copy has to keep it.
  if (view.runs.empty()) last.store = RandomId();
  StoreFiles files(target.With(source.read_mode()), last.store,
                   last.number + 1);
  const SegmentWriter writer(files, settings);
  StoreState state;
  std::vector<RunPtr>& runs = state.view.runs;
  runs = view.runs;
  for (size_t i = view.memtables.size(); i-- > 0;) {
    COPPICE_ASSIGN_OR_RETURN(
        const RunPtr run,
        writer.WriteMemtable(*view.memtables[i], pinned.ReadPointOf(i),
                             Effort::kFast, runs));
    if (run != nullptr) runs.insert(runs.begin(), run);
  }
  state.flushed_sequence = pinned.read_point.sequence;
  COPPICE_RETURN_IF_ERROR(target.DraftManifest(state.ToManifest(files)));
  return target.InstallDraft();
}

}  // namespace

absl::Status WriteCheckpoint(const PinnedView& pinned, const Folder& source,
                             const Path& dir, const Settings& settings) {
  COPPICE_ASSIGN_OR_RETURN(const Folder target,
                           Folder::Create(*settings.file_system, dir));
  COPPICE_RETURN_IF_ERROR(ExpectEmpty(target));
  COPPICE_ASSIGN_OR_RETURN(const auto lock, target.handle().Lock());
  // Another process may have filled it before we had the lock.
  COPPICE_RETURN_IF_ERROR(ExpectEmpty(target));
  absl::Status populated = Populate(pinned, source, target, settings);
  if (!populated.ok()) RemoveStoreFiles(target).IgnoreError();
  return populated;
}

}  // namespace coppice::engine
