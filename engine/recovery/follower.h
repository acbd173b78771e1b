#ifndef COPPICE_ENGINE_RECOVERY_FOLLOWER_H_
#define COPPICE_ENGINE_RECOVERY_FOLLOWER_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "engine/io/folder.h"
#include "engine/mutex.h"
#include "engine/read/current_view.h"
#include "engine/recovery/replay.h"
#include "engine/settings.h"

namespace coppice::engine {

// Runs `read` on the folder's manifest. A writer elsewhere may remove files
// meanwhile, so a failure counts only if the manifest has not changed since.
absl::Status ReadBesideWriter(
    const Folder& folder,
    absl::FunctionRef<absl::Status(const format::Manifest&)> read);

// Keeps a read-only store's view. Changes no file. Thread-safe.
class Follower {
 public:
  Follower(Folder folder, const Settings& settings, CurrentView& current_view);

  // Reads only what is new: segments are kept, and so is the replay of the log
  // until the writer flushes it. It stays with its folder wherever that moves.
  // Only if the store there has been removed does it look at the path again.
  absl::Status Refresh() ABSL_LOCKS_EXCLUDED(mutex_);
  void Close() ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns the folder that is being followed, or ClosedError().
  absl::StatusOr<Folder> folder() ABSL_LOCKS_EXCLUDED(mutex_);

  uint64_t dropped_log_bytes() const { return dropped_log_bytes_; }

 private:
  absl::Status FollowLatest() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Follow(const format::Manifest& manifest)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const Settings& settings_;
  CurrentView& current_view_;
  std::atomic<uint64_t> dropped_log_bytes_ = 0;

  Mutex mutex_;
  std::optional<Folder> folder_ ABSL_GUARDED_BY(mutex_);  // Empty once closed.
  format::Manifest followed_ ABSL_GUARDED_BY(mutex_);
  OpenSegments segments_ ABSL_GUARDED_BY(mutex_);
  std::unique_ptr<Replay> replay_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_RECOVERY_FOLLOWER_H_
