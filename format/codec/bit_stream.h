// Bit streams, most significant bit first.

#ifndef COPPICE_FORMAT_CODEC_BIT_STREAM_H_
#define COPPICE_FORMAT_CODEC_BIT_STREAM_H_

#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "format/byte_buffer.h"
#include "format/coding.h"

namespace coppice::format {

constexpr uint64_t BytesForBits(uint64_t bits) {
  return bits / 8 + (bits % 8 != 0 ? 1 : 0);
}

// Replaces a buffer's contents. The last byte is always padded with zeros.
class BitWriter {
 public:
  explicit BitWriter(ByteBuffer& out) : out_(&out) { out.Clear(); }

  uint64_t size_bits() const { return size_bits_; }

  // Takes 1 to 56 bits, with none set above them.
  void Write(uint64_t bits, unsigned count) {
    const size_t at = size_bits_ / 8;
    const unsigned unsettled = size_bits_ % 8 + count;
    recent_ = recent_ << count | bits;
    size_bits_ += count;
    out_->Resize((size_bits_ + 7) / 8);
    Store(out_->data() + at, __builtin_bswap64(recent_ << (64 - unsettled)));
  }

  // Elias gamma code of a number from 1 to 2^28 - 1.
  void WriteGamma(uint32_t number) {
    Write(number, 2 * std::bit_width(number) - 1);
  }

 private:
  ByteBuffer* out_;
  uint64_t recent_ = 0;
  uint64_t size_bits_ = 0;
};

// A stretch of bits within `bytes`. Decoding is fastest if `bytes` goes on for
// a word past the stretch.
struct BitSpan {
  std::string_view bytes;
  uint64_t begin = 0;
  uint64_t size = 0;
};

// Never reads outside span.bytes: zeros follow it. Reading past the span's end
// makes remaining() negative, which the caller checks once, at the end.
class BitReader {
 public:
  static constexpr unsigned kRefillBits = 56;

  explicit BitReader(const BitSpan& span)
      : bytes_(span.bytes),
        next_(span.begin / 8),
        remaining_(static_cast<int64_t>(span.size + span.begin % 8)) {
    Refill();
    Skip(span.begin % 8);
  }

  int64_t remaining() const { return remaining_; }

  // Makes at least kRefillBits available.
  void Refill() {
    window_ |= __builtin_bswap64(NextWord()) >> available_;
    next_ += (63 - available_) / 8;
    available_ |= kRefillBits;
  }

  // The available bits, at the top of the word.
  uint64_t window() const { return window_; }

  void Skip(unsigned count) {
    window_ <<= count;
    available_ -= count;
    remaining_ -= count;
  }

  // Takes 1 to kRefillBits.
  uint64_t Read(unsigned count) {
    Refill();
    const uint64_t bits = window_ >> (64 - count);
    Skip(count);
    return bits;
  }

  // Returns zero for a code that WriteGamma cannot write.
  uint64_t ReadGamma() {
    Refill();
    const unsigned count = 2 * std::countl_zero(window_) + 1;
    return count <= kRefillBits ? Read(count) : 0;
  }

 private:
  uint64_t NextWord() const {
    if (next_ + 8 <= bytes_.size()) [[likely]] {
      return Load<uint64_t>(bytes_.data() + next_);
    }
    return LoadTail(bytes_, next_);
  }

  [[gnu::cold, gnu::noinline]] static uint64_t LoadTail(std::string_view bytes,
                                                        size_t at) {
    char word[8] = {};
    if (at < bytes.size()) bytes.copy(word, sizeof(word), at);
    return Load<uint64_t>(word);
  }

  std::string_view bytes_;
  size_t next_;
  uint64_t window_ = 0;
  unsigned available_ = 0;
  int64_t remaining_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_BIT_STREAM_H_
