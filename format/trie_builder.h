#ifndef COPPICE_FORMAT_TRIE_BUILDER_H_
#define COPPICE_FORMAT_TRIE_BUILDER_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace coppice::format {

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

#endif  // COPPICE_FORMAT_TRIE_BUILDER_H_
