#include "format/codec/column_reader.h"
#include "format/codec/lzw_encoder.h"
#include "format/codec/piece_decoder.h"
#include "format/codec/piece_encoder.h"
#include "fuzz/targets.h"

namespace coppice::fuzz {
namespace {

using format::Codec;

// A table, and a column of one text.
struct CodedText {
  std::string table;
  std::string column;
  uint64_t size = 0;  // In the codec's units.
};

// Finishes a text whose codewords are in `lanes`.
void TakeLanes(format::LaneWriter& lanes, CodedText& coded) {
  format::BitWriter bits;
  lanes.Finish(bits);
  coded.column = bits.bytes();
  coded.size = bits.size_bits();
}

std::optional<std::string> DecodeText(Codec codec, const CodedText& coded,
                                      std::string_view context,
                                      format::Isa isa) {
  const ExactCopy table(coded.table);
  const ExactCopy column(coded.column);
  format::ColumnDecoders decoders;
  format::ColumnReader reader;
  if (!decoders.Parse(codec, table.view(), isa) ||
      !reader.Open(decoders, codec, column.view(), coded.size))
    return std::nullopt;
  format::ByteBuffer out;
  return std::optional<std::string>(
      reader.Decode(0, reader.end(), context, 1 << 16, out));
}

// Trains on the first half of the text, and codes all of it.
template <typename Encode>
void FuzzCodec(Codec codec, std::string_view input, Encode encode) {
  test::Random random(input.substr(0, 32));
  const std::string_view rest =
      input.substr(std::min<size_t>(input.size(), 32));
  const size_t split = std::min(random.Below(32), rest.size());
  const format::Text text = {rest.substr(0, split), rest.substr(split)};
  CodedText coded;
  encode(format::Text{.bytes = rest.substr(0, rest.size() / 2)}, text, coded);
  coded.column.append(format::ColumnReader::kSlackBytes, '\0');

  for (const bool sound : {true, false}) {
    if (!sound) Mutate(random.OneIn(2) ? coded.table : coded.column, random);
    const auto result =
        DecodeText(codec, coded, text.context, format::BestIsa());
    test::Require(result == DecodeText(codec, coded, text.context,
                                       format::Isa::kPortable),
                  "the decoders differ");
    test::Require(!sound || result == text.bytes, "no round trip");
  }
}

format::LzwDictionary TrainOnThreeOf(const format::Text& sample) {
  return format::TrainLzw(std::vector(3, sample),
                          {.max_symbols = 400, .scale = 100});
}

std::optional<std::string> DecodePiece(const CodedText& coded,
                                       format::Isa isa) {
  using format::PieceDecoder;
  const auto decoder = PieceDecoder::Parse(ExactCopy(coded.table).view(), isa);
  const ExactCopy input(coded.column +
                        std::string(PieceDecoder::kInputSlackBytes, '\xFF'));
  std::vector<char> out(coded.size + PieceDecoder::kOutputSlackBytes);
  if (!decoder || !decoder->Decode(input.view().substr(0, coded.column.size()),
                                   out.data(), coded.size))
    return std::nullopt;
  return std::string(out.data(), coded.size);
}

}  // namespace

void FuzzPiece(std::string_view input) {
  test::Random random(input.substr(0, 32));
  const std::string_view text =
      input.substr(std::min<size_t>(input.size(), 32), format::kPieceBytes);
  if (text.empty()) return;
  const format::PieceEncoder encoder(
      std::vector(3, format::Text{.bytes = text.substr(0, text.size() / 2)}),
      {.max_symbols = 400, .scale = 100}, /*lzw=*/!random.OneIn(8));
  format::PieceEncoder::Workspace workspace;
  CodedText coded = {encoder.Table(),
                     std::string(encoder.Encode(text, workspace)), text.size()};
  for (const bool sound : {true, false}) {
    if (!sound) Mutate(random.OneIn(2) ? coded.table : coded.column, random);
    const auto result = DecodePiece(coded, format::BestIsa());
    test::Require(result == DecodePiece(coded, format::Isa::kPortable),
                  "the decoders differ");
    test::Require(!sound || result == text, "no round trip");
  }
}

void FuzzHuffman(std::string_view input) {
  FuzzCodec(Codec::kHuffman, input, [](auto sample, auto text, auto& coded) {
    format::ByteCounts counts = {};
    for (const char c : sample.bytes)
      counts[format::Byte(c)] += counts[format::Byte(c)] % (1 << 30) + 1;
    const format::HuffmanEncoder encoder(counts);
    encoder.AppendTable(coded.table);
    format::LaneWriter lanes;
    encoder.Encode(text.bytes, lanes);
    TakeLanes(lanes, coded);
  });
}

void FuzzLzw(std::string_view input) {
  FuzzCodec(Codec::kLzw, input, [](auto sample, auto text, auto& coded) {
    const format::LzwEncoder encoder(TrainOnThreeOf(sample));
    encoder.AppendTable(coded.table);
    format::LzwParser parser;
    format::LaneWriter lanes;
    encoder.Encode(text, parser, lanes);
    TakeLanes(lanes, coded);
  });
}

void FuzzPackedLzw(std::string_view input) {
  FuzzCodec(Codec::kPackedLzw, input, [](auto sample, auto text, auto& coded) {
    const format::PackedLzwEncoder encoder(TrainOnThreeOf(sample));
    encoder.AppendTable(coded.table);
    format::LzwParser parser;
    format::PackedWriter numbers;
    numbers.Start(encoder.code());
    encoder.Encode(text, parser, numbers);
    format::ByteBuffer packed;
    numbers.Finish(packed);
    coded.column = packed.view();
    coded.size = packed.size();
  });
}

}  // namespace coppice::fuzz
