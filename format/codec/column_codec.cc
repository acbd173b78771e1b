#include "format/codec/column_codec.h"

#include "format/base/check.h"

namespace coppice::format {
namespace {

uint64_t RawBits(std::span<const Text> texts) {
  uint64_t bytes = 0;
  for (const Text& text : texts) bytes += text.bytes.size();
  return 8 * bytes;
}

// Returns whether `bits` is far enough below `baseline_bits` to be worth slower
// decoding.
bool SavesEnough(uint64_t bits, uint64_t baseline_bits) {
  return bits < baseline_bits - baseline_bits / 16;
}

}  // namespace

ColumnEncoder::ColumnEncoder(std::span<const Text> sample, CodecSet codecs,
                             const LzwTraining& training) {
  const uint64_t raw_bits = RawBits(sample);
  if (raw_bits == 0) return;
  // A table serves the whole segment, so the sample is charged only its share.
  const auto table_bits = [&training](const auto& encoder) {
    std::string table;
    encoder.AppendTable(table);
    return static_cast<uint64_t>(8 * static_cast<double>(table.size()) /
                                 training.scale);
  };

  ByteCounts counts = {};
  for (const Text& text : sample) {
    for (const char c : text.bytes) ++counts[Byte(c)];
  }
  const HuffmanEncoder& huffman = huffman_.emplace(counts);
  const uint64_t huffman_bits = HuffmanBits(sample);
  uint64_t best_bits = huffman_bits + table_bits(huffman);
  if (!codecs.huffman || !SavesEnough(best_bits, raw_bits)) {
    huffman_.reset();
    best_bits = raw_bits;
  }
  if (!codecs.lzw) return;

  // What Huffman coding cannot shrink is probably noise, so a small trial comes
  // first.
  constexpr size_t kTrialDivisor = 8;
  if (!SavesEnough(huffman_bits, raw_bits) &&
      sample.size() >= 2 * kTrialDivisor) {
    std::vector<Text> part;
    for (size_t i = 0; i < sample.size(); i += kTrialDivisor) {
      part.push_back(sample[i]);
    }
    const LzwEncoder trial =
        TrainLzw(part, {.max_symbols = training.max_symbols, .rounds = 1});
    if (!SavesEnough(trial.expected_bits(), RawBits(part))) return;
  }
  const LzwEncoder& lzw = lzw_.emplace(TrainLzw(sample, training));

  // Phrases decode faster than single bytes, so a tie goes to LZW.
  const uint64_t lzw_bits = lzw.expected_bits() + table_bits(lzw);
  if (!SavesEnough(lzw_bits, raw_bits) || SavesEnough(best_bits, lzw_bits))
    lzw_.reset();
}

void ColumnEncoder::AppendTables(std::string& out) const {
  std::string table;
  if (huffman_) huffman_->AppendTable(table);
  AppendString(out, table);
  table.clear();
  if (lzw_) lzw_->AppendTable(table);
  AppendString(out, table);
}

void ColumnEncoder::Encode(std::span<const Text> texts,
                           CodedColumn& out) const {
  const uint64_t raw_bits = RawBits(texts);
  Codec best = Codec::kRaw;
  uint64_t best_bits = raw_bits;
  if (lzw_) {
    EncodeAs(Codec::kLzw, texts, out);
    if (SavesEnough(out.size(), raw_bits)) {
      best = Codec::kLzw;
      best_bits = out.size();
    }
  }
  // If LZW has halved the size, Huffman is unlikely to beat it, so the pass
  // that would cost it out is skipped.
  if (huffman_ && 2 * best_bits > raw_bits &&
      SavesEnough(HuffmanBits(texts), best_bits)) {
    best = Codec::kHuffman;
  }
  if (best != Codec::kLzw) EncodeAs(best, texts, out);
}

uint64_t ColumnEncoder::HuffmanBits(std::span<const Text> texts) const {
  COPPICE_DCHECK(huffman_.has_value());
  uint64_t bits = 0;
  for (const Text& text : texts) bits += huffman_->CostBits(text.bytes);
  return bits;
}

void ColumnEncoder::EncodeAs(Codec codec, std::span<const Text> texts,
                             CodedColumn& out) const {
  COPPICE_DCHECK(codec != Codec::kHuffman || huffman_.has_value());
  COPPICE_DCHECK(codec != Codec::kLzw || lzw_.has_value());
  out.codec = codec;
  out.text_sizes.clear();
  out.raw.Clear();
  out.bits.Clear();
  for (const Text& text : texts) {
    const uint64_t begin = out.size();
    if (codec == Codec::kRaw) {
      out.raw.Append(text.bytes);
    } else {
      if (codec == Codec::kHuffman) huffman_->Encode(text.bytes, out.lanes);
      if (codec == Codec::kLzw) lzw_->Encode(text, out.parser, out.lanes);
      out.lanes.Finish(out.bits);
    }
    out.text_sizes.push_back(out.size() - begin);
  }
}

bool ColumnDecoder::Parse(ByteReader& in) {
  const std::string_view huffman = in.String();
  const std::string_view lzw = in.String();
  huffman_ = HuffmanDecoder::Parse(huffman);
  lzw_ = LzwDecoder::Parse(lzw);
  return in.ok() && (huffman_ || huffman.empty()) && (lzw_ || lzw.empty());
}

}  // namespace coppice::format
