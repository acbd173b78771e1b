#include "format/trie.h"

#include <algorithm>
#include <limits>
#include <utility>
#include <vector>

namespace coppice::format {
namespace {

// A branching node's children, as three parallel arrays.
class Children {
 public:
  explicit Children(ByteReader& in) {
    const size_t count = in.Fixed<uint8_t>() + 1;
    const auto widths = in.Fixed<uint8_t>();
    rank_width_ = (widths & 3) + 1;
    distance_width_ = ((widths >> 2) & 3) + 1;
    bytes_ = in.Bytes(count);
    ranks_ = in.Bytes(count * rank_width_).data();
    distances_ = in.Bytes(count * distance_width_).data();
  }

  size_t size() const { return bytes_.size(); }
  uint8_t byte(size_t child) const { return Byte(bytes_[child]); }

  // The number of the parent's separators that come before the child's.
  uint32_t rank(size_t child) const {
    return LoadNarrow(ranks_ + child * rank_width_, rank_width_);
  }

  // How far before its parent the child is stored; zero for a bare leaf.
  uint32_t distance(size_t child) const {
    return LoadNarrow(distances_ + child * distance_width_, distance_width_);
  }

  // A binary search without a branch on the data.
  size_t CountUpTo(uint8_t wanted) const {
    size_t first = 0;
    for (size_t count = size(); count > 1; count -= count / 2) {
      first += byte(first + count / 2) <= wanted ? count / 2 : 0;
    }
    return first + (byte(first) <= wanted ? 1 : 0);
  }

 private:
  std::string_view bytes_;
  const char* ranks_;
  const char* distances_;
  size_t rank_width_;
  size_t distance_width_;
};

// Counts the separators that are at most `key`, of `total` below the node at
// offset `node`. Returns zero if the nodes are malformed.
uint64_t CountSeparatorsUpTo(std::string_view nodes, size_t node,
                             uint64_t total, std::string_view key) {
  // The current node holds the separators numbered [begin, end).
  uint64_t begin = 0;
  uint64_t end = total;
  while (true) {  // Each round consumes a byte of the key.
    ByteReader in(nodes.substr(node));
    const uint64_t head = in.Varint();
    const std::string_view label = in.Bytes(head >> 1);
    if (!in.ok()) return 0;
    const size_t common = CommonPrefixSize(label, key);
    if (common < label.size()) {
      const bool before =
          common == key.size() || Byte(key[common]) < Byte(label[common]);
      return before ? begin : end;
    }
    if ((head & 1) == 0) return end;
    key.remove_prefix(label.size());

    const Children children(in);
    if (!in.ok()) return 0;
    const size_t passed = key.empty() ? 0 : children.CountUpTo(Byte(key[0]));
    if (passed < children.size()) end = begin + children.rank(passed);
    if (passed == 0) return end;
    const size_t child = passed - 1;
    const uint32_t distance = children.distance(child);
    if (children.byte(child) != Byte(key[0]) || distance == 0) return end;
    if (distance > node) return 0;
    begin += children.rank(child);
    node -= distance;
    key.remove_prefix(1);
  }
}

}  // namespace

std::optional<Trie> Trie::Parse(std::string_view bytes) {
  ByteReader in(bytes);
  Trie trie;
  const uint64_t block_count = in.Varint();
  trie.root_ = in.Varint();
  trie.offset_width_ = in.Fixed<uint8_t>();
  trie.count_width_ = in.Fixed<uint8_t>();
  if (block_count >= std::numeric_limits<uint32_t>::max() ||
      trie.offset_width_ - 1 > 3 || trie.count_width_ - 1 > 3) {
    return std::nullopt;
  }
  trie.block_count_ = static_cast<uint32_t>(block_count);
  trie.nodes_ = in.String();
  trie.rows_ =
      in.Bytes((block_count + 1) * (trie.offset_width_ + trie.count_width_))
          .data();
  in.Bytes(kPaddingBytes);
  if (!in.finished() || trie.root_ >= trie.nodes_.size()) return std::nullopt;
  return trie;
}

std::optional<Trie::Shape> Trie::Measure() const {
  Shape shape;
  const auto add_leaf = [&shape](uint64_t depth) {
    ++shape.leaves;
    shape.total_leaf_depth += depth;
    shape.max_depth = std::max(shape.max_depth, depth);
  };
  std::vector<std::pair<size_t, uint64_t>> todo = {{root_, 1}};
  while (!todo.empty()) {
    // Nodes that share a child could otherwise make this take for ever.
    if (shape.branches + shape.leaves + todo.size() > nodes_.size())
      return std::nullopt;
    const auto [node, depth] = todo.back();
    todo.pop_back();
    ByteReader in(nodes_.substr(node));
    const uint64_t head = in.Varint();
    shape.label_bytes += in.Bytes(head >> 1).size();
    if ((head & 1) == 0) {
      add_leaf(depth);
      continue;
    }
    ++shape.branches;
    const Children children(in);
    if (!in.ok()) return std::nullopt;
    for (size_t child = 0; child < children.size(); ++child) {
      const uint32_t distance = children.distance(child);
      if (distance > node) return std::nullopt;
      if (distance == 0) add_leaf(depth + 1);
      if (distance != 0) todo.emplace_back(node - distance, depth + 1);
    }
  }
  return shape;
}

std::optional<uint32_t> Trie::FindBlock(std::string_view key) const {
  // The first separator is empty, so a sound trie counts at least one.
  const uint64_t count = CountSeparatorsUpTo(nodes_, root_, block_count_, key);
  if (count == 0 || count > block_count_) return std::nullopt;
  return static_cast<uint32_t>(count - 1);
}

}  // namespace coppice::format
