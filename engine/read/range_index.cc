#include "engine/read/range_index.h"

#include <algorithm>
#include <array>

#include "engine/memtable/radix_sort.h"
#include "format/base/check.h"
#include "format/base/coding.h"

namespace coppice::engine {
namespace {

// Up to this many bounds are not worth digits.
constexpr size_t kFewBounds = 8;
// This keeps the digits small beside the reads, however long the keys are.
constexpr size_t kMostDigitLevels = 8;

// Returns how many of `sorted` are below `value`, in a time that depends on
// that number.
size_t CountBelow(std::span<const uint64_t> sorted, uint64_t value) {
  size_t end = 0;
  while (end < sorted.size() && sorted[end] < value) end = 2 * end + 1;
  return std::lower_bound(sorted.begin() + (end + 1) / 2,
                          sorted.begin() + std::min(end, sorted.size()),
                          value) -
         sorted.begin();
}

}  // namespace

void RangeIndex::Add(const format::KeyRange& range) {
  if (bounds_.size() % 2 == 1) return;  // The last range has no end.
  if (bounds_.empty() || bounds_.back() < range.from) {
    bounds_.push_back(range.from);
  } else {
    bounds_.pop_back();
  }
  if (range.to) bounds_.push_back(*range.to);
}

void RangeIndex::Finish() {
  if (bounds_.size() <= kFewBounds) return;
  prefix_ = bounds_.front().substr(
      0, format::CommonPrefixSize(bounds_.front(), bounds_.back()));
  const size_t longest =
      std::ranges::max(bounds_, {}, &std::string_view::size).size();
  for (size_t depth = prefix_.size();
       depth <= longest && digits_.size() < kMostDigitLevels;
       depth += kDigitBytes) {
    std::vector<uint64_t>& level = digits_.emplace_back(bounds_.size());
    for (size_t i = 0; i < level.size(); ++i)
      level[i] = DigitsAt(bounds_[i], depth);
  }
}

std::bitset<RangeIndex::kBatchKeys> RangeIndex::Contains(
    std::span<const std::string_view> keys, uint64_t& keys_compared) const {
  COPPICE_DCHECK(keys.size() <= kBatchKeys);
  std::array<size_t, kBatchKeys> first = {};
  if (!digits_.empty()) {
    // The keys take each step of the search together, so that their cache
    // misses overlap. A step chooses one of four parts by a sum, since
    // compilers make a choice of two into a branch, which cannot be predicted.
    std::array<uint64_t, kBatchKeys> own = {};
    for (size_t i = 0; i < keys.size(); ++i)
      own[i] = DigitsAt(keys[i], prefix_.size());
    for (size_t left = bounds_.size(); left >= 4; left -= left / 4 * 3) {
      const size_t part = left / 4;
      for (size_t i = 0; i < keys.size(); ++i) {
        const uint64_t* const at = digits_[0].data() + first[i] + part - 1;
        first[i] += part * (size_t{at[0] < own[i]} + size_t{at[part] < own[i]} +
                            size_t{at[2 * part] < own[i]});
      }
    }
    for (size_t i = 0; i < keys.size() && digits_.size() > 1; ++i)
      __builtin_prefetch(digits_[1].data() + first[i]);
  }
  std::bitset<kBatchKeys> contained;
  for (size_t i = 0; i < keys.size(); ++i) {
    const size_t rank = keys[i].starts_with(prefix_)
                            ? RankOf(keys[i], first[i], keys_compared)
                        : keys[i] < prefix_ ? 0
                                            : bounds_.size();
    contained[i] = rank % 2 == 1;
  }
  return contained;
}

size_t RangeIndex::RankOf(std::string_view key, size_t first,
                          uint64_t& keys_compared) const {
  // The bounds before these are below the key, and those after them above it.
  size_t count = bounds_.size() - first;
  for (size_t level = 0; level < digits_.size() && count > 0; ++level) {
    const uint64_t own = DigitsAt(key, prefix_.size() + level * kDigitBytes);
    const auto digits = std::span(digits_[level]).subspan(first, count);
    const size_t below = CountBelow(digits, own);
    first += below;
    count = CountBelow(digits.subspan(below), own + 1);
    // If the key ends here, the bounds that tie are equal to it.
    if (own % 256 < kDigitBytes) return first + count;
  }
  const auto tied = std::span(bounds_).subspan(first, count);
  return first + (std::ranges::partition_point(tied,
                                               [&](std::string_view bound) {
                                                 ++keys_compared;
                                                 return bound <= key;
                                               }) -
                  tied.begin());
}

}  // namespace coppice::engine
