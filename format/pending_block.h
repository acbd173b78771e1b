#ifndef COPPICE_FORMAT_PENDING_BLOCK_H_
#define COPPICE_FORMAT_PENDING_BLOCK_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "format/block_layout.h"
#include "format/codec/lzw_layout.h"

namespace coppice::format {

// The entries of a block that has not been encoded yet.
class PendingBlock {
 public:
  // What raw_bytes() comes to with small entries of this size.
  static size_t TypicalRawBytes(size_t entry_bytes);

  bool empty() const { return entries_.empty(); }
  size_t size() const { return entries_.size(); }
  // Of keys and values.
  size_t raw_bytes() const { return records_.size(); }
  size_t memory_bytes() const;

  // Empty if there is none.
  std::string_view last_key() const;

  // Whether the next entry, whose key has `shared` bytes in common with
  // last_key(), had better start a new block.
  bool EndsBefore(size_t shared, size_t value_bytes) const;

  // Keys must increase. `shared` is as above, and ignored for the first.
  void Add(std::string_view key, size_t shared, MaybeValue value);
  void Clear();

  // The columns. Heads need the coded size of each text of the values.
  std::string_view suffixes() const { return suffixes_; }
  void AppendValues(std::vector<Text>& out) const;
  void AppendHeads(std::span<const uint64_t> value_sizes,
                   std::string& out) const;

 private:
  struct Entry {
    uint32_t value_size;
    uint16_t key_size;
    uint16_t shared;
    bool tombstone;
  };

  std::vector<Entry> entries_;
  std::string records_;  // Each key, followed by its value.
  std::string suffixes_;
  size_t least_shared_ = 0;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_PENDING_BLOCK_H_
