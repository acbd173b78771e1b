// Compression of one column of a block.
//
// A block has three columns: heads, key suffixes and values. A column is a list
// of texts, each of which decodes without the others. A segment trains one set
// of code tables for each column and stores it once. Each block then stores
// each column with LZW, with Huffman alone, or raw. A codec is preferred to a
// simpler one only if it saves enough to justify decoding it.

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

// These values are stored, in two bits.
enum class Codec : uint8_t { kRaw = 0, kHuffman = 1, kLzw = 2 };

// The codecs besides kRaw that a segment may use.
struct CodecSet {
  bool huffman = true;
  bool lzw = true;

  bool operator==(const CodecSet&) const = default;
};

// The output of ColumnEncoder: the coded texts, back to back. size() and
// `text_sizes` count bytes if the codec is kRaw, and bits otherwise.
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
  // Working space for the encoder.
  LaneWriter lanes;
  LzwParser parser;
};

// Holds the code tables of one column of one segment. It is immutable, so
// threads may share it.
class ColumnEncoder {
 public:
  // Makes an encoder that has no tables, and so stores everything raw.
  ColumnEncoder() = default;

  // Trains a table for each of `codecs` on `sample`, and keeps only those that
  // are expected to save more space than they take.
  ColumnEncoder(std::span<const Text> sample, CodecSet codecs,
                const LzwTraining& training);

  // Appends the tables, as ColumnDecoder::Parse() reads them.
  void AppendTables(std::string& out) const;
  // Replaces `out` with `texts`, all coded with the codec that suits them best.
  void Encode(std::span<const Text> texts, CodedColumn& out) const;

 private:
  uint64_t HuffmanBits(std::span<const Text> texts) const;
  void EncodeAs(Codec codec, std::span<const Text> texts,
                CodedColumn& out) const;

  std::optional<HuffmanEncoder> huffman_;
  std::optional<LzwEncoder> lzw_;
};

// Decodes what a ColumnEncoder wrote. Its const methods are thread-safe, and
// are safe on any input.
class ColumnDecoder {
 public:
  // Reads the tables, whose bytes must outlive the decoder. Returns false if
  // they are malformed.
  [[nodiscard]] bool Parse(ByteReader& in);

  const std::optional<HuffmanDecoder>& huffman() const { return huffman_; }
  const std::optional<LzwDecoder>& lzw() const { return lzw_; }

  // Decodes one text. `coded` locates it in bytes if `codec` is kRaw, and in
  // bits otherwise. `context` must be the one that it was encoded with. The
  // result points into `scratch`, or into coded.bytes if it is raw. Returns
  // nullopt if the text is malformed, is longer than `max_bytes`, or needs a
  // table that is absent.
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

  // Decodes as many of the leading texts as it can into `out`, back to back,
  // and returns how many. It stops before one that is empty, has two lanes or a
  // repeat, or is malformed. `begins` gets where each starts in `out`, and then
  // where the last ends; it must be as long as texts.bounds.
  size_t DecodeShortTexts(Codec codec, const CodedTexts& texts, ByteBuffer& out,
                          uint32_t* begins) const {
    if (codec == Codec::kLzw && lzw_)
      return lzw_->DecodeShortTexts(texts, out, begins);
    if (codec == Codec::kHuffman && huffman_)
      return huffman_->DecodeShortTexts(texts, out, begins);
    return 0;
  }

 private:
  std::optional<HuffmanDecoder> huffman_;
  std::optional<LzwDecoder> lzw_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_COLUMN_CODEC_H_
