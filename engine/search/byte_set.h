#ifndef COPPICE_ENGINE_SEARCH_BYTE_SET_H_
#define COPPICE_ENGINE_SEARCH_BYTE_SET_H_

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

namespace coppice::engine {

// A set of byte values. Its ranges are half-open, and end at 256 at most.
class ByteSet {
 public:
  static constexpr unsigned kEnd = 256;

  void Add(unsigned begin, unsigned end) {
    for (unsigned word = begin / 64; 64 * word < end; ++word) {
      const uint64_t from = ~uint64_t{0} << (std::max(begin, 64 * word) % 64);
      const uint64_t up_to =
          ~uint64_t{0} >> (-std::min(end, 64 * word + 64) % 64);
      words_[word] |= from & up_to;
    }
  }

  void Add(const ByteSet& other) {
    for (size_t i = 0; i < words_.size(); ++i) words_[i] |= other.words_[i];
  }

  bool Contains(unsigned byte) const {
    return ((words_[byte / 64] >> (byte % 64)) & 1) != 0;
  }

  // Returns the least member from `begin` on, or kEnd.
  unsigned FirstFrom(unsigned begin) const {
    for (; begin < kEnd; begin = (begin | 63) + 1) {
      const uint64_t rest = words_[begin / 64] >> (begin % 64);
      if (rest != 0) return begin + std::countr_zero(rest);
    }
    return kEnd;
  }

  bool HasAnyIn(unsigned begin, unsigned end) const {
    return FirstFrom(begin) < end;
  }

 private:
  std::array<uint64_t, kEnd / 64> words_ = {};
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_BYTE_SET_H_
