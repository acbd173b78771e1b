// Checks that an intact manifest really describes the files beside it.
//
// Opening removes the files that the manifest does not name, as what a crash
// left behind. But people copy manifests: from another store, from a checkpoint
// or from a backup. To trust one of those would remove the real data.
//
// A manifest is outdated if it knows nothing of a file that no crash could have
// left: a log that has begun, a merge of writes that it has not seen flushed, a
// flush of writes that follow its sealed logs, or a load's segment with a
// sequence number. A load gets that only once a manifest has recorded its
// files' numbers. One segment is enough, since the others may have gone with a
// keyspace that was dropped.

#ifndef COPPICE_ENGINE_RECOVERY_MANIFEST_CHECK_H_
#define COPPICE_ENGINE_RECOVERY_MANIFEST_CHECK_H_

#include <cstdint>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "format/manifest.h"

namespace coppice::engine {

// Returns DataLoss if the files prove that the manifest is another store's, or
// an older one of this store. A writer's progress can look like the latter, so
// a caller without the lock must use ReadBesideWriter().
absl::Status CheckManifestMatchesFiles(const Folder& folder,
                                       const format::Manifest& manifest,
                                       const std::vector<FileName>& present);

// Returns whether the manifest is probably an older one, though that cannot be
// proved: a file that it names is missing, and one that is no older holds
// writes that it knows nothing of. Repair then does better without it.
bool LooksOutdated(const Folder& folder, const format::Manifest& manifest,
                   const std::vector<FileName>& present);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_RECOVERY_MANIFEST_CHECK_H_
