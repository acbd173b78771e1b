// Bit streams. Each byte is filled and read from its most significant bit.

#ifndef COPPICE_FORMAT_CODEC_BIT_STREAM_H_
#define COPPICE_FORMAT_CODEC_BIT_STREAM_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "format/base/byte_buffer.h"
#include "format/base/check.h"
#include "format/base/coding.h"

namespace coppice::format {

constexpr uint64_t BytesForBits(uint64_t bits) {
  return bits / 8 + (bits % 8 != 0 ? 1 : 0);
}

// A string of 1 to kMaxSize bits, packed with its length into one word.
class Bits {
 public:
  static constexpr unsigned kMaxSize = 56;

  Bits() = default;
  // `value` must fit in `size` bits.
  Bits(uint64_t value, unsigned size) : packed_(value << 8 | size) {
    COPPICE_DCHECK(size >= 1 && size <= kMaxSize);
    COPPICE_DCHECK(value >> size == 0);
  }

  uint64_t value() const { return packed_ >> 8; }
  unsigned size() const { return packed_ & 0xFF; }

  // Returns the concatenation, which must be at most kMaxSize bits long.
  Bits FollowedBy(Bits next) const {
    return {value() << next.size() | next.value(), size() + next.size()};
  }

 private:
  uint64_t packed_;
};

// The `size` bits that start at bit `begin` of `bytes`.
struct BitSpan {
  // Decoders read whole words, so `bytes` must extend this far past the last
  // bit. They refuse a span that does not.
  static constexpr size_t kSlackBytes = 24;

  std::string_view bytes;
  uint64_t begin = 0;
  uint64_t size = 0;
};

// Neighbouring bit strings. String i is the bits of `bytes` from bounds[i] up
// to bounds[i + 1]. As for a BitSpan, `bytes` needs slack.
struct CodedTexts {
  std::string_view bytes;
  std::span<const uint32_t> bounds;
};

// Returns a word whose top 57 or more bits are those from bit `position` on.
// Eight bytes must be readable there.
inline uint64_t PeekBits(const char* bytes, uint64_t position) {
  return __builtin_bswap64(DecodeFixed<uint64_t>(bytes + position / 8))
         << (position % 8);
}

// Collects bits in memory. bytes() is valid after every write, with its last
// byte padded with zeros.
class BitWriter {
 public:
  uint64_t size_bits() const { return size_bits_; }
  std::string_view bytes() const { return out_.view(); }

  void Clear() {
    out_.Clear();
    size_bits_ = 0;
  }

  // Appends items[0], items[stride], items[2 * stride] and so on.
  void Write(std::span<const Bits> items, size_t stride = 1) {
    COPPICE_DCHECK(stride >= 1);
    out_.Reserve(out_.size() + items.size() * sizeof(Bits));
    // These are local copies, since the compiler must assume that writes
    // through a char pointer change the members.
    char* const bytes = out_.data();
    uint64_t recent = recent_;
    uint64_t size_bits = size_bits_;
    for (size_t i = 0; i < items.size(); i += stride) {
      const unsigned size = items[i].size();
      recent = recent << size | items[i].value();
      EncodeFixed(bytes + size_bits / 8,
                  __builtin_bswap64(recent << (64 - size_bits % 8 - size)));
      size_bits += size;
    }
    recent_ = recent;
    size_bits_ = size_bits;
    out_.Resize(BytesForBits(size_bits));
  }

  void Write(Bits bits) { Write({&bits, 1}); }

  // Appends all the bits of `other`, which must be another writer.
  void Write(const BitWriter& other) {
    COPPICE_DCHECK(&other != this);
    for (uint64_t at = 0; at < other.size_bits_; at += Bits::kMaxSize) {
      const auto size = static_cast<unsigned>(
          std::min<uint64_t>(Bits::kMaxSize, other.size_bits_ - at));
      Write(Bits(PeekBits(other.out_.data(), at) >> (64 - size), size));
    }
  }

 private:
  ByteBuffer out_;
  uint64_t recent_ = 0;
  uint64_t size_bits_ = 0;
};

// Reads bits from a 64-bit window that the caller refills. It checks no bounds,
// so the caller must stop once position() has reached the end of its span.
class BitReader {
 public:
  static constexpr unsigned kWindowBits = 57;

  explicit BitReader(uint64_t position) : position_(position) {}

  uint64_t position() const { return position_; }
  // Returns the next bits, at the top of the word, without consuming them.
  uint64_t window() const { return window_; }

  // Loads the window from `bytes`, the start of the stream. Up to kWindowBits
  // may then be read before the next refill.
  void Refill(const char* bytes) { window_ = PeekBits(bytes, position_); }

  // Consumes and returns `count` bits, from 1 to kWindowBits.
  uint64_t Read(unsigned count) {
    COPPICE_DCHECK(count >= 1 && count <= kWindowBits);
    const uint64_t bits = window_ >> (-count % 64);
    window_ <<= count;
    position_ += count;
    return bits;
  }

 private:
  uint64_t position_;
  uint64_t window_ = 0;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_BIT_STREAM_H_
