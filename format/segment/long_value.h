// A long value is cut into pieces of kPieceBytes, each of which is checked and
// decoded by itself. So a part of it can be read, and no step needs all of it
// in memory. It has a block to itself, which the rest follows:
//
//   block    the key, and a LongValueHead
//   table    a code table, its checksum and its parity, if this value is the
//            first of the segment to use it
//   pieces   each is a varint (size * 2, + 1 if coded), bytes and a checksum
//   offsets  of each piece but the first, as 32 bits
//
// A segment can have many such tables. So a compaction copies the pieces with
// the table that they need, and a value is encoded only once.
//
// A piece's checksum depends on its number. So a wrong offset cannot pass, and
// the offsets need no checksum of their own.

#ifndef COPPICE_FORMAT_SEGMENT_LONG_VALUE_H_
#define COPPICE_FORMAT_SEGMENT_LONG_VALUE_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/content_hash.h"
#include "format/codec/piece_decoder.h"
#include "format/codec/piece_encoder.h"
#include "format/segment/block.h"
#include "format/segment/segment_source.h"

namespace coppice::format {

// In a segment that has long values, no block is larger than this without what
// follows it.
inline constexpr uint64_t kMaxBlockBytesBesidePieces = 96 * kKiB;

constexpr uint64_t PieceCount(uint64_t value_bytes) {
  return (value_bytes + kPieceBytes - 1) / kPieceBytes;
}

inline FilePosition PiecePosition(FilePosition position, uint64_t number) {
  return {position.file_salt + 1 + number, position.offset};
}

// Returns whether a piece that is stored in `stored_bytes` can have this size.
constexpr bool PieceMayHold(uint64_t stored_bytes, bool is_coded,
                            uint64_t raw_bytes) {
  return is_coded ? stored_bytes <= raw_bytes : stored_bytes == raw_bytes;
}

// No symbol takes less than a bit. A size above this is forged, and is to get
// no memory.
constexpr uint64_t MostDecodedBytes(uint64_t stored_bytes) {
  return stored_bytes * 8 * kMaxPhraseBytes;
}

// A piece as it is stored.
struct Piece {
  std::string_view bytes;
  bool is_coded = false;
};

// Reads a piece up to its checksum.
inline Piece ReadPiece(ByteReader& in) {
  const uint64_t tag = in.Varint();
  return {in.Bytes(tag / 2), tag % 2 != 0};
}

// A code table of long values, on the heap.
struct PieceTable {
  // Returns nullopt if it is malformed.
  static std::optional<PieceTable> Parse(std::string_view bytes);
  // `stored` is the table and its checksum. Returns DataLoss if it is damaged.
  static absl::StatusOr<PieceTable> Parse(std::string_view stored,
                                          FilePosition position);
  static PieceTable Of(std::shared_ptr<const PieceEncoder> encoder);

  // Returns what names it in a log.
  uint64_t id() const { return DecodeFixed<uint64_t>(hash.bytes.data()); }
  // It is an estimate.
  size_t memory_bytes() const {
    return decoder.memory_bytes() +
           bytes.size() * (encoder != nullptr ? 10 : 1);
  }

  std::string bytes;
  ContentHash hash;  // Of those.
  PieceDecoder decoder;
  // It is null unless the table was trained in this process.
  std::shared_ptr<const PieceEncoder> encoder = {};
};
using PieceTablePtr = std::shared_ptr<const PieceTable>;

// A segment, as far as its long values need it.
class LongValueFile {
 public:
  virtual ~LongValueFile() = default;

  virtual const SegmentSource& source() const = 0;
  virtual uint64_t salt() const = 0;
  // `extent` must lie within the source. The result lasts as long as this does.
  virtual absl::StatusOr<const PieceTable*> TableAt(Extent extent) const = 0;
  // Each error that a LongValue finds goes through this.
  virtual absl::Status ReportDamage(const absl::Status& status) const {
    return status;
  }
};

// A LongValueFile for one thread. If it is to `mend` tables, it tries their
// parity. The source must outlive it.
class UnsharedLongValueFile final : public LongValueFile {
 public:
  UnsharedLongValueFile(const SegmentSource& source, uint64_t salt,
                        bool mend = false)
      : source_(source), salt_(salt), mend_(mend) {}

