// What reads work on.
//
// A View lists a store's memtables and runs, as RocksDB's SuperVersion does. It
// never changes: a flush or a compaction publishes a new one. A reader holds
// its view by reference count, which keeps those memtables and segments alive.
// So no read waits for background work, and background work knows nothing of
// readers.
//
// Only the newest memtable can still change. A PinnedView is a view plus that
// memtable's sequence number, and so fixes the store's contents. Every get,
// cursor and snapshot is one. A snapshot never reads the output of a later
// flush or compaction, which is why a segment needs only one version of each
// key, and no sequence number for each.

#ifndef COPPICE_ENGINE_VERSION_VIEW_H_
#define COPPICE_ENGINE_VERSION_VIEW_H_

#include <array>
#include <cstddef>
#include <memory>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "engine/base/fork_guard.h"
#include "engine/base/mutex.h"
#include "engine/memtable/memtable.h"
#include "engine/version/run.h"

namespace coppice::engine {

// Both lists are newest first, and every memtable is newer than every run.
// There is at least one memtable, and all but the first are immutable.
struct View {
  std::vector<std::shared_ptr<Memtable>> memtables;
  std::vector<RunPtr> runs;
};

// A store's contents at one point in time.
struct PinnedView {
  // Returns what may be seen of view->memtables[memtable].
  Memtable::ReadPoint ReadPointOf(size_t memtable) const {
    return memtable == 0 ? read_point
                         : view->memtables[memtable]->CurrentReadPoint();
  }

  std::shared_ptr<const View> view;
  Memtable::ReadPoint read_point;  // This is of the first memtable.
};

// What is behind a public Reader. A store gives its latest contents, and a
// snapshot always gives the same.
class ViewSource {
 public:
  virtual ~ViewSource() = default;

  virtual absl::StatusOr<PinnedView> Pin() const = 0;

  const ForkGuard& fork_guard() const { return fork_guard_; }

 private:
  ForkGuard fork_guard_;
};

// What readers keep alive beyond the latest view.
struct PinnedBytes {
  uint64_t memtables = 0;
  uint64_t segments = 0;
};

// Hands a store's latest view to readers. Threads are spread over slots, each
// with its own lock and reference count, so that readers on different cores do
// not write to one cache line. Thread-safe.
class CurrentView {
 public:
  // Replaces the view. Null means that the store is closed.
  void Publish(const std::shared_ptr<const View>& view);

  // Returns the latest contents, or ClosedError().
  absl::StatusOr<PinnedView> Pin() const;

  // Returns what the views that are still held have and `latest` does not.
  PinnedBytes PinnedBeyond(const View& latest) const
      ABSL_LOCKS_EXCLUDED(published_mutex_);

 private:
  static constexpr size_t kSlots = 32;

  struct alignas(64) Slot {
    Mutex mutex{LockRank::kViewSlot};
    std::shared_ptr<const View> view ABSL_GUARDED_BY(mutex);
  };

  mutable std::array<Slot, kSlots> slots_;

  mutable Mutex published_mutex_{LockRank::kLeaf};
  std::vector<std::weak_ptr<const View>> published_
      ABSL_GUARDED_BY(published_mutex_);
};

// Returns the FailedPrecondition for a call on a closed store.
absl::Status ClosedError();

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_VERSION_VIEW_H_
