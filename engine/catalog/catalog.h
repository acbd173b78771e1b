// The catalog knows which files make up a writable store, and is the only thing
// that changes that. It plays the part of LevelDB's VersionSet, but the
// manifest is no log of edits: each commit writes the whole of it, and renames
// it into place.
//
// If the rename, or the folder sync after it, fails, a crash could leave either
// manifest. The state in memory stays as it was, and the files of both are kept
// until a later commit succeeds.
//
// Shared handles each have a catalog. They commit in turn, under
// Board::kManifest, and each first takes in the manifest that is on disk. So
// among them a commit that was renamed into place stands, even if it failed.

#ifndef COPPICE_ENGINE_CATALOG_CATALOG_H_
#define COPPICE_ENGINE_CATALOG_CATALOG_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/cleanup/cleanup.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/base/erasures.h"
#include "engine/base/mutex.h"
#include "engine/base/settings.h"
#include "engine/base/store_clock.h"
#include "engine/catalog/dropped_writes.h"
#include "engine/catalog/failures.h"
#include "engine/catalog/live_files.h"
#include "engine/catalog/store_state.h"
#include "engine/io/store_files.h"
#include "engine/version/current_view.h"
#include "engine/version/view.h"
#include "format/base/deadline.h"
#include "format/base/file_header.h"
#include "format/base/keyspace_name.h"
#include "format/log_record.h"
#include "format/manifest.h"

namespace coppice::engine {

class Follower;

// Records each change to the state in the manifest, shows it to readers, and
// removes the files that it makes obsolete. Thread-safe.
class Catalog {
 public:
  using Edit = absl::FunctionRef<void(StoreState&)>;

  // Publishes `state`. `manifest` must be the one on disk. No commit succeeds
  // until the `dropped` writes have been kept. A shared handle has a `board`.
  Catalog(StoreFiles& files, CurrentView& current_view, StoreState state,
          format::Manifest manifest, DroppedWrites& dropped,
          const Settings& settings, Board* board,
          std::shared_ptr<ArenaPool> arenas);
  ~Catalog();

  // These two are null unless the handle is shared.
  Follower* follower() const { return follower_.get(); }
  Board* shared_board() const {
    return follower_ != nullptr ? board_.load() : nullptr;
  }
  // Takes in what other handles have committed, if it is shared.
  absl::Status CatchUp() ABSL_LOCKS_EXCLUDED(commit_lock_);

  // Has an exclusive handle show its commits there, for the feed's followers.
  // `sequence` is the last. No write may be under way.
  void ShowCommitsOn(Board& board, uint64_t sequence)
      ABSL_LOCKS_EXCLUDED(commit_mutex_);
  // Tells them that readers see the writes up to this one.
  void ShowVisible(uint64_t sequence) {
    if (Board* const board = board_.load(std::memory_order_acquire)) {
      board->SetVisible(sequence);
      board->WakeFollowers();
    }
  }
  bool has_board() const { return board_ != nullptr; }
  bool keeps_history() const { return keeps_history_; }

  // Whoever adds to the memtable holds this; see CommitQueue and Follower.
  Mutex& commit_lock() ABSL_LOCK_RETURNED(commit_lock_) { return commit_lock_; }

  const Folder& folder() const { return files_.folder(); }
  // Returns a copy of the present state.
  StoreState state() const ABSL_LOCKS_EXCLUDED(mutex_);
  // Returns the present view, without copying it.
  std::shared_ptr<const View> view() const ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns DroppedError() if one of these keyspaces no longer exists.
  absl::Status CheckKeyspaces(std::span<const format::KeyspaceName> names) const
      ABSL_LOCKS_EXCLUDED(mutex_);

  Failures& failures() { return failures_; }
  const Failures& failures() const { return failures_; }

  format::Features features() const { return features_; }

  // Returns the timeline of this store's own writes to a log.
  format::Timeline TimelineOf(uint64_t log) const {
    return format::Timeline::Own(
        files_.writer_id() + 2 * log * format::kGoldenRatio, lead_);
  }
  // Returns the context in which a write would be made now.
  format::LogContext ContextOf(const format::Timeline& timeline) const {
    return {schema_version_, current_view_.clock().Latest(), timeline};
  }

  // Shared handles have these in common.
  Erasures& erasures() {
    return follower_ != nullptr ? shared_board()->facts().erasures
                                : own_erasures_;
  }

  // An erasure is under way for as long as the result lives.
  auto BeginErasure() {
    erasures().Begin();
    return absl::Cleanup([this] { EndErasure(); });
  }

  StoreClock& clock() { return current_view_.clock(); }

  // Returns the store's time, as PinnedView::now() would.
  format::UnixMillis Now() const {
    return (features() & format::kExpiryFeature) != 0
               ? current_view_.clock().Now()
               : 0;
  }

  // Returns the store's latest contents, or ClosedError().
  absl::StatusOr<PinnedView> Pin(bool asks_clock = true) const {
    return current_view_.Pin(asks_clock);
  }
  PinnedBytes pinned_bytes() const {
    return current_view_.PinnedBeyond(*view());
  }

