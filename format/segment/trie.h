// A segment's index, which does the job of an SSTable's index block.
//
// Each block has a separator. The first block's is empty, and every other is
// the shortest prefix of the block's first key that is greater than the last
// key of the block before. A key can only be in the last block whose separator
// is at most the key. The separators form a path-compressed trie, in which each
// edge has a position: the number of the parent's separators that come before
// the child's. For the separators "", "ca", "cat" and "d":
//
//   root --c, position 1--> label "a" --t, position 1--> leaf
//        --d, position 3--> leaf
//
// A search counts the separators that are at most the key. For "car", edge c
// passes the separator "". The label then completes "ca", which is the second.
// Since 'r' is below 't', "cat" is too high. So two separators are at most
// "car", and its block is the second, which is number 1.
//
// After the nodes comes a row for each block, with its offset in the file and
// the number of puts before it. docs/format.md gives the bytes.

#ifndef COPPICE_FORMAT_SEGMENT_TRIE_H_
#define COPPICE_FORMAT_SEGMENT_TRIE_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "format/base/check.h"
#include "format/base/coding.h"
#include "format/segment/trie_node.h"

namespace coppice::format {

// An immutable view of a stored trie. Parse() takes constant time and does not
// visit the nodes; each search checks the bounds of those that it reads.
class Trie {
 public:
  // The zeros that end a stored trie, since DecodeNarrow() reads four bytes.
  static constexpr size_t kPaddingBytes = 3;

  struct Stats {
    uint64_t branches = 0;
    uint64_t leaves = 0;
    uint64_t label_bytes = 0;
    uint64_t max_depth = 0;  // In nodes.
    uint64_t total_leaf_depth = 0;
  };

  // Returns nullopt if `bytes` is malformed. `bytes` must outlive the trie.
  // If `rest` is given, more may follow the trie, and is put there.
  static std::optional<Trie> Parse(std::string_view bytes,
                                   std::string_view* rest = nullptr);

  uint32_t block_count() const { return block_count_; }

  // Returns the only block that can hold `key`, which is below block_count().
  // Returns nullopt if the trie is malformed or has no blocks.
  std::optional<uint32_t> FindBlock(std::string_view key) const;

  // Returns a block's separator, or nullopt if the trie is malformed.
  std::optional<std::string> Separator(uint32_t block) const;

  // These are for a walk of the caller's own. A child's offset is its parent's
  // less its distance. NodeAt() returns false if the node is malformed.
  size_t root_offset() const { return root_; }
  bool NodeAt(size_t offset, TrieNode& node) const {
    ByteReader in(nodes_.substr(offset));
    const uint64_t head = in.Varint();
    node.label = in.Bytes(head >> 1);
    node.children = (head & 1) != 0 ? TrieChildren(in) : TrieChildren();
    return in.ok();
  }

  // Visits every node. Returns nullopt if the trie is malformed.
  std::optional<Stats> ComputeStats() const;

  // These return a block's offset in the file, and the number of puts in the
  // blocks before it. `block` may equal block_count(), for the end of the last
  // block. The results come from the file and are not validated.
  uint32_t BlockOffset(uint32_t block) const {
    return DecodeNarrow(Row(block), offset_width_);
  }
  uint32_t PutsBefore(uint32_t block) const {
    return DecodeNarrow(Row(block) + offset_width_, count_width_);
  }

 private:
  // Counts the separators that are at most `key`. Returns zero if the nodes are
  // malformed.
  uint64_t CountSeparatorsUpTo(std::string_view key) const;

  const char* Row(uint32_t block) const {
    COPPICE_DCHECK(block <= block_count_);
    return rows_ + block * (offset_width_ + count_width_);
  }

  std::string_view nodes_;
  const char* rows_ = nullptr;
  size_t root_ = 0;
  size_t offset_width_ = 0;
  size_t count_width_ = 0;
  uint32_t block_count_ = 0;
};

// Builds what Trie reads. A node is written as soon as no later separator can
// fall under it, so children precede their parents and only the path to the
// last separator is held as open nodes.
class TrieBuilder {
 public:
  // Where a block starts in the file, and how many puts come before it.
  struct Row {
    uint32_t offset;
    uint32_t puts_before;
  };

  // Adds the next block. The first separator must be empty, and the trie is
  // valid only if the separators increase.
  void AddBlock(std::string_view separator, Row row);

  // Appends the trie to `out`. `end` describes the end of the last block. Call
  // it once, and add no block afterwards.
  void Finish(Row end, std::string& out);

  size_t memory_bytes() const {
    return nodes_.capacity() + rows_.capacity() * sizeof(Row);
  }

 private:
  struct OpenNode {
    size_t depth;  // Bytes from the root to the end of its label.
    uint32_t first_block;
    size_t first_child;  // In children_.
  };
  struct Child {
    char byte;
    uint32_t first_block;
    uint32_t offset;  // In nodes_, or kBareLeaf.
  };
  // A leaf with no label is not stored; its parent's edge stands for it.
  static constexpr uint32_t kBareLeaf = ~uint32_t{0};

  // Writes the open nodes deeper than `depth`, first splitting any whose label
  // spans that depth.
  void CloseNodesBelow(size_t depth);
  // Writes the node, removes its children from children_, and returns its
  // offset in nodes_.
  uint32_t WriteNode(const OpenNode& node, std::string_view label);

  std::string last_separator_;
  std::vector<OpenNode> path_ = {{0, 0, 0}};
  std::vector<Child> children_;  // The closed children of path_'s nodes.
  std::string nodes_;
  std::vector<Row> rows_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_TRIE_H_
