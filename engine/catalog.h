#ifndef COPPICE_ENGINE_CATALOG_H_
#define COPPICE_ENGINE_CATALOG_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <set>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "engine/io/store_files.h"
#include "engine/mutex.h"
#include "engine/read/current_view.h"
#include "engine/read/view.h"
#include "format/manifest.h"

namespace coppice::engine {

// What a store is made of: the manifest's contents, opened.
struct Contents {
  format::Manifest ToManifest(const StoreFiles& files) const;

  View view;
  std::vector<format::LogMetadata> logs;  // Oldest first.
  // The logs up to this number belong to memtables other than the first.
  uint64_t last_frozen_log = 0;
  uint64_t flushed_sequence = 0;
};

// Makes every change to a writable store's contents: it records the change,
// shows it to readers, and removes the files that it leaves behind.
// Thread-safe.
class Catalog {
 public:
  using Edit = absl::FunctionRef<void(Contents&)>;

  // Publishes `contents`. `manifest` is the one on disk.
  Catalog(StoreFiles& files, CurrentView& current_view, Contents contents,
          const format::Manifest& manifest);

  const Folder& folder() const { return files_.folder(); }
  Contents contents() const ABSL_LOCKS_EXCLUDED(mutex_);
  size_t run_count() const {
    return run_count_.load(std::memory_order_relaxed);
  }

  // Makes a change durable, and then visible. If it fails, the contents stay as
  // they were. Files that the change adds are the catalog's either way. `edit`
  // is called twice: for the manifest, and for the contents as they are then.
  absl::Status Commit(Edit edit) ABSL_LOCKS_EXCLUDED(commit_mutex_, mutex_);

  // If a failed commit may have reached the disk, commits the contents as they
  // are, so that it cannot show after reopening.
  absl::Status RetractFailedCommit() ABSL_LOCKS_EXCLUDED(commit_mutex_, mutex_);

  // Makes a change that adds no file, without waiting for a commit in progress.
  // The next one records it.
  void Update(Edit edit) ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns an error if the store could not be opened again, because another
  // program has removed or replaced its files.
  absl::Status CheckFilesArePresent()
      ABSL_LOCKS_EXCLUDED(commit_mutex_, mutex_);

  // Ends reads and lets go of the contents. No change may follow.
  void Close() ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  void Publish(Contents contents) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Returns FailedPrecondition if an intact manifest that is not ours has been
  // put in the folder. The lock cannot keep `cp` from doing that, and a commit
  // would destroy the store that it belongs to.
  absl::Status CheckManifestIsOurs() const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(commit_mutex_);
  void Discard(const std::set<FileName>& files,
               const std::set<FileName>& except) const;

  StoreFiles& files_;
  CurrentView& current_view_;
  std::atomic<size_t> run_count_ = 0;

  std::atomic<bool> in_doubt_ = false;

  mutable Mutex mutex_;
  Contents contents_ ABSL_GUARDED_BY(mutex_);

  Mutex commit_mutex_ ABSL_ACQUIRED_BEFORE(mutex_);  // Held during I/O.
  // Named by a manifest that a crash could leave behind. After a failed commit
  // there is more than one such manifest.
  std::set<FileName> needed_ ABSL_GUARDED_BY(commit_mutex_);
  // The id in the manifest that was opened, until a commit has replaced it.
  uint64_t previous_writer_id_ ABSL_GUARDED_BY(commit_mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_CATALOG_H_
