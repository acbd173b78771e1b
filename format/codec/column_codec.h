// A block has three columns: heads, key suffixes and values. Each has its own
// code tables, and each block picks for each column the codec that pays.

#ifndef COPPICE_FORMAT_CODEC_COLUMN_CODEC_H_
#define COPPICE_FORMAT_CODEC_COLUMN_CODEC_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "format/base/byte_buffer.h"
#include "format/codec/bit_stream.h"
#include "format/codec/huffman_codec.h"
#include "format/codec/lzw_decoder.h"
#include "format/codec/lzw_encoder.h"

namespace coppice::format {

enum class Codec : uint8_t { kRaw = 0, kHuffman = 1, kLzw = 2 };

// Which codecs besides kRaw a segment may use.
struct CodecSet {
  bool huffman = true;
  bool lzw = true;

  bool operator==(const CodecSet&) const = default;
};

// Texts coded back to back. Sizes count bytes if raw, and otherwise bits.
struct CodedColumn {
  std::string_view bytes() const {
    return codec == Codec::kRaw ? raw.view() : bits.bytes();
  }
  uint64_t size() const {
    return codec == Codec::kRaw ? raw.size() : bits.size_bits();
  }

  Codec codec = Codec::kRaw;
  std::vector<uint64_t> text_sizes;
  ByteBuffer raw;
  BitWriter bits;
  LaneWriter lanes;  // Scratch.
};

class ColumnEncoder {
 public:
  // Stores everything raw.
  ColumnEncoder() = default;

  // Keeps only the tables that save more on the data than they take up.
  ColumnEncoder(std::span<const Text> sample, CodecSet codecs,
                const LzwTraining& training);

  void AppendTables(std::string& out) const;
  void Encode(std::span<const Text> texts, CodedColumn& out);

 private:
  uint64_t HuffmanBits(std::span<const Text> texts) const;
  void EncodeAs(Codec codec, std::span<const Text> texts, CodedColumn& out);

  std::optional<HuffmanEncoder> huffman_;
  std::optional<LzwEncoder> lzw_;
};

class ColumnDecoder {
 public:
  [[nodiscard]] bool Parse(ByteReader& in);

  const std::optional<HuffmanDecoder>& huffman() const { return huffman_; }
  const std::optional<LzwDecoder>& lzw() const { return lzw_; }

  // Decodes one text, which `coded` locates in the codec's unit. The result
  // lies in `scratch` or, if raw, in coded.bytes. Nothing if it is malformed.
  std::optional<std::string_view> Decode(Codec codec, const BitSpan& coded,
                                         std::string_view context,
                                         size_t max_bytes,
                                         ByteBuffer& scratch) const {
    if (codec == Codec::kRaw && coded.size <= max_bytes) {
      return coded.bytes.substr(coded.begin, coded.size);
    }
    const bool decoded =
        codec == Codec::kLzw
            ? lzw_ && lzw_->Decode(coded, context, max_bytes, scratch)
            : codec == Codec::kHuffman && huffman_ &&
                  huffman_->Decode(coded, max_bytes, scratch);
    if (!decoded) return std::nullopt;
    return scratch.view();
  }

 private:
  std::optional<HuffmanDecoder> huffman_;
  std::optional<LzwDecoder> lzw_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_COLUMN_CODEC_H_
