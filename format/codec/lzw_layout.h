// The LZW codec's format, which its encoder and decoder share.
//
// Textbook LZW grows its dictionary while it codes, and learns little from a
// short value. Here the dictionary is trained on a sample of the segment,
// frozen and stored once, so that any value decodes without the others. A text
// is a series of Huffman-coded symbols. A symbol is either a phrase of 1 to 32
// bytes from the dictionary, or a repeat, which copies earlier bytes as in
// LZ77. A repeat may copy from the history: the text's context, then the text
// so far.
//
// For example, if "name=" is a phrase and the context is the key "user:1234",
// then the value "name=user:1234;ok" is coded as
//
//   "name="  repeat(size 9, distance 14)  ";"  "o"  "k"
//
// The repeat's codeword is followed by 1011, which is 9 plus kRepeatSizeBias,
// and 1110, which is 14 in as many bits as the history's size of 14 takes.
//
// The stored table is a HuffmanCode, a 32-bit entry for each codeword, the
// bytes of all phrases, and kMaxPhraseBytes of padding.

#ifndef COPPICE_FORMAT_CODEC_LZW_LAYOUT_H_
#define COPPICE_FORMAT_CODEC_LZW_LAYOUT_H_

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "format/base/check.h"

namespace coppice::format {

// One string to encode. Repeats may copy from `context`, so the decoder must be
// given the same one. A value's context is its key.
struct Text {
  std::string_view context = {};
  std::string_view bytes = {};
};

inline constexpr size_t kMaxPhraseBytes = 32;

// Returns the table entry for the phrase at `offset` among the phrase bytes.
constexpr uint32_t PhraseEntry(size_t offset, size_t size) {
  COPPICE_DCHECK(size >= 1 && size <= kMaxPhraseBytes);
  return static_cast<uint32_t>(offset * kMaxPhraseBytes + size - 1);
}
inline constexpr uint32_t kRepeatEntry = ~uint32_t{0};
// The entry of an unassigned codeword. Since every codeword has an entry, the
// decoder needs no range check.
inline constexpr uint32_t kUnusedEntry = kRepeatEntry - 1;

// A repeat's size is an exponential Golomb code. The size plus the bias is
// written in 2z + 4 bits, of which the first z are zeros: 8 to 15 take four
// bits, 16 to 31 take six, and so on.
inline constexpr size_t kMinRepeatBytes = 6;
inline constexpr size_t kRepeatSizeBias = 8 - kMinRepeatBytes;
inline constexpr unsigned kMaxRepeatZeros = 9;
inline constexpr size_t kMaxRepeatBytes =
    (16 << kMaxRepeatZeros) - 1 - kRepeatSizeBias;

constexpr unsigned RepeatSizeBits(unsigned zeros) { return 2 * zeros + 4; }

inline constexpr size_t kMaxRepeatDistance = (1 << 18) - 1;

// Returns the width of a repeat's distance field. `history_bytes` counts the
// context and the text before the repeat.
constexpr unsigned DistanceBits(size_t history_bytes) {
  return std::bit_width(std::min(history_bytes, kMaxRepeatDistance) | 1U);
}

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_LZW_LAYOUT_H_
