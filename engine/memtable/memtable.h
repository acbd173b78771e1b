// The memtable holds the recent writes, with every version of each key.
//
// It is a hash table, not a skip list. Each bucket is a chain of KeyNodes, and
// each node has a list of KeyVersions, newest first. After put a (sequence
// number 1), put b (2) and delete a (3), with both keys in one bucket:
//
//   bucket -> node b ------> node a
//               |              |
//             put @2         delete @3 -> put @1
//
// There is one writer, and readers take no lock to follow these lists. That is
// safe because the writer fills in a node or version first, and then links it
// at the head of its list with a release store. Nothing is unlinked or freed
// while the memtable lives, and the table is never resized. The writer
// publishes its sequence number only after a whole batch, and a reader ignores
// later versions. So a reader at sequence number 2 above sees the put of a, and
// none sees part of a batch.
//
// All keyspaces share the arena and the table, and so the memory budget. Only
// what puts keys in order is kept for each; see memtable_keys.h.

#ifndef COPPICE_ENGINE_MEMTABLE_MEMTABLE_H_
#define COPPICE_ENGINE_MEMTABLE_MEMTABLE_H_

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <string_view>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/container/flat_hash_map.h"
#include "engine/base/lazy.h"
#include "engine/base/mutex.h"
#include "engine/memtable/arena.h"
#include "engine/memtable/dead_ranges.h"
#include "engine/memtable/deadline_sample.h"
#include "engine/memtable/key_node.h"
#include "engine/memtable/memtable_keys.h"
#include "engine/memtable/named_keys.h"
#include "engine/memtable/range_deletions.h"
#include "format/base/checksum.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"
#include "format/logged_value.h"
#include "format/operation.h"
#include "format/timeline.h"

namespace coppice::engine {

// One thread at a time may change it, while any number call the const
// methods. Nodes and versions stay valid as long as the memtable does.
class Memtable {
 public:
  using DeletionsByKeyspace =
      absl::flat_hash_map<format::KeyspaceId, RangeDeletions::Ptr>;

  // What a reader sees of one memtable: a keyspace at the time `now`, with
  // every batch up to `sequence` and none after it. It is cheap to copy, and
  // must not outlive the memtable.
  struct ReadPoint {
    // Returns the version of the key to read, which may be a tombstone or have
    // expired. Returns null if there is none or a deleted range hides it.
    const KeyVersion* VisibleVersion(const KeyNode& node) const;
    bool IsLive(const KeyVersion& version) const {
      return !version.tombstone && !format::HasExpired(version.deadline(), now);
    }
    // Returns the newest deleted range that covers `key`, or null.
    const RangeDeletion* DeletionAt(std::string_view key) const {
      return deletions == nullptr ? nullptr : deletions->Find(key);
    }
    Moment moment() const { return {sequence, now}; }
    // Turns to another keyspace, at the same moment.
    void Enter(format::KeyspaceId id) {
      keyspace = id;
      if (all_deletions != nullptr) FindDeletions();
    }
    void FindDeletions();

    uint64_t sequence = 0;
    format::UnixMillis now = 0;
    format::KeyspaceId keyspace = format::kDefaultKeyspace;
    const RangeDeletions* deletions =
        nullptr;  // The keyspace's, if it has any.
    std::shared_ptr<const DeletionsByKeyspace> all_deletions = {};
  };

  // The first operation gets the sequence number `base_sequence` + 1. The hash
  // table is sized for `capacity_bytes` of records or for `expected_keys`,
  // whichever needs more buckets.
  Memtable(std::shared_ptr<ArenaPool> pool, size_t capacity_bytes,
           uint64_t base_sequence, size_t expected_keys = 0);

  // Returns whether a batch is expected to fit in the capacity. An empty
  // memtable accepts any number of bytes, so that a batch larger than the
  // capacity can be written, but it refuses too many operations for its hash
  // table.
  bool HasRoomFor(size_t batch_bytes, size_t operations) const;

  // Copies the batch in, giving each change the next sequence number.
  // Readers see all of it or none. It must be well formed (see
  // format::ParseBatch()), but need not fit.
  void Apply(const format::Batch& batch) {
    Stage(batch);
    Publish();
  }

  // The same for one put or delete in the default keyspace, not encoded.
  void ApplyChange(const format::Operation& change);

  // These are the two halves of Apply(). Until staged batches are published,
  // only StagedReadPoint() shows them. Given an earlier result of that,
  // Publish() stops there. If they are abandoned instead, nobody ever sees
  // them, and the memtable must take no more. The batch may be that many of the
  // log's `records`, joined.
  void Stage(const format::Batch& batch, size_t records = 1);
  ReadPoint StagedReadPoint(format::UnixMillis now) const;
  void Publish() ABSL_LOCKS_EXCLUDED(mutex_);
  void Publish(const ReadPoint& end) ABSL_LOCKS_EXCLUDED(mutex_);
  void AbandonStaged();

  // Says which timeline the next batches are of.
  void SetTimeline(const format::Timeline& timeline) {
    if (timeline != timeline_) [[unlikely]]
      ChangeTimeline(timeline);
  }
  // Returns that of the batch that ends at `sequence`, or none.
  format::Timeline TimelineAt(uint64_t sequence) const
      ABSL_LOCKS_EXCLUDED(mutex_);

  uint64_t base_sequence() const { return base_sequence_; }
  // Returns the sequence number at the end of the last published batch.
  uint64_t last_sequence() const {
    return sequence_.load(std::memory_order_acquire);
  }
  bool empty() const { return last_sequence() == base_sequence_; }

