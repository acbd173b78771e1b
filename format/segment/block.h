// A data block of a segment: up to kMaxBlockEntries entries in key order.
//
// Keys are front-coded (prefix-compressed): each stores only the suffix that
// follows what it shares with the key before. There are no restart points,
// since a block is small. The entries are split into three columns, each
// compressed with its own tables:
//
//   3 varints (size * 4 + codec) | heads | suffixes | values | checksum
//
// An entry's head is three varints: the shared length, the suffix length, and a
// tag that marks a tombstone or gives the value's coded size. With raw columns:
//
//   entry              head      suffix  value
//   put car = "red"    0, 3, 11  "car"   "red"
//   put cart = "x"     3, 1, 9   "t"     "x"
//   delete cat         2, 1, 0   "t"
//
// The heads are compressed as one text, and so are the suffixes. Each value is
// a text of its own, so a point read decodes all the keys but only one value.
//
// If any entry has a deadline, the block starts with a fourth column, after a
// varint of its size * 4 + kDeadlinesMark; see deadline_column.h.
//
// A block that starts with kLongValueMark has one put, and in place of its
// value says where to find that; see long_value.h.

#ifndef COPPICE_FORMAT_SEGMENT_BLOCK_H_
#define COPPICE_FORMAT_SEGMENT_BLOCK_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/status/status.h"
#include "format/base/byte_buffer.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/deadline.h"
#include "format/base/limits.h"
#include "format/base/processor.h"
#include "format/codec/column_codec.h"
#include "format/codec/column_reader.h"
#include "format/segment/block_heads.h"
#include "format/segment/deadline_column.h"

namespace coppice::format {

// The columns, in the order in which they are stored.
enum Column : uint8_t { kHeads, kSuffixes, kValues, kColumnCount };

// The heads never have the codec of this number, so a block's first varint
// tells whether it has deadlines.
inline constexpr uint64_t kDeadlinesMark = 3;

// A column of deadlines is never empty, so this is not one.
inline constexpr char kLongValueMark = kDeadlinesMark;

// What a block stores in place of a long value.
struct LongValueHead {
  static std::optional<LongValueHead> Parse(std::string_view bytes);
  std::string Encode() const;

  uint64_t size = 0;
  // Of its code table, with the checksum. It is zero if no piece is coded.
  uint64_t table_bytes = 0;
  uint64_t table_offset = 0;  // It is zero if the table follows the block.
};

inline constexpr std::array kPackableColumns = {kSuffixes, kValues};

// A segment's compression dictionaries, one for each column.
struct CodeTables {
  // Returns false if `bytes` is malformed. `bytes` must outlive the tables.
  // `packed_lzw` says whether the segment has that feature.
  [[nodiscard]] bool Parse(std::string_view bytes, bool packed_lzw);

  std::array<ColumnDecoders, kColumnCount> columns;
  // What the blocks' deadlines count from. With kNever, none can be read.
  UnixMillis deadline_base = kNever;
  Isa isa = BestIsa();
};

// The values of some neighbouring entries of a block, back to back.
struct BlockValues {
  // Not defaulted: value-initialization would then clear the array.
  BlockValues() {}  // NOLINT(modernize-use-equals-default)

  // `index` is the entry's, within its block.
  std::string_view operator[](size_t index) const {
    return {bytes + begins[index], begins[index + 1] - begins[index]};
  }

  const char* bytes = nullptr;
  std::array<uint32_t, kMaxBlockEntries + 1> begins;
};

// Reads one block at a time, and can be reused for the next without allocating.
// Keys are decompressed but stay front-coded, and values are decoded only on
// request. Every `index` must be below size(). Not thread-safe.
//
// A block with a forged checksum is safe to read, but its keys may be out of
// order. Only VerifySegment() checks that.
class Block {
 public:
  static constexpr size_t kSlackBytes = ColumnReader::kSlackBytes;

  // The result of Find().
  struct Position {
    size_t index;  // The first entry at or after the key, or size().
    bool found;
  };

  // Not defaulted: value-initialization would then clear every head.
  Block() {}  // NOLINT(modernize-use-equals-default)

  // Verifies the block that starts `stored` and decodes its keys. `stored` must
  // go on for kSlackBytes after the block. Both it and `tables` must outlive
  // the use of the block. Returns DataLoss if it is damaged, and the block is
  // then empty.
  absl::Status Parse(const CodeTables& tables, std::string_view stored,
                     FilePosition position);

  // Makes this a block of one put, of which only the key is known. It seems to
  // have no deadline.
  void SetKeyOnly(std::string_view key);
  // Returns whether Value() may be called, which it may not after SetKeyOnly().
  bool has_values() const { return tables_ != nullptr; }

  // If this is set, it has one put, whose value only a LongValue can read.
  const std::optional<LongValueHead>& long_value() const { return long_value_; }

  // Returns the number of entries.
  size_t size() const { return heads_.count; }
  // These describe how the block is stored in the file.
  size_t stored_bytes() const { return stored_bytes_; }
  uint64_t offset() const { return offset_; }
  Codec codec(Column column) const { return codecs_[column]; }

