#ifndef COPPICE_ENGINE_CATALOG_DROPPED_WRITES_H_
#define COPPICE_ENGINE_CATALOG_DROPPED_WRITES_H_

#include <set>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/status/status.h"
#include "engine/base/mutex.h"
#include "engine/io/folder.h"

namespace coppice::engine {

// The files in which recovery found intact writes that it could not use, as
// after a power cut that tore an earlier one. They may be all that is left of
// those writes, so they are set aside before anything removes them.
// Thread-safe, though only one thread at a time may call Keep().
class DroppedWrites {
 public:
  explicit DroppedWrites(std::set<FileName> files) : files_(std::move(files)) {}

  const std::set<FileName>& files() const { return files_; }

  // Sets the files aside, unless it has already. A full disk can make it fail.
  absl::Status Keep(const Folder& folder) ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns where they are, or an empty path if they have yet to be kept or
  // there are none.
  Path kept_in() const ABSL_LOCKS_EXCLUDED(mutex_) {
    const MutexLock lock(mutex_);
    return kept_in_;
  }

 private:
  const std::set<FileName> files_;
  mutable Mutex mutex_{LockRank::kLeaf};
  Path kept_in_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_CATALOG_DROPPED_WRITES_H_
