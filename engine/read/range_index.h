#ifndef COPPICE_ENGINE_READ_RANGE_INDEX_H_
#define COPPICE_ENGINE_READ_RANGE_INDEX_H_

#include <bitset>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "format/base/key_range.h"

namespace coppice::engine {

// Tells whether keys lie in any of many ranges, in a fraction of the time that
// it takes to put them. A commit can catch up with a writer only by that.
//
// A key lies in a range if an odd number of bounds are at or below it. The
// bounds are scattered in memory, so the search goes through arrays of their
// digits instead, as in radix_sort.h. Those that tie go on to their next
// digits.
class RangeIndex {
 public:
  // Adds a range that is not empty, and neither starts nor ends before the last
  // one. The bytes of its bounds must outlive this.
  void Add(const format::KeyRange& range);
  // It must be called once, between the last Add() and the first search.
  void Finish();

  // Returns a bit for each of the keys, at most kBatchKeys, that is set if it
  // lies in a range. It adds to `keys_compared` for each bound that it has to
  // look at in full.
  static constexpr size_t kBatchKeys = 32;
  std::bitset<kBatchKeys> Contains(std::span<const std::string_view> keys,
                                   uint64_t& keys_compared) const;

 private:
  // Returns how many bounds are at or below a key that has the prefix. At least
  // `first` have lower first digits.
  size_t RankOf(std::string_view key, size_t first,
                uint64_t& keys_compared) const;

  std::vector<std::string_view> bounds_;  // Rising: a start, an end, and so on.
  std::string_view prefix_;               // Of all the bounds.
  // The first digits after that of each bound, then the second, and so on.
  std::vector<std::vector<uint64_t>> digits_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_RANGE_INDEX_H_
