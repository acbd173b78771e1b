// A block as the cache holds it: whole keys and plain values, in one piece of
// memory that has no pointers.
//
//   header | abbreviated keys | key offsets | value offsets | keys | values |
//   deadlines, if any entry has one
//
// An abbreviated key is the four bytes that follow what all the keys share, as
// a number. A search counts those, and then compares few whole keys.

#ifndef COPPICE_ENGINE_CACHE_DECODED_BLOCK_H_
#define COPPICE_ENGINE_CACHE_DECODED_BLOCK_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "format/base/byte_buffer.h"
#include "format/base/coding.h"
#include "format/base/deadline.h"
#include "format/operation.h"
#include "format/segment/block.h"

namespace coppice::engine {

// Returns about how much entries take, whose keys and values have `raw_bytes`.
constexpr uint64_t DecodedBytes(uint64_t entries, uint64_t raw_bytes) {
  return 16 * entries + raw_bytes;
}

// A view of one. The default is of none.
class DecodedBlock {
 public:
  DecodedBlock() = default;
  explicit DecodedBlock(const char* bytes)
      : bytes_(bytes),
        size_(header().size),
        key_offsets_(bytes + sizeof(Header) + kWordBytes * size_),
        value_offsets_(key_offsets_ + kWordBytes * (size_ + 1)) {}

  explicit operator bool() const { return bytes_ != nullptr; }

  // These are as in format::Block.
  size_t size() const { return size_; }
  uint64_t tombstones() const { return header().tombstones; }
  format::Block::Position Find(std::string_view key) const;

  std::string_view key(size_t index) const { return Text(key_offsets_, index); }
  std::string_view value(size_t index) const {
    return Text(value_offsets_, index);
  }
  format::UnixMillis deadline(size_t index) const;
  // Returns a bit for each entry that has expired.
  uint64_t ExpiredBy(format::UnixMillis now) const {
    return format::HasExpired(header().earliest_deadline, now)
               ? FindExpired(now)
               : 0;
  }

 private:
  friend class DecodedBlockBuilder;

  struct Header {
    uint64_t tombstones;
    format::UnixMillis earliest_deadline;
    uint32_t size;
    uint32_t shared_bytes;  // Of all its keys.
  };
  static constexpr size_t kWordBytes = sizeof(uint32_t);

  static uint32_t Abbreviate(std::string_view rest_of_key);
  static uint32_t WordAt(const char* words, size_t index) {
    return format::DecodeFixed<uint32_t>(words + kWordBytes * index);
  }

  const Header& header() const {
    return *reinterpret_cast<const Header*>(bytes_);
  }
  std::string_view Text(const char* offsets, size_t index) const {
    const uint32_t begin = WordAt(offsets, index);
    return {bytes_ + begin, WordAt(offsets, index + 1) - begin};
  }
  uint64_t FindExpired(format::UnixMillis now) const;

  const char* bytes_ = nullptr;
  size_t size_ = 0;
  const char* key_offsets_ = nullptr;
  const char* value_offsets_ = nullptr;
};

class DecodedBlockBuilder {
 public:
  // Not defaulted: value-initialization would then clear the arrays.
  DecodedBlockBuilder() {}  // NOLINT(modernize-use-equals-default)

  // Takes 1 to kMaxBlockEntries entries in turn. Each key shares so many bytes
  // with the one before.
  void Add(std::string_view key, size_t shared, format::MaybeValue value,
           format::UnixMillis deadline);

  size_t size_bytes() const;
  // Returns how much of that comes before the values.
  size_t searched_bytes() const { return head_bytes() + keys_.size(); }
  // `out` must be aligned to eight bytes.
  void WriteTo(char* out) const;

 private:
  bool has_deadlines() const {
    return header_.earliest_deadline != format::kNever;
  }
  size_t head_bytes() const {
    return sizeof(header_) + DecodedBlock::kWordBytes * (3 * header_.size + 2);
  }

  DecodedBlock::Header header_ = {0, format::kNever, 0, 0};
  std::array<uint32_t, format::kMaxBlockEntries> key_ends_;
  std::array<uint32_t, format::kMaxBlockEntries> value_ends_;
  std::array<format::UnixMillis, format::kMaxBlockEntries> deadlines_;
  format::ByteBuffer keys_;
  format::ByteBuffer values_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_CACHE_DECODED_BLOCK_H_
