// Sorts a memtable's keys with an in-place radix sort that starts from the most
// significant byte (MSD).
//
// Keys are scattered over the arena, so reading one is likely to miss the
// cache. Each item therefore carries seven bytes of its key, called its digits.
// A group of items is split by the first byte in which their digits differ, or
// by a comparison sort if it is small. The keys are read again only when all of
// a group's digits are equal.
//
// For example, "user:0017", "user:0003" and "user:0110" have the digits
// "user:00", "user:00" and "user:01", which put the third last. The first two
// tie, so only they load their next digits, "17" and "03".

#ifndef COPPICE_ENGINE_MEMTABLE_RADIX_SORT_H_
#define COPPICE_ENGINE_MEMTABLE_RADIX_SORT_H_

#include <cstdint>
#include <span>

#include "engine/memtable/key_node.h"

namespace coppice::engine {

struct SortItem {
  const KeyNode* node = nullptr;
  uint64_t digits = 0;  // Working space for RadixSort().
};

// Sorts `items` by key. It does not recurse, so long keys cannot overflow the
// stack.
void RadixSort(std::span<SortItem> items);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_RADIX_SORT_H_
