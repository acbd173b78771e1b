#ifndef COPPICE_FORMAT_CODEC_PIECE_ENCODER_H_
#define COPPICE_FORMAT_CODEC_PIECE_ENCODER_H_

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "format/codec/bit_stream.h"
#include "format/codec/huffman_code.h"
#include "format/codec/lzw_trainer.h"
#include "format/codec/phrase_table.h"
#include "format/codec/piece_layout.h"

namespace coppice::format {

// Writes what piece_layout.h describes. It is immutable, so threads may share
// it.
class PieceEncoder {
 public:
  // What one thread needs to encode.
  struct Workspace {
    std::string text;  // With padding.
    std::vector<uint16_t> last_offsets;
    std::vector<uint16_t> symbols;
    std::vector<uint16_t> distances;
    BitWriter lane;
    std::string coded;
  };

  // Returns false if a quick look finds that neither the frequencies of bytes
  // nor repeats would shrink the text.
  static bool MayShrink(std::string_view text);

  // Trains a table on texts of up to kPieceBytes. Without `lzw` it has no
  // phrases but single bytes, and makes no repeats.
  PieceEncoder(std::span<const Text> sample, const LzwTraining& training,
               bool lzw);

  // Returns the table, as PieceDecoder::Parse() reads it.
  std::string Table() const;

  // Returns the coded form of a text of 1 to kPieceBytes, in the workspace.
  std::string_view Encode(std::string_view text, Workspace& workspace) const;

 private:
  struct Parsed {
    // The phrases come first, and then each size of the other two kinds.
    std::span<const uint16_t> symbols;
    std::span<const uint16_t> distances;
  };

  // The result points into the workspace.
  Parsed Parse(std::string_view piece, Workspace& workspace) const;
  std::vector<uint64_t> CountSymbols(std::span<const Text> sample) const;

  bool lzw_;
  PhraseTable phrases_;
  SymbolCode code_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_PIECE_ENCODER_H_
