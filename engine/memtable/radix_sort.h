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

#include <algorithm>
#include <cstdint>
#include <span>
#include <string_view>

#include "engine/memtable/key_node.h"
#include "format/base/coding.h"

namespace coppice::engine {

// SortItem::digits holds this many key bytes, padded with zeros, and in its
// lowest byte how many of them are real. Comparing digits as integers therefore
// orders the keys, and puts "a" before "a\0".
inline constexpr size_t kDigitBytes = 7;

struct SortItem {
  const KeyNode* node = nullptr;
  uint64_t digits = 0;  // Working space for sorting.
};

// Returns the digits of `key` that start at byte `depth`.
inline uint64_t DigitsAt(std::string_view key, size_t depth) {
  if (depth + sizeof(uint64_t) <= key.size()) {
    const auto word = format::DecodeFixed<uint64_t>(key.data() + depth);
    return (__builtin_bswap64(word) & ~uint64_t{0xFF}) | kDigitBytes;
  }
  const std::string_view rest = key.substr(std::min(depth, key.size()));
  uint64_t digits = rest.size();
  for (size_t at = 0; at < rest.size(); ++at) {
    digits |= uint64_t{format::Byte(rest[at])} << (56 - 8 * at);
  }
  return digits;
}

// Sorts `items` by key. It does not recurse, so long keys cannot overflow the
// stack.
void RadixSort(std::span<SortItem> items);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_RADIX_SORT_H_
