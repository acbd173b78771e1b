// What the LZW encoder and decoder agree on.

#ifndef COPPICE_FORMAT_CODEC_LZW_LAYOUT_H_
#define COPPICE_FORMAT_CODEC_LZW_LAYOUT_H_

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace coppice::format {

// One string to code. Repeats may copy from `context`, which the decoder must
// be given too: a value's context is its key.
struct Text {
  std::string_view context = {};
  std::string_view bytes = {};
};

inline constexpr size_t kMaxPhraseBytes = 32;

// A symbol's entry in the table: where its phrase lies in the phrase text.
constexpr uint32_t PhraseEntry(size_t offset, size_t size) {
  return static_cast<uint32_t>(offset * kMaxPhraseBytes + size - 1);
}
inline constexpr uint32_t kRepeatEntry = ~uint32_t{0};
// For codewords that stand for nothing. Having entries spares a range check.
inline constexpr uint32_t kUnusedEntry = kRepeatEntry - 1;

// After the repeat symbol come its size and its distance. The size is an
// exponential Golomb code: with the bias added, it is written in four bits more
// than twice the zeros that it then starts with.
inline constexpr size_t kMinRepeatBytes = 6;
inline constexpr size_t kRepeatSizeBias = 8 - kMinRepeatBytes;
inline constexpr unsigned kMaxRepeatZeros = 9;
inline constexpr size_t kMaxRepeatBytes =
    (16 << kMaxRepeatZeros) - 1 - kRepeatSizeBias;

constexpr unsigned RepeatSizeBits(unsigned zeros) { return 2 * zeros + 4; }

inline constexpr size_t kMaxRepeatDistance = (1 << 18) - 1;

// `history_bytes` counts the context and what has been decoded so far.
constexpr unsigned DistanceBits(size_t history_bytes) {
  return std::bit_width(std::min(history_bytes, kMaxRepeatDistance) | 1U);
}

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_LZW_LAYOUT_H_
