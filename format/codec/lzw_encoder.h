#ifndef COPPICE_FORMAT_CODEC_LZW_ENCODER_H_
#define COPPICE_FORMAT_CODEC_LZW_ENCODER_H_

#include <cstdint>
#include <span>
#include <string>
#include <utility>

#include "format/codec/huffman_code.h"
#include "format/codec/lanes.h"
#include "format/codec/lzw_layout.h"
#include "format/codec/lzw_parser.h"
#include "format/codec/phrase_table.h"

namespace coppice::format {

// Codes text as Huffman-coded phrases of a frozen table, and repeats. Any text
// can be coded, and each decodes without the others.
class LzwEncoder {
 public:
  // Takes how often each of the table's symbols is expected.
  LzwEncoder(PhraseTable table, std::span<const uint64_t> counts)
      : table_(std::move(table)), code_(counts) {}

  // Appends what LzwDecoder parses.
  void AppendTable(std::string& out) const;

  void Encode(const Text& text, LaneWriter& out);

 private:
  PhraseTable table_;
  SymbolCode code_;
  LzwParser parser_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_LZW_ENCODER_H_
