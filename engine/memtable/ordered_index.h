#ifndef COPPICE_ENGINE_MEMTABLE_ORDERED_INDEX_H_
#define COPPICE_ENGINE_MEMTABLE_ORDERED_INDEX_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "engine/base/mutex.h"
#include "engine/base/per_cpu.h"
#include "engine/memtable/key_list.h"
#include "engine/memtable/ternary_trie.h"

namespace coppice::engine {

// The TST of one keyspace in a memtable, as cursors share it. Thread-safe.
//
// Most searches find their way refined already, and change nothing. Those take
// only their processor's lock. Whoever changes the TST takes all the locks.
class OrderedIndex {
 public:
  // The lists must outlive it. Every revived key must be among the added ones.
  OrderedIndex(const KeyList& added, const KeyList& revived)
      : added_(added), revived_(revived) {}

  // Tells the TST of the keys written since the last call. Its cost depends on
  // the number of those keys, and it does not block the writer.
  void Update();

  // Does TernaryTrie::Search(), among the keys that the last Update() saw.
  size_t Search(const TernaryTrie::Query& query,
                std::vector<const KeyNode*>& out);

  uint64_t keys_moved() const;

 private:
  struct CpuLock {
    Mutex mutex{LockRank::kMemtableIndex};
  };
  class AllLocks;

  // Brings the TST up to date with the first `revived` keys of revived_, and
  // all of added_. If memory ran out while it was changing, it starts afresh.
  void CatchUp(size_t revived);

  const KeyList& added_;
  const KeyList& revived_;
  PerCpu<CpuLock> locks_;
  // The sum of the two counts below, so that Update() can return without
  // locking if nothing is new.
  std::atomic<size_t> indexed_ = 0;

  // Any of the locks allows reading these.
  bool is_poisoned_ = false;
  KeyList::Position added_position_;
  KeyList::Position revived_position_;
  TernaryTrie trie_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_ORDERED_INDEX_H_
