// What the LZW encoder and decoder agree on.

#ifndef COPPICE_FORMAT_CODEC_LZW_LAYOUT_H_
#define COPPICE_FORMAT_CODEC_LZW_LAYOUT_H_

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

// A table entry holds a phrase's size below its offset in the phrase text. Size
// zero marks the repeat symbol.
inline constexpr size_t kPhraseEntryBytes = 3;
inline constexpr unsigned kPhraseSizeBits = 6;
inline constexpr size_t kMaxPhraseTextBytes =
    size_t{1} << (8 * kPhraseEntryBytes - kPhraseSizeBits);

// After the repeat symbol come the size beyond kMinRepeatBytes, as a gamma code
// and kRepeatLowBits plain bits, and then the distance.
inline constexpr size_t kMinRepeatBytes = 6;
inline constexpr unsigned kRepeatLowBits = 3;

// `history_bytes` counts the context and what has been decoded so far.
constexpr unsigned DistanceBits(uint64_t history_bytes) {
  return std::bit_width(history_bytes | 1U);
}

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_LZW_LAYOUT_H_
