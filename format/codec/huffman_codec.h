// Huffman coding of single bytes.

#ifndef COPPICE_FORMAT_CODEC_HUFFMAN_CODEC_H_
#define COPPICE_FORMAT_CODEC_HUFFMAN_CODEC_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "format/base/byte_buffer.h"
#include "format/codec/bit_stream.h"
#include "format/codec/huffman_code.h"
#include "format/codec/lanes.h"

namespace coppice::format {

using ByteCounts = std::array<uint64_t, 256>;

// Codes every byte, also one that the counts lack.
class HuffmanEncoder {
 public:
  explicit HuffmanEncoder(const ByteCounts& counts) : code_(counts) {}

  void AppendTable(std::string& out) const;
  uint64_t CostBits(std::string_view text) const;
  void Encode(std::string_view text, LaneWriter& out) const;

 private:
  SymbolCode code_;
};

// Points into the table that it was parsed from.
class HuffmanDecoder {
 public:
  static std::optional<HuffmanDecoder> Parse(std::string_view table);

  // Replaces `out`. False if the bits are malformed or hold over `max_bytes`.
  [[nodiscard]] bool Decode(const BitSpan& coded, size_t max_bytes,
                            ByteBuffer& out) const;

  const HuffmanCode& code() const { return code_; }

 private:
  HuffmanDecoder(const HuffmanCode& code, std::string_view bytes)
      : code_(code), bytes_(bytes) {}

  HuffmanCode code_;
  std::string_view bytes_;  // By rank.
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_HUFFMAN_CODEC_H_
