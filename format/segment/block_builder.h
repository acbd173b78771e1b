// Writing the blocks that block.h describes. A PendingBlock collects entries,
// and a BlockEncoder compresses it. They are separate because the encoder is
// first trained on a sample of pending blocks.

#ifndef COPPICE_FORMAT_SEGMENT_BLOCK_BUILDER_H_
#define COPPICE_FORMAT_SEGMENT_BLOCK_BUILDER_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "format/base/append_buffer.h"
#include "format/base/checksum.h"
#include "format/base/deadline.h"
#include "format/codec/column_encoder.h"
#include "format/codec/lzw_layout.h"
#include "format/segment/block.h"

namespace coppice::format {

// The entries of a block that has not been encoded yet.
class PendingBlock {
 public:
  // Estimates raw_bytes() for a full block of entries of `entry_bytes` each. It
  // assumes that an entry is smaller than a block.
  static size_t TypicalRawBytes(size_t entry_bytes);

  bool empty() const { return entries_.empty(); }
  size_t size() const { return entries_.size(); }
  // Returns the total size of the keys and values.
  size_t raw_bytes() const { return records_.size(); }
  // Returns the memory that the block takes, including spare capacity.
  size_t memory_bytes() const;

  // Returns the first entry's value, with its key as the context. The block
  // must not be empty.
  Text front() const {
    return {.context = records_.view().substr(0, entries_[0].key_size),
            .bytes = records_.view().substr(entries_[0].key_size,
                                            entries_[0].value_size)};
  }
  uint32_t puts() const { return puts_; }

  // Returns the last key added, or an empty string if the block is empty.
  std::string_view last_key() const {
    if (empty()) return {};
    const Entry& last = entries_.back();
    return {records_.data() + records_.size() - last.value_size - last.key_size,
            last.key_size};
  }

  // Returns whether the next entry should start a new block. `shared` is the
  // length of the prefix that its key shares with last_key().
  bool ShouldEndBefore(size_t shared, size_t value_bytes) const;

  // Copies an entry into the block, for which ShouldEndBefore() must be false.
  // `shared` is as above, and is ignored for the first entry. Keys are stored
  // in the order given.
  void Add(std::string_view key, size_t shared, MaybeValue value,
           UnixMillis deadline = kNever);
  // Makes this the block of a long value. It must be empty, and get no more.
  void AddLong(std::string_view key, const LongValueHead& head,
               UnixMillis deadline) {
    Add(key, 0, head.Encode(), deadline);
    long_value_bytes_ = head.size;
  }
  // Returns zero unless it is such a block.
  uint64_t long_value_bytes() const { return long_value_bytes_; }
  void Clear();

  // Returns the suffix column.
  std::string_view suffixes() const { return suffixes_.view(); }
  // Returns each entry's deadline, or nothing if none has one.
  std::span<const UnixMillis> deadlines() const { return deadlines_; }

  // Appends a text for each entry, with its key as the context. A tombstone's
  // text is empty. The texts are valid until the block changes.
  void AppendValues(std::vector<Text>& out) const;
  // Calls visit(key, shared, value) for each entry. A tombstone's value is
  // empty.
  template <typename Visit>
  void ForEachEntry(Visit visit) const {
    const char* record = records_.data();
    for (const Entry& entry : entries_) {
      visit(std::string_view(record, entry.key_size), entry.shared,
            std::string_view(record + entry.key_size, entry.value_size));
      record += entry.key_size + entry.value_size;
    }
  }

  // Appends the head column, given the coded size of each entry's value.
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
  AppendBuffer records_;  // Each key, followed by its value.
  AppendBuffer suffixes_;
  std::vector<UnixMillis> deadlines_;
  uint32_t puts_ = 0;
  uint64_t long_value_bytes_ = 0;
  // The shortest shared prefix among the later entries; see ShouldEndBefore().
  size_t least_shared_ = 0;
};

// Compresses the blocks of one segment. It is immutable, so threads may share
// it.
class BlockEncoder {
 public:
  // What one thread needs to encode. It is too large for a small stack.
  struct Workspace {
    std::array<CodedColumn, kColumnCount> coded;
    std::vector<Text> texts;
    std::string heads;
    std::string deadlines;
  };

  // Trains the code tables on `sample`. If it is empty, blocks are stored raw.
  // No deadline may be before `deadline_base`.
  BlockEncoder(std::span<const PendingBlock> sample, CodecSet codecs,
               const LzwTraining& training, UnixMillis deadline_base = kNever);

  // Returns whether any column has a table for packed LZW.
  bool uses_packed_lzw() const;
  // Appends the tables, as CodeTables::Parse() reads them.
  void AppendTables(std::string& out) const;

  // Appends `block`, which must not be empty, up to its checksum.
  void Encode(const PendingBlock& block, Workspace& workspace,
              std::string& out) const;

 private:
  // Encodes the values, and then builds the heads from their sizes.
  void EncodeValues(const PendingBlock& block, Workspace& workspace) const;

  std::array<ColumnEncoder, kColumnCount> encoders_;
  UnixMillis deadline_base_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_BLOCK_BUILDER_H_