  // Estimates the memory in use, plus what the TST and a flush's sort will
  // take.
  size_t memory_bytes() const {
    return memory_bytes_.load(std::memory_order_relaxed);
  }

  // Returns how much of the capacity is taken. That is the memory, or what
  // the batches take in a log if that is more, so that the log is bounded too.
  size_t used_bytes() const { return std::max(memory_bytes(), log_bytes()); }
  size_t log_bytes() const {
    return log_bytes_.load(std::memory_order_relaxed);
  }

  // Returns the read point after all the batches published so far. It takes a
  // lock only if the memtable has deleted ranges.
  ReadPoint CurrentReadPoint(
      format::KeyspaceId keyspace = format::kDefaultKeyspace,
      format::UnixMillis now = 0) const ABSL_LOCKS_EXCLUDED(mutex_);

  // The same, for a memtable that takes no more writes. It takes no lock.
  ReadPoint FinalReadPoint(format::KeyspaceId keyspace,
                           format::UnixMillis now = 0) const;

  // Moves `point`, which must be new or of this memtable, on to the present. It
  // takes a lock only if a range has been deleted since.
  void BringUpToDate(ReadPoint& point) const ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns the node of `key`, or null. `hash` must be format::Hash(key). The
  // node may be newer than the caller's ReadPoint.
  const KeyNode* Find(format::KeyspaceId keyspace, std::string_view key,
                      uint64_t hash) const {
    return FindInBucket(keyspace, key, hash);
  }
  // Returns whether the key has been appended to here, on top of a value that
  // an older memtable or a run holds. That value is then still needed, whatever
  // came later, since a replay may flush the append by itself.
  bool Extends(format::KeyspaceId keyspace, std::string_view key) const {
    const KeyNode* const node = Find(keyspace, key, format::Hash(key));
    return node != nullptr && node->first_version().is_suffix();
  }
  // Starts to load what Find() reads first.
  void Prefetch(format::KeyspaceId keyspace, uint64_t hash) const {
    __builtin_prefetch(static_cast<const void*>(&Head(keyspace, hash)));
  }

  // Returns a keyspace's keys, or null if it has had no change here.
  const MemtableKeys* KeysOf(format::KeyspaceId keyspace) const;
  // Returns the keyspaces that have had changes here, dropped ones included, by
  // rising id.
  std::vector<format::KeyspaceName> Keyspaces() const;

  const DeadlineSample& deadline_sample() const { return deadline_sample_; }

  // Returns what cursors have learned while this was the newest memtable.
  DeadRanges& dead_ranges() const { return dead_ranges_; }

 private:
  KeyNode*& Head(format::KeyspaceId keyspace, uint64_t hash) const {
    return reinterpret_cast<KeyNode**>(
        buckets_.data())[(hash + keyspace * format::kGoldenRatio) &
                         (bucket_count_ - 1)];
  }
  KeyNode* FindInBucket(format::KeyspaceId keyspace, std::string_view key,
                        uint64_t hash) const;

  // Starts to load the buckets and first nodes of the first few puts and
  // deletes in `operations`, so that their cache misses overlap. Returns how
  // many that was.
  size_t WarmChains(std::string_view operations,
                    format::KeyspaceId keyspace) const;

  // Returns the keys of the keyspace that a switch names.
  MemtableKeys& SwitchTo(const format::Operation& operation);
  // Adds a put or a point delete.
  void AddVersion(const format::Operation& change, MemtableKeys& keys,
                  const IndirectValue* indirect = nullptr);
  // Adds a put that is not plain, or that may be left where it is.
  void AddIndirect(const format::Operation& put, MemtableKeys& keys,
                   const format::BatchResources* resources);
  // Keeps something that values point into alive, and counts its memory.
  void Hold(const std::shared_ptr<const void>& resource, size_t size_bytes);
  void AddDeletedRange(const format::Operation& change, MemtableKeys& keys);
  void ChangeTimeline(const format::Timeline& timeline)
      ABSL_LOCKS_EXCLUDED(mutex_);

  const size_t capacity_bytes_;
  const uint64_t base_sequence_;
  const size_t bucket_count_;
  const PageBuffer buckets_;  // The head of each chain.

  // Only the writer uses these seven.
  format::Timeline timeline_;
  Arena arena_;
  std::map<std::shared_ptr<const void>, Cache::Claim> held_;
  size_t overhead_bytes_;             // Memory outside the arena.
  uint64_t last_range_sequence_ = 0;  // Of the latest deleted range.
  uint64_t staged_sequence_;
  // What is to replace deletions_, if a staged batch has deleted a range.
  std::shared_ptr<DeletionsByKeyspace> staged_deletions_;

  std::atomic<uint64_t> sequence_;
  std::atomic<size_t> memory_bytes_ = 0;
  std::atomic<size_t> log_bytes_ = 0;
  // What deletions_ points to, so that a reader who has that skips the lock. A
  // batch with a deleted range publishes both and sequence_ under the lock.
  std::atomic<const DeletionsByKeyspace*> latest_deletions_ = nullptr;
  MemtableKeys default_keys_{format::KeyspaceName()};
  Lazy<NamedKeys> named_keys_;

  mutable Mutex mutex_{LockRank::kLeaf};
  std::shared_ptr<const DeletionsByKeyspace> deletions_ ABSL_GUARDED_BY(mutex_);
  // Each timeline, and the sequence number after which it begins.
  std::vector<format::Milestone> timelines_ ABSL_GUARDED_BY(mutex_);

  DeadlineSample deadline_sample_;
  mutable DeadRanges dead_ranges_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_MEMTABLE_H_
