#ifndef COPPICE_FORMAT_CODEC_LZW_DECODER_H_
#define COPPICE_FORMAT_CODEC_LZW_DECODER_H_

#include <cstddef>
#include <optional>
#include <string_view>

#include "format/byte_buffer.h"
#include "format/codec/bit_stream.h"
#include "format/codec/huffman_code.h"

namespace coppice::format {

// Reads phrases in place, from the table that it was parsed from, so an open
// segment keeps none of them on the heap.
class LzwDecoder {
 public:
  static std::optional<LzwDecoder> Parse(std::string_view table);

  // Replaces `out`. False if the bits are malformed or hold over `max_bytes`.
  [[nodiscard]] bool Decode(const BitSpan& coded, std::string_view context,
                            size_t max_bytes, ByteBuffer& out) const;

 private:
  LzwDecoder(const HuffmanCode& code, const char* entries,
             std::string_view text)
      : code_(code), entries_(entries), text_(text) {}

  HuffmanCode code_;
  const char* entries_;    // By rank.
  std::string_view text_;  // kMaxPhraseBytes of padding follow.
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_LZW_DECODER_H_
