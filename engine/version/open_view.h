// Turns a manifest's runs into a view.

#ifndef COPPICE_ENGINE_VERSION_OPEN_VIEW_H_
#define COPPICE_ENGINE_VERSION_OPEN_VIEW_H_

#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "engine/version/segment_list.h"
#include "engine/version/view.h"
#include "format/manifest.h"

namespace coppice::engine {

// Returns the manifest's keyspaces, with no runs and no memtable.
View EmptyViewOf(const format::Manifest& manifest);

// The same, with the runs. The segments of those that have no summary are
// opened, and checked to be in order and of their keyspace. It takes segments
// from `open` where it can, and adds those that it opens.
absl::StatusOr<View> OpenView(const Folder& folder,
                              const format::Manifest& manifest,
                              OpenSegments& open);

// This opens and checks all the segments, and checks the summaries too.
absl::StatusOr<View> OpenWholeView(const Folder& folder,
                                   const format::Manifest& manifest,
                                   OpenSegments& open);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_VERSION_OPEN_VIEW_H_
