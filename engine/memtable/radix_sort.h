#ifndef COPPICE_ENGINE_MEMTABLE_RADIX_SORT_H_
#define COPPICE_ENGINE_MEMTABLE_RADIX_SORT_H_

#include <cstdint>
#include <span>

#include "engine/memtable/key_node.h"

namespace coppice::engine {

struct SortItem {
  const KeyNode* node = nullptr;
  uint64_t digits = 0;  // Scratch: a few bytes of the key, to spare reading it.
};

// Sorts by key with an in-location MSD radix sort. Does not recurse.
void RadixSort(std::span<SortItem> items);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_RADIX_SORT_H_
