#ifndef COPPICE_FORMAT_SEGMENT_TRIE_NODE_H_
#define COPPICE_FORMAT_SEGMENT_TRIE_NODE_H_

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "format/base/check.h"
#include "format/base/coding.h"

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
    bytes_ = in.Bytes(count);
    positions_ = in.Bytes(count * position_width_).data();
    distances_ = in.Bytes(count * distance_width_).data();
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

  // Counts the children whose byte is at most `wanted`, by a binary search that
  // does not branch on the data.
  size_t CountUpTo(uint8_t wanted) const {
    COPPICE_DCHECK(size() >= 1);
    size_t first = 0;
    for (size_t count = size(); count > 1; count -= count / 2) {
      first += byte(first + count / 2) <= wanted ? count / 2 : 0;
    }
    return first + (byte(first) <= wanted ? 1 : 0);
  }

 private:
  std::string_view bytes_;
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
