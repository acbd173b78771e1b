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
// Keeping the keys in order would cost many times more than a put, so it is
// left until someone needs it. A cursor calls UpdateIndex(), which hands the
// keys added since the last call to a ternary search trie (TST). A flush
// calls SortedKeys(), which radix-sorts them all.

#ifndef COPPICE_ENGINE_MEMTABLE_MEMTABLE_H_
#define COPPICE_ENGINE_MEMTABLE_MEMTABLE_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "engine/base/mutex.h"
#include "engine/memtable/arena.h"
#include "engine/memtable/dead_ranges.h"
#include "engine/memtable/key_node.h"
#include "engine/memtable/radix_sort.h"
#include "engine/memtable/range_deletions.h"
#include "engine/memtable/ternary_trie.h"
#include "format/operation.h"

namespace coppice::engine {

// One thread at a time may call Apply(), while any number call the const
// methods. Nodes and versions stay valid as long as the memtable does.
class Memtable {
 public:
  // What a reader sees of one memtable: every batch up to `sequence`, and none
  // after it. It is cheap to copy, and must not outlive the memtable.
  struct ReadPoint {
    // Returns the version of the key to read, which may be a tombstone. Returns
    // null if there is none or a deleted range hides it.
    const KeyVersion* VisibleVersion(const KeyNode& node) const;
    // Returns the newest deleted range that covers `key`, or null.
    const RangeDeletion* DeletionAt(std::string_view key) const {
      return deletions == nullptr ? nullptr : deletions->Find(key);
    }

    uint64_t sequence = 0;
    RangeDeletions::Ptr deletions;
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
  // Copies the batch in, giving each operation the next sequence number.
  // Readers see all of it or none. It must be well formed (see
  // format::ParseBatch()), but need not fit.
  void Apply(const format::Batch& batch);

  uint64_t base_sequence() const { return base_sequence_; }
  // Returns the sequence number at the end of the last whole batch.
  uint64_t last_sequence() const {
    return sequence_.load(std::memory_order_acquire);
  }
  bool empty() const { return last_sequence() == base_sequence_; }
  // Estimates the memory in use, plus what the TST and a flush's sort will
  // take.
  size_t memory_bytes() const {
    return memory_bytes_.load(std::memory_order_relaxed);
  }

  // Returns the read point after all the batches applied so far. It takes a
  // lock only if the memtable has deleted ranges.
  ReadPoint CurrentReadPoint() const ABSL_LOCKS_EXCLUDED(deletions_mutex_);

  // Returns the node of `key`, or null. `hash` must be format::Hash(key). The
  // node may be newer than the caller's ReadPoint.
  const KeyNode* Find(std::string_view key, uint64_t hash) const {
    return FindInBucket(key, hash);
  }

  // Returns all the keys in order. Each call sorts them afresh.
  std::vector<SortItem> SortedKeys() const;

  // Tells the TST of the keys written since the last call. Its cost depends on
  // the number of those keys, and it does not block the writer.
  void UpdateIndex() const ABSL_LOCKS_EXCLUDED(index_mutex_);

  // These replace `out` with the result of TernaryTrie::From() or Below(): up
  // to one TST bucket of keys, in ascending order. They see only the keys that
  // the last UpdateIndex() saw.
  void KeysFrom(std::string_view key, std::vector<const KeyNode*>& out,
                SequenceWindow window = {}) const
      ABSL_LOCKS_EXCLUDED(index_mutex_);
  void KeysBelow(format::Limit limit, std::vector<const KeyNode*>& out,
                 SequenceWindow window = {}) const
      ABSL_LOCKS_EXCLUDED(index_mutex_);

  // Returns the work that the TST has done; see TernaryTrie::keys_moved().
  uint64_t index_keys_moved() const ABSL_LOCKS_EXCLUDED(index_mutex_);

  // Returns what cursors have learned while this was the newest memtable.
  DeadRanges& dead_ranges() const { return dead_ranges_; }

 private:
  std::atomic_ref<KeyNode*> Bucket(uint64_t hash) const {
    return std::atomic_ref(reinterpret_cast<KeyNode**>(
        buckets_.data())[hash & (bucket_count_ - 1)]);
  }
  KeyNode* FindInBucket(std::string_view key, uint64_t hash) const;
  // Adds a put or a point delete.
  void AddVersion(const format::Operation& operation, uint64_t sequence);

  // Returns the keys of added_ from `position` on, and moves that past them.
  std::vector<SortItem> KeysSince(KeyList::Position& position) const;

  // Brings the TST up to date with the first `revived` keys of revived_, and
  // all of added_. If memory ran out while it was changing, it starts afresh.
  void CatchUpIndex(size_t revived) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(index_mutex_);

  const size_t capacity_bytes_;
  const uint64_t base_sequence_;
  const size_t bucket_count_;
  const PageBuffer buckets_;  // The head of each chain.

  // Only the writer uses these three.
  Arena arena_;
  size_t overhead_bytes_;             // Memory outside the arena.
  uint64_t last_range_sequence_ = 0;  // Of the latest deleted range.

  std::atomic<uint64_t> sequence_;
  std::atomic<size_t> memory_bytes_ = 0;
  KeyList added_;  // Each key, when it is first written.
  // Each key that is put again after it may have been deleted. The TST has to
  // know, or a search that passes dead keys would pass this one too.
  KeyList revived_;

  // Lets readers skip deletions_mutex_ until the first deleted range. From
  // then on, a batch with one publishes deletions_ and sequence_ under the
  // lock.
  std::atomic<bool> has_deletions_ = false;
  mutable Mutex deletions_mutex_{LockRank::kLeaf};
  RangeDeletions::Ptr deletions_ ABSL_GUARDED_BY(deletions_mutex_);

  mutable Mutex index_mutex_{LockRank::kLeaf};
  mutable TernaryTrie index_ ABSL_GUARDED_BY(index_mutex_);
  mutable bool index_poisoned_ = false;  // It is guarded by index_mutex_.
  mutable KeyList::Position added_to_index_ ABSL_GUARDED_BY(index_mutex_);
  mutable KeyList::Position revived_in_index_ ABSL_GUARDED_BY(index_mutex_);
  // The sum of their counts, so that UpdateIndex() can return without locking
  // if nothing is new.
  mutable std::atomic<size_t> indexed_ = 0;

  mutable DeadRanges dead_ranges_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_MEMTABLE_H_
