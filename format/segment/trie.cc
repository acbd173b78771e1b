#include "format/segment/trie.h"

#include <algorithm>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "format/base/check.h"
#include "format/base/coding.h"
#include "format/base/limits.h"

namespace coppice::format {

std::optional<Trie> Trie::Parse(std::string_view bytes,
                                std::string_view* rest) {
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
  if (rest != nullptr) *rest = in.Bytes(in.rest().size());
  if (!in.finished() || trie.root_ >= trie.nodes_.size()) return std::nullopt;
  return trie;
}

std::optional<Trie::Stats> Trie::ComputeStats() const {
  Stats stats;
  const auto add_leaf = [&stats](uint64_t depth) {
    ++stats.leaves;
    stats.total_leaf_depth += depth;
    stats.max_depth = std::max(stats.max_depth, depth);
  };
  std::vector<std::pair<size_t, uint64_t>> todo = {{root_, 1}};
  while (!todo.empty()) {
    // In a forged trie, nodes that share a child could make this loop take
    // exponential time.
    if (stats.branches + stats.leaves + todo.size() > nodes_.size())
      return std::nullopt;
    const auto [node, depth] = todo.back();
    todo.pop_back();
    ByteReader in(nodes_.substr(node));
    const uint64_t head = in.Varint();
    stats.label_bytes += in.Bytes(head >> 1).size();
    if ((head & 1) == 0) {
      add_leaf(depth);
      continue;
    }
    ++stats.branches;
    const TrieChildren children(in);
    if (!in.ok()) return std::nullopt;
    for (size_t child = 0; child < children.size(); ++child) {
      const uint32_t distance = children.distance(child);
      if (distance > node) return std::nullopt;
      if (distance == 0) add_leaf(depth + 1);
      if (distance != 0) todo.emplace_back(node - distance, depth + 1);
    }
  }
  return stats;
}

uint64_t Trie::CountSeparatorsUpTo(std::string_view key) const {
  size_t node = root_;
  // The current node holds the separators numbered [begin, end).
  uint64_t begin = 0;
  uint64_t end = block_count_;
  while (true) {  // Each round consumes a byte of the key.
    ByteReader in(nodes_.substr(node));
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

    const TrieChildren children(in);
    if (!in.ok()) return 0;
    const size_t passed = key.empty() ? 0 : children.CountUpTo(Byte(key[0]));
    if (passed < children.size()) end = begin + children.position(passed);
    if (passed == 0) return end;
    const size_t child = passed - 1;
    const uint32_t distance = children.distance(child);
    if (children.byte(child) != Byte(key[0]) || distance == 0) return end;
    if (distance > node) return 0;
    begin += children.position(child);
    // The block's row is read next, and by the last round it is near this one.
    __builtin_prefetch(Row(std::min<uint64_t>(begin, block_count_)));
    node -= distance;
    key.remove_prefix(1);
  }
}

std::optional<uint32_t> Trie::FindBlock(std::string_view key) const {
  // The first separator is empty, so a valid trie counts at least one.
  const uint64_t count = CountSeparatorsUpTo(key);
  if (count == 0 || count > block_count_) return std::nullopt;
  return static_cast<uint32_t>(count - 1);
}

std::optional<std::string> Trie::Separator(uint32_t block) const {
  std::string path;
  // `block` counts from the first separator of the current node.
  for (size_t node = root_; path.size() <= kMaxKeyBytes;) {
    ByteReader in(nodes_.substr(node));
    const uint64_t head = in.Varint();
    path.append(in.Bytes(head >> 1));
    if ((head & 1) != 0) {
      const TrieChildren children(in);
      if (!in.ok()) break;
      size_t passed = children.size();
      while (passed > 0 && children.position(passed - 1) > block) --passed;
      if (passed > 0) {
        const uint32_t distance = children.distance(passed - 1);
        if (distance > node) break;
        path.push_back(static_cast<char>(children.byte(passed - 1)));
        block -= children.position(passed - 1);
        node -= distance;
        if (distance != 0) continue;
      }
    }
    if (!in.ok() || block != 0 || path.size() > kMaxKeyBytes) break;
    return path;
  }
  return std::nullopt;
}

void TrieBuilder::AddBlock(std::string_view separator, Row row) {
  COPPICE_DCHECK(rows_.empty() ? separator.empty()
                               : row.puts_before >= rows_.back().puts_before);
  if (!rows_.empty()) {
    CloseNodesBelow(CommonPrefixSize(last_separator_, separator));
    path_.push_back({.depth = separator.size(),
                     .first_block = static_cast<uint32_t>(rows_.size()),
                     .first_child = children_.size()});
    last_separator_ = separator;
  }
  rows_.push_back(row);
}

void TrieBuilder::CloseNodesBelow(size_t depth) {
  while (path_.back().depth > depth) {
    const OpenNode node = path_.back();
    path_.pop_back();
    if (path_.back().depth < depth) {  // The next separator splits its label.
      path_.push_back({depth, node.first_block, node.first_child});
    }
    const size_t edge = path_.back().depth;
    const std::string_view label = std::string_view(last_separator_)
                                       .substr(edge + 1, node.depth - edge - 1);
    const bool bare = label.empty() && node.first_child == children_.size();
    const uint32_t offset = bare ? kBareLeaf : WriteNode(node, label);
    children_.push_back({last_separator_[edge], node.first_block, offset});
  }
}

uint32_t TrieBuilder::WriteNode(const OpenNode& node, std::string_view label) {
  COPPICE_DCHECK(node.first_child <= children_.size());
  const auto offset = static_cast<uint32_t>(nodes_.size());
  const auto children = std::span(children_).subspan(node.first_child);
  AppendVarint(nodes_, label.size() << 1 | (children.empty() ? 0 : 1));
  nodes_.append(label);
  if (children.empty()) return offset;

  const auto distance = [offset](const Child& child) {
    return child.offset == kBareLeaf ? 0 : offset - child.offset;
  };
  const size_t position_width =
      NarrowWidth(children.back().first_block - node.first_block);
  size_t distance_width = 1;
  for (const Child& child : children) {
    distance_width = std::max(distance_width, NarrowWidth(distance(child)));
  }
  AppendNarrow(nodes_, children.size() - 1, 1);
  AppendNarrow(nodes_, (position_width - 1) | (distance_width - 1) << 2, 1);
  for (const Child& child : children) nodes_.push_back(child.byte);
  for (const Child& child : children) {
    AppendNarrow(nodes_, child.first_block - node.first_block, position_width);
  }
  for (const Child& child : children) {
    AppendNarrow(nodes_, distance(child), distance_width);
  }
  children_.resize(node.first_child);
  return offset;
}

void TrieBuilder::Finish(Row end, std::string& out) {
  CloseNodesBelow(0);
  COPPICE_DCHECK(path_.size() == 1);
  const uint32_t root = WriteNode(path_.front(), "");
  const size_t offset_width = NarrowWidth(end.offset);
  const size_t count_width = NarrowWidth(end.puts_before);
  AppendVarint(out, rows_.size());
  AppendVarint(out, root);
  AppendNarrow(out, offset_width, 1);
  AppendNarrow(out, count_width, 1);
  AppendString(out, nodes_);
  rows_.push_back(end);
  for (const Row& row : rows_) {
    AppendNarrow(out, row.offset, offset_width);
    AppendNarrow(out, row.puts_before, count_width);
  }
  out.append(Trie::kPaddingBytes, '\0');
}

}  // namespace coppice::format