  size_t column_bytes(Column column) const { return column_bytes_[column]; }
  size_t deadline_bytes() const { return deadline_bytes_; }

  const DeadlineColumn& deadlines() const { return deadlines_; }

  uint64_t tombstones() const { return heads_.tombstones; }
  bool is_tombstone(size_t index) const {
    COPPICE_DCHECK(index < size());
    return ((heads_.tombstones >> index) & 1) != 0;
  }
  // Returns how many leading bytes the key shares with the key before it.
  size_t shared(size_t index) const {
    COPPICE_DCHECK(index < size());
    return heads_.shared[index];
  }
  // Returns the rest of the key. For entry 0, that is the whole key.
  std::string_view suffix(size_t index) const {
    COPPICE_DCHECK(index < size());
    return {suffixes_.data() + heads_.suffix_begins[index],
            heads_.suffix_begins[index + 1] - heads_.suffix_begins[index]};
  }

  size_t suffix_bytes() const { return suffixes_.size(); }

  // Returns the first entry after `index` that does not share the first
  // `prefix_bytes` of its key, or size(). The key must be that long.
  size_t EndOfPrefix(size_t index, size_t prefix_bytes) const {
    return heads_.EndOfPrefix(index, static_cast<uint16_t>(prefix_bytes));
  }

  // Returns the entry that lies `share` of the way through the block, from 0 to
  // 1, if each takes room for its suffix and its value.
  size_t EntryAt(double share) const;

  // Finds `key` by a linear scan that does not rebuild any key.
  Position Find(std::string_view key) const;

  // Turns `key` from the key of entry `index - 1` into that of entry `index`.
  // For entry 0, `key` may hold anything.
  void AdvanceKey(size_t index, ByteBuffer& key) const {
    COPPICE_DCHECK(shared(index) <= key.size());
    const std::string_view tail = suffix(index);
    key.Resize(shared(index) + tail.size());
    CopyWithSlack(key.data() + shared(index), tail.data(), tail.size());
  }

  // Does the same with no call, which spares the caller its saving of
  // registers. Returns false, and does nothing, if the suffix is long or `key`
  // would have to grow.
  bool AdvanceKeyQuickly(size_t index, ByteBuffer& key) const {
    const std::string_view tail = suffix(index);
    const size_t kept = shared(index);
    if (tail.size() > ByteBuffer::kSlack || kept + tail.size() > key.capacity())
      return false;
    key.Resize(kept + tail.size());
    CopyWithSlack(key.data() + kept, tail.data(), tail.size());
    return true;
  }

  // Sets `key` to the key of any entry, by collecting suffixes backwards. `key`
  // must already hold the first `known` bytes, which may be zero.
  void BuildKey(size_t index, size_t known, ByteBuffer& key) const;

  // Decodes the value of an entry that is not a tombstone. `key` must be the
  // entry's key, since the value may copy from it. The result points into
  // `scratch` or into the file. Returns nullopt if the value is malformed.
  std::optional<std::string_view> Value(size_t index, std::string_view key,
                                        ByteBuffer& scratch) const {
    COPPICE_DCHECK(has_values() && !is_tombstone(index));
    COPPICE_DCHECK(key.size() == shared(index) + suffix(index).size());
    if (!has_value_table_) return std::nullopt;
    return reader_.Decode(heads_.value_begins[index],
                          heads_.value_begins[index + 1], key, kMaxValueBytes,
                          scratch);
  }

  // Decodes the values of the entries from `begin` up to `end` in one pass, and
  // returns how far it got. Unless they are raw, it stops before a value that
  // needs Value(), as ColumnReader::DecodeShortTexts() describes. `values`
  // points into `scratch` or into the file.
  size_t ShortValues(size_t begin, size_t end, ByteBuffer& scratch,
                     BlockValues& values) const;
  // Returns the error to report when Value() returns nullopt.
  absl::Status MalformedValueError() const;

 private:
  // Where a column starts, and its size in its codec's units.
  struct StoredColumn {
    std::string_view bytes;
    uint64_t size;
  };

  bool Open(Column column, const StoredColumn& stored) {
    return reader_.Open(tables_->columns[column], codecs_[column], stored.bytes,
                        stored.size);
  }
  // Replaces `out` with a column that is one text.
  bool DecodeWhole(Column column, const StoredColumn& stored, size_t max_bytes,
                   ByteBuffer& out);
  bool DecodeKeys(const StoredColumn& heads, const StoredColumn& suffixes);

  const CodeTables* tables_ = nullptr;

  size_t stored_bytes_ = 0;
  uint64_t offset_ = 0;
  std::array<Codec, kColumnCount> codecs_;
  std::array<size_t, kColumnCount> column_bytes_;
  // Once the block is parsed, this is on the values. Reading them changes only
  // what it has at hand.
  mutable ColumnReader reader_;
  bool has_value_table_ = false;  // If not, reader_ is not on them.
  std::optional<LongValueHead> long_value_;
  size_t deadline_bytes_ = 0;
  DeadlineColumn deadlines_;
  BlockHeads heads_;
  ByteBuffer suffixes_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_BLOCK_H_
