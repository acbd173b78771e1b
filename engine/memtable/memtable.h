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
// left until someone needs it. A cursor calls UpdateIndex(), which inserts the
// keys added since the last call into a ternary search trie (TST). A flush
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
  // format::ParseBatch()), but need not fit. Returns whether it had a delete or
  // a non-empty deleted range.
  bool Apply(const format::Batch& batch);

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

  // Returns the number of point deletes applied.
  uint64_t tombstones() const {
    return tombstones_.load(std::memory_order_relaxed);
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
  std::vector<SortItem> SortedKeys() const {
    return SortKeys(last_added_.load(std::memory_order_acquire), nullptr);
  }

  // Adds to the TST the keys written since the last call. Its cost depends on
  // the number of new keys, and it does not block the writer.
  void UpdateIndex() const ABSL_LOCKS_EXCLUDED(index_mutex_);

  // These replace `out` with the result of TernaryTrie::From() or Below(): up
  // to one TST bucket of keys, in ascending order. They see only the keys that
  // the last UpdateIndex() saw.
  void KeysFrom(std::string_view key, std::vector<const KeyNode*>& out) const
      ABSL_LOCKS_EXCLUDED(index_mutex_);
  void KeysBelow(format::Limit limit, std::vector<const KeyNode*>& out) const
      ABSL_LOCKS_EXCLUDED(index_mutex_);

 private:
  std::atomic_ref<KeyNode*> Bucket(uint64_t hash) const {
    return std::atomic_ref(reinterpret_cast<KeyNode**>(
        buckets_.data())[hash & (bucket_count_ - 1)]);
  }
  KeyNode* FindInBucket(std::string_view key, uint64_t hash) const;
  // Adds a put or a point delete.
  void AddVersion(const format::Operation& operation, uint64_t sequence);
  std::string_view CopyToArena(std::string_view bytes);
  // Sorts the keys that were added after `known`, up to and including `last`.
  // If `known` is null, it starts from the first key.
  static std::vector<SortItem> SortKeys(const KeyNode* last,
                                        const KeyNode* known);

  const size_t capacity_bytes_;
  const uint64_t base_sequence_;
  const size_t bucket_count_;
  const PageBuffer buckets_;  // The head of each chain.

  // Only the writer uses these two.
  Arena arena_;
  size_t overhead_bytes_;  // Memory outside the arena.

  std::atomic<uint64_t> sequence_;
  std::atomic<const KeyNode*> last_added_ = nullptr;
  std::atomic<size_t> memory_bytes_ = 0;
  std::atomic<uint64_t> tombstones_ = 0;

  // Lets readers skip deletions_mutex_ until the first deleted range. From
  // then on, a batch with one publishes deletions_ and sequence_ under the
  // lock.
  std::atomic<bool> has_deletions_ = false;
  mutable Mutex deletions_mutex_{LockRank::kLeaf};
  RangeDeletions::Ptr deletions_ ABSL_GUARDED_BY(deletions_mutex_);

  mutable Mutex index_mutex_{LockRank::kLeaf};
  mutable TernaryTrie index_ ABSL_GUARDED_BY(index_mutex_);
  // The newest key in index_. It changes only under index_mutex_, and is atomic
  // so that UpdateIndex() can return without locking if nothing is new.
  mutable std::atomic<const KeyNode*> last_indexed_ = nullptr;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_MEMTABLE_H_
