#include "format/trie_builder.h"

#include <algorithm>
#include <span>

#include "format/coding.h"
#include "format/trie.h"

namespace coppice::format {

void TrieBuilder::AddBlock(std::string_view separator, Row row) {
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
  const auto offset = static_cast<uint32_t>(nodes_.size());
  const auto children = std::span(children_).subspan(node.first_child);
  AppendVarint(nodes_, label.size() << 1 | (children.empty() ? 0 : 1));
  nodes_.append(label);
  if (children.empty()) return offset;

  const auto distance = [offset](const Child& child) {
    return child.offset == kBareLeaf ? 0 : offset - child.offset;
  };
  const size_t rank_width =
      NarrowWidth(children.back().first_block - node.first_block);
  size_t distance_width = 1;
  for (const Child& child : children) {
    distance_width = std::max(distance_width, NarrowWidth(distance(child)));
  }
  AppendNarrow(nodes_, children.size() - 1, 1);
  AppendNarrow(nodes_, (rank_width - 1) | (distance_width - 1) << 2, 1);
  for (const Child& child : children) nodes_.push_back(child.byte);
  for (const Child& child : children) {
    AppendNarrow(nodes_, child.first_block - node.first_block, rank_width);
  }
  for (const Child& child : children) {
    AppendNarrow(nodes_, distance(child), distance_width);
  }
  children_.resize(node.first_child);
  return offset;
}

void TrieBuilder::Finish(Row end, std::string& out) {
  CloseNodesBelow(0);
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
