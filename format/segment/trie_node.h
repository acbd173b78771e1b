#ifndef COPPICE_FORMAT_SEGMENT_TRIE_NODE_H_
#define COPPICE_FORMAT_SEGMENT_TRIE_NODE_H_

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "format/base/check.h"
#include "format/base/coding.h"

#if defined(__x86_64__)
#include <emmintrin.h>
#endif

namespace coppice::format {
// A branching node's children, as three parallel arrays.
class TrieChildren {
 public:
  TrieChildren() = default;  // A leaf's.
  explicit TrieChildren(ByteReader& in) {
    const size_t count = in.Fixed<uint8_t>() + 1;
    const auto widths = in.Fixed<uint8_t>();
    position_width_ = (widths & 3) + 1;
    distance_width_ = ((widths >> 2) & 3) + 1;
    has_slack_ = in.rest().size() >= kVectorBytes;
    const std::string_view arrays =
        in.Bytes(count * (1 + position_width_ + distance_width_));
    if (arrays.empty()) return;
    bytes_ = {arrays.data(), count};
    positions_ = arrays.data() + count;
    distances_ = positions_ + count * position_width_;
  }

  size_t size() const { return bytes_.size(); }
  uint8_t byte(size_t child) const { return Byte(bytes_[child]); }

  // Returns how many of the parent's separators come before the child's.
  uint32_t position(size_t child) const {
    return DecodeNarrow(positions_ + child * position_width_, position_width_);
  }

  // Returns how far before its parent the child is stored, or zero for a leaf
  // with no label.
  uint32_t distance(size_t child) const {
    return DecodeNarrow(distances_ + child * distance_width_, distance_width_);
  }

  // Counts the children whose byte is at most `wanted`.
  size_t CountUpTo(uint8_t wanted) const {
#if defined(__x86_64__)
    // NOLINTBEGIN(portability-simd-intrinsics): there is a portable twin.
    // A search would end after a number of steps that cannot be predicted.
    if (size() <= kVectorBytes && has_slack_) {
      const __m128i limit = _mm_set1_epi8(static_cast<char>(wanted));
      const auto up_to = [&](size_t first) {
        const __m128i sixteen = _mm_loadu_si128(
            reinterpret_cast<const __m128i*>(bytes_.data() + first));
        return static_cast<uint64_t>(_mm_movemask_epi8(
            _mm_cmpeq_epi8(_mm_max_epu8(sixteen, limit), limit)));
      };
      return std::min<size_t>(std::countr_one(up_to(0) | up_to(16) << 16),
                              size());
    }
    // NOLINTEND(portability-simd-intrinsics)
#endif
    return CountUpToPortably(wanted);
  }

  // This binary search does not branch on the bytes.
  size_t CountUpToPortably(uint8_t wanted) const {
    COPPICE_DCHECK(size() >= 1);
    size_t first = 0;
    for (size_t count = size(); count > 1; count -= count / 2) {
      first += byte(first + count / 2) <= wanted ? count / 2 : 0;
    }
    return first + (byte(first) <= wanted ? 1 : 0);
  }

 private:
  static constexpr size_t kVectorBytes = 32;

  std::string_view bytes_;
  bool has_slack_ = false;  // Whether kVectorBytes can be read at bytes_.

  const char* positions_ = nullptr;
  const char* distances_ = nullptr;
  size_t position_width_ = 1;
  size_t distance_width_ = 1;
};

// A node of the trie that trie.h describes. The default is a leaf with no
// label.
struct TrieNode {
  std::string_view label = {};
  TrieChildren children = {};
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_TRIE_NODE_H_
