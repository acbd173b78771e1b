#ifndef COPPICE_ENGINE_MAINTENANCE_CHECKPOINT_H_
#define COPPICE_ENGINE_MAINTENANCE_CHECKPOINT_H_

#include "absl/status/status.h"
#include "engine/io/folder.h"
#include "engine/read/view.h"
#include "engine/settings.h"

namespace coppice::engine {

// Makes `dir` a store that holds `moment` of the store in `source`. Segments
// are linked, or else copied; memtables become new segments. The manifest comes
// last, so a copy that a crash cut short does not open.
absl::Status WriteCheckpoint(const Moment& moment, const Folder& source,
                             const Path& dir, const Settings& settings);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_CHECKPOINT_H_
