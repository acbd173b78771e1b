// The form of LZW that the pieces of long values have.
//
// It has the phrases and repeats of lzw_layout.h, with Huffman codewords. But a
// long text has many repeats, and a decoder that branched for each would mostly
// guess wrong. So here every symbol is one copy of at most 32 bytes, from an
// address that takes no branch to choose:
//
//   a phrase        copies from the table
//   a repeat        copies from the text, at the next distance of a list
//   a continuation  copies from the text, at the distance that was used last
//
// A distance is at least 32, so that no copy overlaps itself. For example, 70
// bytes that occurred 500 bytes earlier are a repeat of 32, a continuation of
// 32 and a continuation of 6, and add 500 to the list.
//
// A coded piece is
//
//   varint    how many symbols it has
//   5 strings the distances, as 16 bits each; and four lanes of codewords
//
// in which the symbols are dealt to the lanes in turn. The table is a
// HuffmanCode, a byte for each rank with its kind and size, and the phrases.

#ifndef COPPICE_FORMAT_CODEC_PIECE_LAYOUT_H_
#define COPPICE_FORMAT_CODEC_PIECE_LAYOUT_H_

#include <cstddef>
#include <cstdint>

#include "format/base/limits.h"
#include "format/codec/lzw_layout.h"

namespace coppice::format {

inline constexpr size_t kPieceBytes = 64 * kKiB;
inline constexpr size_t kPieceLanes = 4;
// The list has each distance less this.
inline constexpr size_t kMinPieceDistance = kMaxPhraseBytes;

// A rank's byte is its kind * kMaxPhraseBytes + its size - 1.
enum class PieceSymbol : uint8_t {
  kPhrase = 0,
  kContinuation = 1,
  kRepeat = 2
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_PIECE_LAYOUT_H_
