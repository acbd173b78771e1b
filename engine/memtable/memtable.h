#ifndef COPPICE_ENGINE_MEMTABLE_MEMTABLE_H_
#define COPPICE_ENGINE_MEMTABLE_MEMTABLE_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "engine/memtable/arena.h"
#include "engine/memtable/key_node.h"
#include "engine/memtable/radix_sort.h"
#include "engine/memtable/range_deletions.h"
#include "engine/memtable/ternary_trie.h"
#include "engine/mutex.h"
#include "format/operation.h"

namespace coppice::engine {

// The recent writes, with every version of each key. One thread writes while
// any number read.
//
// Writes and point reads use only chained hash buckets, without locks. Keeping
// keys in order costs many times more, so the TST catches up only when a cursor
// needs it.
class Memtable {
 public:
  // What a reader may see: whole batches, up to some moment.
  struct ReadPoint {
    // The version of a key to read, if any, given the range deletions.
    const KeyVersion* VisibleVersion(const KeyNode& node) const;
    const RangeDeletion* DeletionAt(std::string_view key) const {
      return deletions == nullptr ? nullptr : deletions->Find(key);
    }

    uint64_t sequence = 0;
    RangeDeletions::Ptr deletions;
  };

  // The first operation gets the number after `base_sequence`. There are enough
  // buckets for `capacity_bytes` of records, and for `expected_keys`.
  Memtable(std::shared_ptr<ArenaPool> pool, size_t capacity_bytes,
           uint64_t base_sequence, size_t expected_keys = 0);

  // For the writer. An empty memtable takes a batch of any size in bytes.
  bool HasRoomFor(size_t batch_bytes, size_t operations) const;
  // Readers see all of the batch or none. It must be sound; see ParseBatch().
  // Returns whether it deleted anything.
  bool Apply(const format::Batch& batch);

  uint64_t base_sequence() const { return base_sequence_; }
  uint64_t last_sequence() const {
    return sequence_.load(std::memory_order_acquire);
  }
  bool empty() const { return last_sequence() == base_sequence_; }
  // Includes what the TST and the sort for a flush will take.
  size_t memory_bytes() const {
    return memory_bytes_.load(std::memory_order_relaxed);
  }

  uint64_t tombstones() const {
    return tombstones_.load(std::memory_order_relaxed);
  }

  ReadPoint CurrentReadPoint() const ABSL_LOCKS_EXCLUDED(deletions_mutex_);

  // `hash` is format::Hash(key).
  const KeyNode* Find(std::string_view key, uint64_t hash) const {
    return FindInBucket(key, hash);
  }

  std::vector<SortItem> SortedKeys() const {
    return SortKeys(last_added_.load(std::memory_order_acquire), nullptr);
  }

  // Brings the TST up to date, in time that follows the number of new keys.
  void UpdateIndex() const ABSL_LOCKS_EXCLUDED(index_mutex_);

  // As TernaryTrie's, but they copy the slice, and only cover the keys that
  // were there at the last UpdateIndex().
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
  void AddVersion(const format::Operation& operation, uint64_t sequence);
  std::string_view CopyToArena(std::string_view bytes);
  // Sorts the keys that were added after `known`, up to `last`.
  static std::vector<SortItem> SortKeys(const KeyNode* last,
                                        const KeyNode* known);

  const size_t capacity_bytes_;
  const uint64_t base_sequence_;
  const size_t bucket_count_;
  const PageBuffer buckets_;  // The head of each chain.

  Arena arena_;            // The writer's alone.
  size_t overhead_bytes_;  // Likewise: heap outside the arena.

  std::atomic<uint64_t> sequence_;
  std::atomic<const KeyNode*> last_added_ = nullptr;
  std::atomic<size_t> memory_bytes_ = 0;
  std::atomic<uint64_t> tombstones_ = 0;

  std::atomic<bool> has_deletions_ = false;
  mutable Mutex deletions_mutex_;
  RangeDeletions::Ptr deletions_ ABSL_GUARDED_BY(deletions_mutex_);

  mutable Mutex index_mutex_;
  mutable TernaryTrie index_ ABSL_GUARDED_BY(index_mutex_);
  // Changes only under index_mutex_.
  mutable std::atomic<const KeyNode*> last_indexed_ = nullptr;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_MEMTABLE_H_
