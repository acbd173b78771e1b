#ifndef COPPICE_FORMAT_CODEC_PIECE_DECODER_H_
#define COPPICE_FORMAT_CODEC_PIECE_DECODER_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "format/base/processor.h"
#include "format/codec/huffman_code.h"
#include "format/codec/piece_layout.h"

namespace coppice::format {

// Decodes what piece_layout.h describes. It is immutable, and safe on any
// input.
class PieceDecoder {
 public:
  // How far it may read past its input, and write past its output.
  static constexpr size_t kInputSlackBytes = BitSpan::kSlackBytes;
  static constexpr size_t kOutputSlackBytes =
      kPieceLanes * HuffmanCode::kReadsPerRefill * kMaxPhraseBytes;

  // Returns nullopt if `table` is malformed. The processor must support `isa`.
  static std::optional<PieceDecoder> Parse(std::string_view table,
                                           Isa isa = BestIsa());

  size_t memory_bytes() const {
    return sizeof(*this) + entries_.size() * sizeof(uint32_t) + phrases_.size();
  }

  // Returns the text that the table holds. It lasts as long as the decoder.
  std::vector<std::string_view> Phrases() const;

  // Returns false unless `coded` decodes to just `size` bytes.
  [[nodiscard]] bool Decode(std::string_view coded, char* out,
                            size_t size) const {
    return DecodeStart(coded, out, size) == size;
  }
  // Decodes until the piece ends or has given more than `size` bytes. Returns
  // how many it has given, or nullopt if it is malformed.
  std::optional<size_t> DecodeStart(std::string_view coded, char* out,
                                    size_t size) const {
    return isa_ == Isa::kAvx2 ? DecodeWithAvx2(coded, out, size)
                              : DecodePortably(coded, out, size);
  }

 private:
  PieceDecoder(const HuffmanCode& code, Isa isa) : code_(code), isa_(isa) {}

  // These are the first, compiled for different instruction sets.
  std::optional<size_t> DecodeInline(std::string_view coded, char* out,
                                     size_t size) const;
  std::optional<size_t> DecodePortably(std::string_view coded, char* out,
                                       size_t size) const;
  COPPICE_FOR_AVX2 std::optional<size_t> DecodeWithAvx2(std::string_view coded,
                                                        char* out,
                                                        size_t size) const;

  HuffmanCode code_;
  Isa isa_;
  // For each codeword: a phrase's offset * 256 + its kind * 64 + its size.
  std::vector<uint32_t> entries_;
  std::string phrases_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_PIECE_DECODER_H_
