#ifndef COPPICE_FORMAT_CODEC_LZW_DECODER_H_
#define COPPICE_FORMAT_CODEC_LZW_DECODER_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "format/base/byte_buffer.h"
#include "format/base/processor.h"
#include "format/codec/bit_stream.h"
#include "format/codec/huffman_code.h"

namespace coppice::format {

// Reads phrases in place, from the table that it was parsed from, so an open
// segment keeps none of them on the heap.
class LzwDecoder {
 public:
  static std::optional<LzwDecoder> Parse(std::string_view table,
                                         Isa isa = BestIsa());

  // Replaces `out`. False if the bits are malformed or hold over `max_bytes`.
  [[nodiscard]] bool Decode(const BitSpan& coded, std::string_view context,
                            size_t max_bytes, ByteBuffer& out) const {
    return isa_ == Isa::kAvx2 ? DecodeWithAvx2(coded, context, max_bytes, out)
                              : DecodePortably(coded, context, max_bytes, out);
  }

  const HuffmanCode& code() const { return code_; }
  // Takes a rank below code().size(). Empty for the repeat symbol.
  std::string_view Phrase(uint32_t rank) const;

 private:
  class Sink;

  LzwDecoder(const HuffmanCode& code, Isa isa) : isa_(isa), code_(code) {}

  // The same code, compiled twice.
  bool DecodePortably(const BitSpan& coded, std::string_view context,
                      size_t max_bytes, ByteBuffer& out) const;
  COPPICE_FOR_AVX2 bool DecodeWithAvx2(const BitSpan& coded,
                                       std::string_view context,
                                       size_t max_bytes, ByteBuffer& out) const;

  const char* entries_ = nullptr;  // By rank.
  const char* text_ = nullptr;
  uint32_t max_entry_ = 0;  // Of those that lie within the text.
  Isa isa_;
  HuffmanCode code_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_LZW_DECODER_H_
