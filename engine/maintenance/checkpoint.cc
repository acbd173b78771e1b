#include "engine/maintenance/checkpoint.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "engine/catalog.h"
#include "engine/compaction/segment_writer.h"
#include "engine/maintenance/destroy.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::Status ExpectEmpty(const Folder& folder) {
  COPPICE_ASSIGN_OR_RETURN(const FolderState state, folder.State());
  if (state == FolderState::kEmpty) return absl::OkStatus();
  return absl::AlreadyExistsError(
      absl::StrCat(folder.path().string(), ": the folder is not empty"));
}

absl::Status Populate(const Moment& moment, const Folder& source,
                      const Folder& target, const Settings& settings) {
  const View& view = *moment.view;
  format::FileId last = {};
  for (const RunPtr& run : view.runs) {
    for (const SegmentPtr& segment : run->segments()) {
      COPPICE_RETURN_IF_ERROR(target.LinkOrCopy(
          source, FileName{FileRole::kSegment, segment->number()}.ToString(),
          segment->mapping()));
      last = {segment->id().store, std::max(last.number, segment->number())};
    }
  }
  // Linked segments carry the source's id, so the copy has to keep it.
  if (view.runs.empty()) last.store = RandomId();
  StoreFiles files(target, last.store, last.number + 1);
  const SegmentWriter writer(files, settings);
  Contents contents;
  std::vector<RunPtr>& runs = contents.view.runs;
  runs = view.runs;
  for (size_t i = view.memtables.size(); i-- > 0;) {
    COPPICE_ASSIGN_OR_RETURN(
        const RunPtr run,
        writer.WriteMemtable(*view.memtables[i], moment.ReadPointOf(i),
                             Effort::kQuick, !runs.empty()));
    if (run != nullptr) runs.insert(runs.begin(), run);
  }
  contents.flushed_sequence = moment.read_point.sequence;
  COPPICE_RETURN_IF_ERROR(target.DraftManifest(contents.ToManifest(files)));
  return target.InstallDraft();
}

}  // namespace

absl::Status WriteCheckpoint(const Moment& moment, const Folder& source,
                             const Path& dir, const Settings& settings) {
  COPPICE_ASSIGN_OR_RETURN(const Folder target,
                           Folder::Create(*settings.file_system, dir));
  COPPICE_RETURN_IF_ERROR(ExpectEmpty(target));
  COPPICE_ASSIGN_OR_RETURN(const auto lock, target.handle().Lock());
  // Again under the lock: another process may have filled it meanwhile.
  COPPICE_RETURN_IF_ERROR(ExpectEmpty(target));
  absl::Status populated = Populate(moment, source, target, settings);
  if (!populated.ok()) RemoveStoreFiles(target).IgnoreError();
  return populated;
}

}  // namespace coppice::engine
