#ifndef COPPICE_FORMAT_SEGMENT_BLOCK_BUILDER_H_
#define COPPICE_FORMAT_SEGMENT_BLOCK_BUILDER_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "format/base/checksum.h"
#include "format/codec/column_codec.h"
#include "format/codec/lzw_layout.h"
#include "format/segment/block.h"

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
  bool ShouldEndBefore(size_t shared, size_t value_bytes) const;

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

// Encodes the blocks of one segment, with code tables that suit a sample of it.
class BlockEncoder {
 public:
  BlockEncoder(std::span<const PendingBlock> sample, CodecSet codecs,
               const LzwTraining& training);

  // Appends what CodeTables parses.
  void AppendTables(std::string& out) const;

  // Appends the block, to be stored at `position`.
  void Encode(const PendingBlock& block, FilePosition position,
              std::string& out);

 private:
  // Leaves the values in coded_ and the heads, which need their sizes, in
  // heads_.
  void EncodeValues(const PendingBlock& block);

  std::array<ColumnEncoder, kColumnCount> encoders_;
  std::array<CodedColumn, kColumnCount> coded_;
  std::vector<Text> texts_;
  std::string heads_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_BLOCK_BUILDER_H_
