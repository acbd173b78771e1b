// The stretches of keys in which cursors have found nothing live.
//
// A queue leaves a trail of tombstones before its head, which every seek would
// have to step over. So a cursor that passes many dead entries in a row notes
// the range here, with the sequence number that it reads at:
//
//   entries   job1=deleted ... job900=deleted   job901=x   job902=y
//   noted     [job1, job901) at sequence number 1802
//
// That says just what deleting the range at 1802 would have said, and so stays
// true whatever is written later. A later cursor seeks past the range in every
// older memtable and run. In this memtable it looks only at keys that were
// written after 1802. A flush writes long ranges as deleted ranges, in place of
// their tombstones, so that what was learned outlives the memtable.
//
// Expired entries count as dead, so a range also has its cursor's time.

#ifndef COPPICE_ENGINE_MEMTABLE_DEAD_RANGES_H_
#define COPPICE_ENGINE_MEMTABLE_DEAD_RANGES_H_

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "engine/base/mutex.h"
#include "engine/memtable/arena.h"
#include "engine/memtable/range_deletions.h"
#include "format/base/deadline.h"
#include "format/base/key_range.h"
#include "format/base/keyspace_name.h"
#include "format/base/limits.h"

namespace coppice::engine {

// Thread-safe.
class DeadRanges {
 public:
  DeadRanges(std::shared_ptr<ArenaPool> pool, size_t memtable_bytes)
      : memtable_bytes_(memtable_bytes), arena_(std::move(pool)) {}

  // Returns how many dead entries in a row make a range worth remembering. It
  // doubles each time the ranges take another 32nd of the memtable's size,
  // which keeps their memory small.
  uint64_t worthwhile_steps() const {
    return worthwhile_steps_.load(std::memory_order_relaxed);
  }

  // Remembers that no key in `dead` was live at its sequence number. It copies
  // the bounds. A `lasting` range is also written out by a flush.
  void Add(format::KeyspaceId keyspace, const RangeDeletion& dead, bool lasting)
      ABSL_LOCKS_EXCLUDED(mutex_);

  // Appends the sets of ranges for a reader at `moment`, which may use only
  // the pieces that are no newer than that. They must not outlive this.
  void AppendSets(format::KeyspaceId keyspace, Moment moment,
                  std::vector<RangeDeletions::Ptr>& out) const
      ABSL_LOCKS_EXCLUDED(mutex_);

  // Appends the lasting ranges that were noted after the sequence number
  // `after` and were dead by `moment`, in no order.
  void AppendLasting(format::KeyspaceId keyspace, uint64_t after, Moment moment,
                     std::vector<format::KeyRange>& out) const
      ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  // What is known of one keyspace.
  struct Known {
    RangeDeletions::Ptr latest;
    // What snapshots have found where `latest` has something newer, by their
    // sequence numbers and times. In one set, each would keep replacing the
    // other's range.
    std::map<std::pair<uint64_t, format::UnixMillis>, RangeDeletions::Ptr>
        outdated;
    std::vector<RangeDeletion> lasting;
  };

  // Sixteen steps cost about as much as a jump. A tiny memtable would be
  // flushed before it had that many tombstones in a row, so it gets by with
  // fewer.
  uint64_t FewestSteps() const {
    return std::clamp<uint64_t>(memtable_bytes_ / (8 * format::kKiB), 2, 16);
  }

  const size_t memtable_bytes_;
  std::atomic<uint64_t> worthwhile_steps_ = FewestSteps();
  std::atomic<bool> is_empty_ = true;  // It spares most cursors the lock.
  mutable Mutex mutex_{LockRank::kDeadRanges};
  Arena arena_ ABSL_GUARDED_BY(mutex_);
  size_t used_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  std::map<format::KeyspaceId, Known> known_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_DEAD_RANGES_H_