  const SegmentSource& source() const override { return source_; }
  uint64_t salt() const override { return salt_; }
  absl::StatusOr<const PieceTable*> TableAt(Extent extent) const override;

 private:
  const SegmentSource& source_;
  const uint64_t salt_;
  const bool mend_;
  mutable std::map<std::pair<uint64_t, uint64_t>, absl::StatusOr<PieceTable>>
      tables_;
};

// Reads a long value, from a segment or from memory. It is safe on any bytes,
// and not thread-safe.
class LongValue {
 public:
  // The bytes must outlive it.
  explicit LongValue(std::string_view bytes)
      : head_{bytes.size()}, window_(bytes) {}
  // The same for pieces without checksums, which must be well formed.
  LongValue(const PieceTable& table, uint64_t size, std::string_view pieces)
      : logged_table_(&table), head_{size}, window_(pieces) {}
  // The same for a text that is put together a part at a time.
  using ReadPart = std::function<absl::Status(Extent part, std::string& out)>;
  LongValue(uint64_t size, ReadPart read_part)
      : read_part_(std::move(read_part)), head_{size} {}

  // Takes the value of `block`, all of which is to lie before `end`. The file
  // must go on for Block::kSlackBytes after that. `at_hand` is what has been
  // read from the block on. That and the file must outlive it.
  LongValue(const LongValueFile& file, const Block& block, uint64_t end,
            std::string_view at_hand = {});
  LongValue(const LongValue&) = delete;
  LongValue& operator=(const LongValue&) = delete;

  uint64_t size() const { return head_.size; }
  // Returns about how much room its pieces take.
  uint64_t stored_bytes() const {
    if (read_part_) return size();
    return file_ != nullptr ? pieces_.size() : window_.size();
  }
  // Returns the table of its pieces, or null if none is coded.
  absl::StatusOr<const PieceTable*> Table() const;

  // Returns a piece, which lasts until the next call. Unless they are asked for
  // in order, the value must end just at `end`.
  absl::StatusOr<Piece> ReadPiece(uint64_t number);

  // Replaces `out` with `size` bytes from `offset` on, or as many as there are.
  absl::Status Read(uint64_t offset, uint64_t size, std::string& out);
  absl::Status Read(std::string& out) { return Read(0, size(), out); }

  // These return where the piece after the last that was read begins, and where
  // the value ends if there is none.
  uint64_t next_offset() const { return next_offset_; }
  uint64_t stored_end() const { return next_offset_ + offsets_bytes(); }
  // Checks the parity and the offsets, which reading in order does not need.
  absl::Status VerifyRedundancy();

 private:
  uint64_t offsets_bytes() const {
    return sizeof(uint32_t) * (PieceCount(size()) - 1);
  }
  Piece ReadLoggedPiece(uint64_t number);
  absl::StatusOr<uint64_t> OffsetOf(uint64_t number);
  // Returns the bytes from `extent` on. It reads ahead, as far as `reach_`.
  absl::StatusOr<std::string_view> Fetch(Extent extent);
  absl::Status Damage(uint64_t offset) const;

  const LongValueFile* file_ = nullptr;  // It is null for a value in memory.
  const PieceTable* logged_table_ = nullptr;
  ReadPart read_part_;
  LongValueHead head_;
  Extent table_;
  Extent pieces_;  // It may reach past the last.
  uint64_t reach_ = ~uint64_t{0};
  uint64_t next_number_ = 0;
  uint64_t next_offset_ = 0;
  uint64_t window_begin_ = 0;
  std::string_view window_;
  std::string storage_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_LONG_VALUE_H_
