// Bit streams, most significant bit first.

#ifndef COPPICE_FORMAT_CODEC_BIT_STREAM_H_
#define COPPICE_FORMAT_CODEC_BIT_STREAM_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "format/base/byte_buffer.h"
#include "format/base/coding.h"

namespace coppice::format {

constexpr uint64_t BytesForBits(uint64_t bits) {
  return bits / 8 + (bits % 8 != 0 ? 1 : 0);
}

// From 1 to kMaxSize bits.
class Bits {
 public:
  static constexpr unsigned kMaxSize = 56;

  Bits() = default;
  Bits(uint64_t value, unsigned size) : packed_(value << 8 | size) {}

  uint64_t value() const { return packed_ >> 8; }
  unsigned size() const { return packed_ & 0xFF; }

  Bits FollowedBy(Bits next) const {
    return {value() << next.size() | next.value(), size() + next.size()};
  }

 private:
  uint64_t packed_;
};

// A stretch of bits within `bytes`.
struct BitSpan {
  // Readers load whole words, so `bytes` must go on this far past the stretch.
  static constexpr size_t kSlackBytes = 24;

  std::string_view bytes;
  uint64_t begin = 0;
  uint64_t size = 0;
};

// The 57 or more bits from `position` on, at the top of a word.
inline uint64_t PeekBits(const char* bytes, uint64_t position) {
  return __builtin_bswap64(DecodeFixed<uint64_t>(bytes + position / 8))
         << (position % 8);
}

// The last byte is always padded with zeros.
class BitWriter {
 public:
  uint64_t size_bits() const { return size_bits_; }
  std::string_view bytes() const { return out_.view(); }

  void Clear() {
    out_.Clear();
    size_bits_ = 0;
  }

  // Writes every `stride`th of `items`.
  void Write(std::span<const Bits> items, size_t stride = 1) {
    out_.Reserve(out_.size() + items.size() * sizeof(Bits));
    // Copies, since the stores could alias the members.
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

  void Write(const BitWriter& other) {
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

// Takes bits from a window that the caller refills. It checks nothing: the
// caller stops once position() has reached the end of its span.
class BitReader {
 public:
  static constexpr unsigned kWindowBits = 57;

  explicit BitReader(uint64_t position) : position_(position) {}

  uint64_t position() const { return position_; }
  // The next bits, at the top of the word.
  uint64_t window() const { return window_; }

  void Refill(const char* bytes) { window_ = PeekBits(bytes, position_); }

  // Takes 1 to kWindowBits.
  uint64_t Read(unsigned count) {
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
