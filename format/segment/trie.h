// A segment's index: a path-compressed trie over the separators of its blocks,
// with each block's offset and the count of puts before it.

#ifndef COPPICE_FORMAT_SEGMENT_TRIE_H_
#define COPPICE_FORMAT_SEGMENT_TRIE_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "format/base/coding.h"

namespace coppice::format {

// Read in place. Every step is bounds-checked, so parsing takes constant time.
class Trie {
 public:
  // Lets narrow integers be loaded four bytes at a time.
  static constexpr size_t kPaddingBytes = 3;

  struct Stats {
    uint64_t branches = 0;
    uint64_t leaves = 0;
    uint64_t label_bytes = 0;
    uint64_t max_depth = 0;  // In nodes.
    uint64_t total_leaf_depth = 0;
  };

  static std::optional<Trie> Parse(std::string_view bytes);

  uint32_t block_count() const { return block_count_; }

  // The last block whose separator is at most `key`: the only one that can hold
  // it. Nothing if the trie is malformed or has no blocks.
  std::optional<uint32_t> FindBlock(std::string_view key) const;

  // Visits every node. Nothing if the trie is malformed.
  std::optional<Stats> ComputeStats() const;

  // Both take 0 to block_count(), where the last stands for the end.
  uint32_t BlockOffset(uint32_t block) const {
    return DecodeNarrow(Row(block), offset_width_);
  }
  uint32_t PutsBefore(uint32_t block) const {
    return DecodeNarrow(Row(block) + offset_width_, count_width_);
  }

 private:
  const char* Row(uint32_t block) const {
    return rows_ + block * (offset_width_ + count_width_);
  }

  std::string_view nodes_;
  const char* rows_ = nullptr;
  size_t root_ = 0;
  size_t offset_width_ = 0;
  size_t count_width_ = 0;
  uint32_t block_count_ = 0;
};

// Writes what Trie reads. A node is written as soon as no later separator can
// fall below it, so only one root-to-leaf path is ever open.
class TrieBuilder {
 public:
  // Where a block starts, in the file and in the count of puts.
  struct Row {
    uint32_t offset;
    uint32_t puts_before;
  };

  // Separators must increase, and the first must be empty.
  void AddBlock(std::string_view separator, Row row);

  // `end` describes the position after the last block.
  void Finish(Row end, std::string& out);

  size_t memory_bytes() const {
    return nodes_.capacity() + rows_.capacity() * sizeof(Row);
  }

 private:
  struct OpenNode {
    size_t depth;  // Of its end, in bytes from the root.
    uint32_t first_block;
    size_t first_child;  // In children_.
  };
  struct Child {
    char byte;
    uint32_t first_block;
    uint32_t offset;  // In nodes_, or kBareLeaf.
  };
  static constexpr uint32_t kBareLeaf = ~uint32_t{0};

  void CloseNodesBelow(size_t depth);
  // Takes the node's children off children_ and returns its offset.
  uint32_t WriteNode(const OpenNode& node, std::string_view label);

  std::string last_separator_;
  std::vector<OpenNode> path_ = {{0, 0, 0}};
  std::vector<Child> children_;  // Of every node in path_, in order.
  std::string nodes_;
  std::vector<Row> rows_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_TRIE_H_
