// What the block encoder and decoder agree on.

#ifndef COPPICE_FORMAT_SEGMENT_BLOCK_H_
#define COPPICE_FORMAT_SEGMENT_BLOCK_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/status/status.h"
#include "format/base/byte_buffer.h"
#include "format/base/checksum.h"
#include "format/base/limits.h"
#include "format/codec/column_codec.h"

namespace coppice::format {

// So that a set of a block's entries fits in one word.
inline constexpr size_t kMaxBlockEntries = 64;

// In the order in which they are stored.
enum Column : uint8_t { kHeads, kSuffixes, kValues, kColumnCount };

// The third number of an entry's head: a tombstone, or kFirstPutTag plus the
// value's coded size. The tags between are reserved for new kinds of entry.
inline constexpr uint64_t kTombstoneTag = 0;
inline constexpr uint64_t kFirstPutTag = 8;

// A segment's code tables. Points into the bytes that it was parsed from.
struct CodeTables {
  [[nodiscard]] bool Parse(std::string_view bytes);

  std::array<ColumnDecoder, kColumnCount> columns;
};

// One block at a time, with its keys decoded but still front-coded. Values stay
// coded until they are asked for.
class Block {
 public:
  // Where a key is, or would be.
  struct Position {
    size_t index;  // Of the first entry at or after the key; at most size().
    bool found;
  };

  // Not defaulted: value-initialization would then clear every slot.
  Block() {}  // NOLINT(modernize-use-equals-default)

  // Checks and decodes the block at place.offset in `file`. Both `tables` and
  // `file` must outlive the use of the block. After an error it is empty.
  absl::Status Parse(const CodeTables& tables, std::string_view file,
                     FilePosition position);

  size_t size() const { return size_; }
  size_t stored_bytes() const { return stored_bytes_; }
  uint64_t offset() const { return offset_; }
  Codec codec(Column column) const { return codecs_[column]; }

  size_t column_bytes(Column column) const { return column_bytes_[column]; }

  bool is_tombstone(size_t index) const { return slots_[index].tombstone; }
  // The bytes that the key has in common with the one before it, and the rest.
  size_t shared(size_t index) const { return slots_[index].shared; }
  std::string_view suffix(size_t index) const {
    return {suffixes_.data() + slots_[index].suffix_begin,
            slots_[index + 1].suffix_begin - slots_[index].suffix_begin};
  }

  Position Find(std::string_view key) const;

  // Turns the key of entry `index - 1` into that of entry `index`.
  void AdvanceKey(size_t index, ByteBuffer& key) const {
    const std::string_view tail = suffix(index);
    key.Resize(shared(index) + tail.size());
    CopyWithSlack(key.data() + shared(index), tail.data(), tail.size());
  }

  // Builds an entry's key, whose first `known` bytes `key` already holds.
  void BuildKey(size_t index, size_t known, ByteBuffer& key) const;

  // Takes a put and its key. The result lies in `scratch` or in the file.
  // Nothing if the value is malformed; see MalformedValueError().
  std::optional<std::string_view> Value(size_t index, std::string_view key,
                                        ByteBuffer& scratch) const;
  absl::Status MalformedValueError() const;

 private:
  struct Slot {
    uint32_t suffix_begin;
    uint32_t value_begin;  // In the unit of the values' codec.
    uint16_t shared;
    bool tombstone;
  };

  bool DecodeKeys(const BitSpan& heads, const BitSpan& suffixes);
  bool ParseHeads(std::string_view heads);

  const CodeTables* tables_ = nullptr;
  size_t size_ = 0;
  size_t stored_bytes_ = 0;
  uint64_t offset_ = 0;
  std::array<Codec, kColumnCount> codecs_;
  std::array<size_t, kColumnCount> column_bytes_;
  BitSpan values_;
  std::array<Slot, kMaxBlockEntries + 1> slots_;  // One more marks the ends.
  ByteBuffer suffixes_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_BLOCK_H_