  // Makes a change durable, and then visible. If it fails, the state stays as
  // it was. Either way the catalog takes over the files that the change adds,
  // and those of the `offered` runs, which it may or may not add. It removes
  // them once no manifest can need them.
  //
  // `edit` is called twice: on a copy for the manifest and, after the I/O, on
  // the state as it is then, since Update() may have changed it meanwhile.
  absl::Status Commit(Edit edit, std::span<const RunPtr> offered = {})
      ABSL_LOCKS_EXCLUDED(commit_mutex_, mutex_);

  // Commits the state as it is, and then removes for good all files that the
  // store, its readers and its writers have no use for. Unlike Commit(), it
  // fails if one stays.
  absl::Status CommitAndRemoveStrays()
      ABSL_LOCKS_EXCLUDED(commit_mutex_, mutex_);

  // Mends any Failure::kManifest, by committing the state as it is.
  absl::Status RetractFailedCommit() ABSL_LOCKS_EXCLUDED(commit_mutex_, mutex_);

  // These commit the state as it is, if the manifest lacks something: a file
  // number that has been given out, or a time by which a key has expired.
  absl::Status RecordFileNumbers() ABSL_LOCKS_EXCLUDED(commit_mutex_, mutex_);
  absl::Status RecordTime() ABSL_LOCKS_EXCLUDED(commit_mutex_, mutex_);

  // Does StoreClock::Rewind(), and commits the earlier time. Until that
  // succeeds, there is a Failure::kManifest.
  absl::StatusOr<bool> Rewind(format::UnixMillis from, format::UnixMillis to)
      ABSL_LOCKS_EXCLUDED(commit_mutex_, mutex_);

  // Makes a change visible at once, with no I/O and no wait for a commit in
  // progress. It must add no file. The next commit records it.
  void Update(Edit edit) ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns an error if the store could not be opened again, because another
  // program has removed or replaced its files. Otherwise it may leave a clean
  // mark, so no change may follow.
  absl::Status CheckAndMarkFiles() ABSL_LOCKS_EXCLUDED(commit_mutex_, mutex_);

  // Makes new reads fail, and lets go of the state. No change may follow.
  void Close() ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  void Publish(StoreState state) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Draft(const format::Manifest& manifest)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(commit_mutex_);
  // Returns FailedPrecondition if an intact manifest that is not ours has been
  // put in the folder. The lock cannot keep `cp` from doing that, and a commit
  // would destroy the store that it belongs to.
  absl::Status CheckManifestIsOurs() const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(commit_mutex_);
  // Does a commit but for removing files, and returns the new manifest. Its
  // copies of the old view, which may pin those, end with it.
  absl::StatusOr<format::Manifest> Install(Edit edit,
                                           std::span<const RunPtr> offered)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(commit_mutex_);
  // Makes the commit visible, here and to other handles.
  void Announce(Edit edit, const format::Manifest& manifest);
  void EndErasure() ABSL_LOCKS_EXCLUDED(mutex_);
  // Does a commit, and gives `then` its manifest while no other can be made.
  absl::Status CommitThen(
      Edit edit, std::span<const RunPtr> offered,
      absl::FunctionRef<absl::Status(const format::Manifest&)> then);
  // A shared handle calls this before a commit, under Board::kManifest.
  absl::Status TakeOverManifest() ABSL_EXCLUSIVE_LOCKS_REQUIRED(commit_mutex_);
  // Removes what dead handles and failed removals have left behind. It goes on
  // after an error, and returns the first.
  absl::Status RemoveOrphans(const format::Manifest& manifest);

  // Records a Failure::kManifest, which a commit of this generation mends.
  void Doubt(const absl::Status& cause, uint64_t generation);
  // Gives the view a pin, if it needs one.
  void PinFiles(StoreState& state, const format::Manifest& manifest) const;

  StoreFiles& files_;
  CurrentView& current_view_;
  DroppedWrites& dropped_;
  const Settings& settings_;
  Failures failures_;
  std::atomic<format::Features> features_ = 0;
  std::atomic<uint64_t> schema_version_ = 0;
  std::atomic<uint64_t> lead_ = 0;
  std::atomic<bool> keeps_history_ = false;
  Erasures own_erasures_;
  std::atomic<Board*> board_;
  std::unique_ptr<Follower> follower_;
  // What the last manifest that was committed says.
  std::atomic<uint64_t> recorded_next_number_;
  std::atomic<format::UnixMillis> recorded_time_;

  alignas(64) Mutex commit_lock_{LockRank::kCommitQueue};

  alignas(64) mutable Mutex mutex_{LockRank::kStoreState};
  StoreState state_ ABSL_GUARDED_BY(mutex_);
  std::shared_ptr<const View> published_ ABSL_GUARDED_BY(mutex_);

  // It is held for the whole of a commit, I/O included.
  Mutex commit_mutex_{LockRank::kManifest};
  // That of the last commit, even if it failed.
  uint64_t generation_ ABSL_GUARDED_BY(commit_mutex_);
  // The id in the manifest that was opened, until a commit has replaced it.
  uint64_t previous_writer_id_ ABSL_GUARDED_BY(commit_mutex_);
  LiveFiles live_files_ ABSL_GUARDED_BY(commit_mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_CATALOG_CATALOG_H_
