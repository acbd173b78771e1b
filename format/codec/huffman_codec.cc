#include "format/codec/huffman_codec.h"

namespace coppice::format {

void HuffmanEncoder::AppendTable(std::string& out) const {
  code_.code.AppendTo(out);
  for (const uint32_t byte : code_.symbols) AppendNarrow(out, byte, 1);
}

uint64_t HuffmanEncoder::CostBits(std::string_view text) const {
  uint64_t bits = 0;
  for (const char c : text) bits += code_.codewords[Byte(c)].length;
  return bits;
}

void HuffmanEncoder::Encode(std::string_view text, BitWriter& out) const {
  constexpr size_t kBytesPerWrite = 3;
  const Codeword* const codewords = code_.codewords.data();
  for (size_t at = 0; at < text.size(); at += kBytesPerWrite) {
    uint64_t bits = 0;
    unsigned length = 0;
    for (const char c : text.substr(at, kBytesPerWrite)) {
      const Codeword codeword = codewords[Byte(c)];
      bits = bits << codeword.length | codeword.bits;
      length += codeword.length;
    }
    out.Write(bits, length);
  }
}

std::optional<HuffmanDecoder> HuffmanDecoder::Parse(std::string_view table) {
  ByteReader in(table);
  const std::optional<HuffmanCode> code = HuffmanCode::Parse(in);
  if (!code || code->size() != in.rest().size()) return std::nullopt;
  return HuffmanDecoder(*code, in.rest());
}

bool HuffmanDecoder::Decode(const BitSpan& coded, size_t max_bytes,
                            ByteBuffer& out) const {
  const std::string_view bytes = bytes_;
  BitReader in(coded);
  size_t size = 0;
  while (in.remaining() > 0 && size <= max_bytes) {
    out.Resize(size);
    out.Reserve(size + HuffmanCode::kReadsPerRefill);
    char* const text = out.data();
    in.Refill();
    for (int i = 0; i < HuffmanCode::kReadsPerRefill && in.remaining() > 0;
         ++i) {
      const uint32_t rank = code_.ReadRank(in);
      if (rank >= bytes.size()) return false;
      text[size++] = bytes[rank];
    }
  }
  out.Resize(size);
  return in.remaining() == 0 && size <= max_bytes;
}

}  // namespace coppice::format
