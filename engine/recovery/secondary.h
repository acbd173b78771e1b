#ifndef COPPICE_ENGINE_RECOVERY_SECONDARY_H_
#define COPPICE_ENGINE_RECOVERY_SECONDARY_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "coppice/stats.h"
#include "engine/base/mutex.h"
#include "engine/base/settings.h"
#include "engine/io/folder.h"
#include "engine/recovery/wal_replay.h"
#include "engine/version/current_view.h"
#include "engine/version/open_view.h"
#include "engine/version/view.h"
#include "format/base/deadline.h"

namespace coppice::engine {

// Runs `read` on the folder's manifest. A writer in another process may remove
// the files that it names at any time. So if `read` fails and the manifest has
// changed meanwhile, it is run again on the new one.
absl::Status ReadBesideWriter(
    const Folder& folder,
    absl::FunctionRef<absl::Status(const format::Manifest&)> read);

// The read-only side of a store, like RocksDB's secondary instance. It builds a
// view from the files of a Primary that may still be writing. It holds up
// nobody and changes no file. Thread-safe.
class Secondary {
 public:
  Secondary(const Folder& folder, const Settings& settings,
            CurrentView& current_view);

  // Publishes the latest view. It reads only what is new: open segments are
  // kept, and so is the replay of the log until the writer flushes it. It stays
  // with its folder wherever that moves. Only if the store there has been
  // removed does it look at the path again.
  absl::Status Refresh() ABSL_LOCKS_EXCLUDED(mutex_);
  void Close() ABSL_LOCKS_EXCLUDED(mutex_);

  uint64_t store_id() ABSL_LOCKS_EXCLUDED(mutex_) {
    const MutexLock lock(mutex_);
    return followed_.store_id;
  }

  // Returns the folder that is being followed, or ClosedError().
  absl::StatusOr<Folder> folder() ABSL_LOCKS_EXCLUDED(mutex_);

  // A forked child may make only these two calls. The first gives it a handle
  // of its own, or ClosedError().
  absl::StatusOr<Folder> OpenFolderInChild() const;
  void CloseInChild() { bookmark_ = nullptr; }

  // Returns what the writers have reported. It does not wait for Refresh(),
  // since a listener may call it from there.
  std::vector<WriterStats> ReadReports() ABSL_LOCKS_EXCLUDED(reports_mutex_);

  // These describe the torn tail that the last Refresh() found.
  uint64_t dropped_log_bytes() const { return dropped_log_bytes_; }
  uint64_t dropped_log_records() const { return dropped_log_records_; }

 private:
  absl::Status FollowLatest() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Follow(const format::Manifest& manifest)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Returns DataLoss if the manifest is another store's, or an older one.
  absl::Status CheckManifest(const format::Manifest& manifest)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Sets opened_, and keeps the segments that are open where it can.
  absl::Status OpenRuns(const format::Manifest& manifest)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void SetFolder(const Folder& folder) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void ForgetFolder() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Returns an error if a writer may have missed the pin.
  absl::Status PinFiles(const format::Manifest& manifest, View& view)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Publishes a view, for which the writer's files give this time.
  void Publish(View view, format::UnixMillis time)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  const Settings& settings_;
  CurrentView& current_view_;
  // That of folder_, for a child, in which the lock may be held for ever.
  std::atomic<FolderHandle*> bookmark_ = nullptr;
  std::atomic<uint64_t> dropped_log_bytes_ = 0;
  std::atomic<uint64_t> dropped_log_records_ = 0;

  Mutex reports_mutex_{LockRank::kLeaf};
  std::weak_ptr<FolderHandle> reporting_ ABSL_GUARDED_BY(reports_mutex_);

  Mutex mutex_{LockRank::kSecondary};
  std::optional<Folder> folder_ ABSL_GUARDED_BY(mutex_);  // Empty once closed.
  std::shared_ptr<RetiredFiles> pins_
      ABSL_GUARDED_BY(mutex_);  // Of that folder.
  format::Manifest followed_ ABSL_GUARDED_BY(mutex_);
  // The segments that may serve again are among these two. The second is what
  // followed_ lists, and its runs may have opened more since.
  OpenSegments segments_ ABSL_GUARDED_BY(mutex_);
  std::optional<View> opened_ ABSL_GUARDED_BY(mutex_);
  uint64_t segments_writer_ ABSL_GUARDED_BY(mutex_) = 0;  // Its id.
  std::unique_ptr<WalReplay> replay_ ABSL_GUARDED_BY(mutex_);
  // The sequence number and the writer's time in the last view published.
  std::pair<uint64_t, format::UnixMillis> published_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_RECOVERY_SECONDARY_H_
