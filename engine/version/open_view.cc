#include "engine/version/open_view.h"

#include <memory>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::StatusOr<RunPtr> OpenWholeRun(const RunHome& home,
                                    const format::RunMetadata& listed,
                                    OpenSegments& open) {
  std::vector<SegmentPtr> segments;
  for (const uint64_t number : listed.segments) {
    if (!open.contains(number)) {
      COPPICE_ASSIGN_OR_RETURN(SegmentPtr opened,
                               Segment::Open(home.folder, home.store_id,
                                             {FileRole::kSegment, number}));
      open[number] = std::move(opened);
    }
    const SegmentPtr& segment = open[number];
    COPPICE_RETURN_IF_ERROR(
        segment->ReportDamage(home.Check(*segment, listed.floor)));
    if (!segments.empty())
      COPPICE_RETURN_IF_ERROR(
          segment->ReportDamage(CheckOrder(*segments.back(), *segment)));
    segments.push_back(segment);
  }
  auto run = std::make_shared<const Run>(std::move(segments), listed.floor);
  if (!listed.summary || *listed.summary == run->summary()) return run;
  return absl::DataLossError(
      absl::StrCat((home.folder.path() / kManifestName).string(),
                   ": the summary of a run disagrees with its segments"));
}

absl::StatusOr<View> OpenRuns(const Folder& folder,
                              const format::Manifest& manifest, bool is_whole,
                              OpenSegments& open) {
  View view = EmptyViewOf(manifest);
  for (KeyspaceRuns& keyspace : view.keyspaces) {
    const RunHome home = {folder, manifest.store_id, keyspace.name,
                          manifest.features};
    for (const format::RunMetadata& run : manifest.RunsOf(keyspace.name.id)) {
      if (run.summary && !is_whole) {
        keyspace.runs.push_back(
            std::make_shared<const Run>(home, run, *run.summary, open));
      } else {
        COPPICE_ASSIGN_OR_RETURN(keyspace.runs.emplace_back(),
                                 OpenWholeRun(home, run, open));
      }
    }
  }
  return view;
}

}  // namespace

View EmptyViewOf(const format::Manifest& manifest) {
  View view = {.next_keyspace_id = manifest.next_keyspace_id,
               .features = manifest.features,
               .origin = manifest.origin,
               .milestone = manifest.milestone,
               .history_bytes = manifest.history_bytes};
  if ((manifest.features & format::kPositionsFeature) == 0) {
    view.origin = manifest.store_id;
    view.milestone = {manifest.flushed_sequence,
                      format::Timeline::Own(manifest.writer_id,
                                            manifest.next_keyspace_id - 1)};
  }
  for (const format::KeyspaceMetadata& keyspace : manifest.keyspaces) {
    view.keyspaces.push_back(
        {.name = keyspace.name, .indexed_fields = keyspace.indexed_fields});
  }
  view.keyspaces.front().indexed_fields = manifest.indexed_fields;
  return view;
}

absl::StatusOr<View> OpenView(const Folder& folder,
                              const format::Manifest& manifest,
                              OpenSegments& open) {
  return OpenRuns(folder, manifest, /*is_whole=*/false, open);
}

absl::StatusOr<View> OpenWholeView(const Folder& folder,
                                   const format::Manifest& manifest,
                                   OpenSegments& open) {
  return OpenRuns(folder, manifest, /*is_whole=*/true, open);
}

}  // namespace coppice::engine
