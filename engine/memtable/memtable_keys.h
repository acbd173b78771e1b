#ifndef COPPICE_ENGINE_MEMTABLE_MEMTABLE_KEYS_H_
#define COPPICE_ENGINE_MEMTABLE_MEMTABLE_KEYS_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>
#include <vector>

#include "engine/base/lazy.h"
#include "engine/memtable/arena.h"
#include "engine/memtable/key_list.h"
#include "engine/memtable/key_node.h"
#include "engine/memtable/ordered_index.h"
#include "engine/memtable/radix_sort.h"
#include "engine/memtable/weight_index.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// The keys that one keyspace has in a memtable.
//
// Keeping them in order would cost many times more than a put, so it is
// left until someone needs it. A write only adds its node to a list. A cursor
// updates the OrderedIndex, which hands the keys added since then to a
// ternary search trie (TST). A flush calls SortedKeys(), which radix-sorts them
// all.
//
// The memtable's writer calls the Note methods, while any number of threads
// call the const ones.
class MemtableKeys {
 public:
  // What a put or a delete did to its key.
  enum class Change : uint8_t {
    kAdded,
    // It was put again after it may have been deleted or expired. The TST has
    // to know, or a search that passes dead keys would pass this one too.
    kRevived,
    kRewritten,
  };

  explicit MemtableKeys(format::KeyspaceName keyspace)
      : keyspace_(std::move(keyspace)) {}

  void NoteKey(Change change, const KeyNode* node, uint64_t sequence,
               Arena& arena) {
    (change == Change::kAdded     ? added_
     : change == Change::kRevived ? revived_
                                  : rewritten_)
        .Append(node, sequence, arena);
  }
  void NoteDeletedRange() {
    deleted_ranges_.fetch_add(1, std::memory_order_relaxed);
  }
  void NoteDeadline(format::UnixMillis deadline) {
    if (deadline < earliest_deadline())
      earliest_deadline_.store(deadline, std::memory_order_relaxed);
  }
  void NoteValue(size_t size_bytes) {
    if (size_bytes > longest_value())
      longest_value_.store(size_bytes, std::memory_order_relaxed);
  }

  void NoteTable(const format::PieceTable& table) { table_ = &table; }

  // Returns the code table that its last coded value has, or null.
  const format::PieceTable* latest_table() const { return table_; }
  size_t longest_value() const {
    return longest_value_.load(std::memory_order_relaxed);
  }
  const format::KeyspaceName& keyspace() const { return keyspace_; }
  // Returns how many puts, deletes and deleted ranges it has had.
  uint64_t changes() const {
    return added_.size() + revived_.size() + rewritten_.size() +
           deleted_ranges_.load(std::memory_order_relaxed);
  }
  format::UnixMillis earliest_deadline() const {
    return earliest_deadline_.load(std::memory_order_relaxed);
  }

  // Appends the keys that were put or deleted after `sequence`, in no order and
  // perhaps repeatedly. Its cost depends on the number of those writes.
  void AppendKeysWrittenAfter(uint64_t sequence,
                              std::vector<std::string_view>& out) const;

  // Returns all the keys in order. Each call sorts them afresh.
  std::vector<SortItem> SortedKeys() const;

  OrderedIndex& index() const { return index_.Get(added_, revived_); }
  WeightIndex& weights() const {
    return weights_.Get(added_, revived_, rewritten_);
  }
  size_t key_count() const { return added_.size(); }

 private:
  const format::KeyspaceName keyspace_;
  // Each put and delete is in one of these, by its Change.
  KeyList added_;
  KeyList revived_;
  KeyList rewritten_;
  std::atomic<uint64_t> deleted_ranges_ = 0;
  std::atomic<format::UnixMillis> earliest_deadline_ = format::kNever;
  std::atomic<size_t> longest_value_ = 0;
  std::atomic<const format::PieceTable*> table_ = nullptr;
  Lazy<OrderedIndex> index_;
  Lazy<WeightIndex> weights_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_MEMTABLE_KEYS_H_
