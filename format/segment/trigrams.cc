#include "format/segment/trigrams.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "format/base/check.h"
#include "format/base/coding.h"

namespace coppice::format {
namespace {

// Every `step`th character from `first` to `last` is folded, each by the same
// distance as `first` is to `folded_first`.
struct FoldedRange {
  char16_t first;
  char16_t last;
  char16_t step;
  char16_t folded_first;
};

// Latin, Greek, Cyrillic, Armenian and Georgian, with the rare forms of their
// common letters.
constexpr FoldedRange kFoldedRanges[] = {
    {0x41, 0x5A, 1, 0x61},       {0xB5, 0xB5, 1, 0x3BC},
    {0xC0, 0xDE, 1, 0xE0},       {0x100, 0x12E, 2, 0x101},
    {0x132, 0x136, 2, 0x133},    {0x139, 0x147, 2, 0x13A},
    {0x14A, 0x176, 2, 0x14B},    {0x178, 0x178, 1, 0xFF},
    {0x179, 0x17D, 2, 0x17A},    {0x17F, 0x17F, 1, 0x73},
    {0x1A0, 0x1A0, 1, 0x1A1},    {0x1AF, 0x1AF, 1, 0x1B0},
    {0x1F8, 0x21E, 2, 0x1F9},    {0x345, 0x345, 1, 0x3B9},
    {0x386, 0x386, 1, 0x3AC},    {0x388, 0x38A, 1, 0x3AD},
    {0x38C, 0x38C, 1, 0x3CC},    {0x38E, 0x38F, 1, 0x3CD},
    {0x391, 0x3AB, 1, 0x3B1},    {0x3C2, 0x3C2, 1, 0x3C3},
    {0x3D0, 0x3D0, 1, 0x3B2},    {0x3D1, 0x3D1, 1, 0x3B8},
    {0x3D5, 0x3D5, 1, 0x3C6},    {0x3D6, 0x3D6, 1, 0x3C0},
    {0x3F0, 0x3F0, 1, 0x3BA},    {0x3F1, 0x3F1, 1, 0x3C1},
    {0x3F4, 0x3F4, 1, 0x3B8},    {0x3F5, 0x3F5, 1, 0x3B5},
    {0x400, 0x40F, 1, 0x450},    {0x410, 0x42F, 1, 0x430},
    {0x460, 0x480, 2, 0x461},    {0x48A, 0x4BE, 2, 0x48B},
    {0x4D0, 0x52E, 2, 0x4D1},    {0x531, 0x556, 1, 0x561},
    {0x1C80, 0x1C80, 1, 0x432},  {0x1C81, 0x1C81, 1, 0x434},
    {0x1C82, 0x1C82, 1, 0x43E},  {0x1C83, 0x1C84, 1, 0x441},
    {0x1C85, 0x1C85, 1, 0x442},  {0x1C86, 0x1C86, 1, 0x44A},
    {0x1C90, 0x1CBF, 1, 0x10D0}, {0x1E00, 0x1E94, 2, 0x1E01},
    {0x1E9E, 0x1E9E, 1, 0xDF},   {0x1EA0, 0x1EFE, 2, 0x1EA1},
    {0x1FBE, 0x1FBE, 1, 0x3B9},  {0x2126, 0x2126, 1, 0x3C9},
    {0x212A, 0x212A, 1, 0x6B},   {0x212B, 0x212B, 1, 0xE5}};

constexpr std::array<char16_t, kFoldedLimit> MakeFoldedCharacters() {
  std::array<char16_t, kFoldedLimit> folded = {};
  for (char16_t code = 0; code < kFoldedLimit; ++code) folded[code] = code;
  for (const auto& [first, last, step, folded_first] : kFoldedRanges) {
    for (char16_t code = first; code <= last; code += step)
      folded[code] = code - first + folded_first;
  }
  return folded;
}

}  // namespace

constinit const std::array<char16_t, kFoldedLimit> kFoldedCharacters =
    MakeFoldedCharacters();

size_t TrigramScanner::PushChunk(std::string_view chunk, Trigram* out) {
  COPPICE_DCHECK(chunk.size() <= kChunkBytes);
  std::array<char16_t, kChunkBytes + 2> codes;
  uint8_t all_bits = 0;
  for (size_t at = 0; at < chunk.size(); ++at) {
    const uint8_t byte = Byte(chunk[at]);
    all_bits |= byte;
    codes[at + 2] =
        static_cast<uint8_t>(byte - 'A') < 26 ? byte + ('a' - 'A') : byte;
  }
  if (all_bits >= 0x80 || chunk.size() < 2) {
    TrigramScanner scanner = *this;  // A copy can be kept in registers.
    size_t count = 0;
    for (const char c : chunk) {
      if (scanner.Push(Byte(c))) out[count++] = scanner.trigram();
    }
    *this = scanner;
    return count;
  }
  codes[0] = middle_;
  codes[1] = newest_;
  const size_t first = 2 - std::min<size_t>(characters_, 2);
  for (size_t at = first; at < chunk.size(); ++at)
    out[at - first] = Hash(codes[at], codes[at + 1], codes[at + 2]);
  for (const char16_t code : std::span(codes).subspan(chunk.size(), 2))
    Shift(code);
  return chunk.size() - first;
}

}  // namespace coppice::format
