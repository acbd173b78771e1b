// A segment's index: a path-compressed trie over the separators of its blocks,
// with each block's offset and the count of puts before it.

#ifndef COPPICE_FORMAT_TRIE_H_
#define COPPICE_FORMAT_TRIE_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "format/coding.h"

namespace coppice::format {

// Read in place. Every step is bounds-checked, so parsing takes constant time.
class Trie {
 public:
  // Lets narrow integers be loaded four bytes at a time.
  static constexpr size_t kPaddingBytes = 3;

  struct Shape {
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
  std::optional<Shape> Measure() const;

  // Both take 0 to block_count(), where the last stands for the end.
  uint32_t BlockOffset(uint32_t block) const {
    return LoadNarrow(Row(block), offset_width_);
  }
  uint32_t PutsBefore(uint32_t block) const {
    return LoadNarrow(Row(block) + offset_width_, count_width_);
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

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_TRIE_H_
