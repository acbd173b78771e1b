#include "engine/search/substring/boyer_moore.h"

#include <algorithm>
#include <limits>

#include "format/coding.h"

namespace coppice::engine {
namespace {

constexpr size_t kPairSlots = 4096;

size_t PairSlot(const char* pair) {
  return (format::Byte(pair[0]) * size_t{61} + format::Byte(pair[1])) %
         kPairSlots;
}

// For each shift, how many last bytes of the needle equal those of the needle
// moved right by it. This is the Z algorithm, run backwards.
std::vector<size_t> MatchedSuffixSizes(std::string_view needle) {
  const std::string reversed(needle.rbegin(), needle.rend());
  std::vector<size_t> sizes(needle.size());
  size_t begin = 0;  // The match that reaches furthest so far.
  size_t end = 0;
  for (size_t shift = 1; shift < needle.size(); ++shift) {
    size_t size = shift < end ? std::min(end - shift, sizes[shift - begin]) : 0;
    while (shift + size < needle.size() &&
           reversed[size] == reversed[shift + size]) {
      ++size;
    }
    sizes[shift] = size;
    if (shift + size > end) {
      begin = shift;
      end = shift + size;
    }
  }
  return sizes;
}

uint16_t Clamped(size_t shift) {
  return std::min<size_t>(shift, std::numeric_limits<uint16_t>::max());
}

}  // namespace

BoyerMoore::BoyerMoore(std::string_view needle)
    : needle_(needle),
      pair_shifts_(kPairSlots, Clamped(needle.size() - 1)),
      suffix_shifts_(needle.size()) {
  const size_t size = needle.size();
  for (size_t at = 0; at + 2 <= size; ++at) {
    pair_shifts_[PairSlot(needle.data() + at)] = Clamped(size - at - 2);
  }
  // A shift fits if what matched still does, and the byte that failed is now
  // another or is off the needle's start. The least one wins.
  const std::vector<size_t> matched = MatchedSuffixSizes(needle);
  size_t period = size;
  for (size_t count = 0; count < size; ++count) {
    if (count > 0 && matched[size - count] == count) period = size - count;
    suffix_shifts_[count] = static_cast<uint32_t>(period);
  }
  for (size_t shift = 1; shift < size; ++shift) {
    uint32_t& least = suffix_shifts_[matched[shift]];
    least = std::min(least, static_cast<uint32_t>(shift));
  }
}

bool BoyerMoore::IsIn(std::string_view text) const {
  const size_t size = needle_.size();
  for (size_t end = size; end <= text.size();) {
    size_t shift = pair_shifts_[PairSlot(text.data() + end - 2)];
    if (shift == 0) {
      size_t count = 0;
      while (text[end - 1 - count] == needle_[size - 1 - count]) {
        if (++count == size) return true;
      }
      shift = suffix_shifts_[count];
    }
    end += shift;
  }
  return false;
}

}  // namespace coppice::engine
