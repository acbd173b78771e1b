#include "format/codec/column_codec.h"
#include "fuzz/targets.h"

namespace coppice::fuzz {
namespace {

using format::Codec;

// Trains on the first half of the text, and codes all of it.
template <typename Encode>
void FuzzCodec(Codec codec, std::string_view input, Encode encode) {
  test::Random random(input.substr(0, 32));
  const std::string_view rest =
      input.substr(std::min<size_t>(input.size(), 32));
  const size_t split = std::min(random.Below(32), rest.size());
  const format::Text text = {rest.substr(0, split), rest.substr(split)};
  std::string table;
  format::LaneWriter lanes;
  encode(format::Text{.bytes = rest.substr(0, rest.size() / 2)}, text, table,
         lanes);
  format::BitWriter bits;
  lanes.Finish(bits);
  std::string coded =
      std::string(bits.bytes()).append(format::BitSpan::kSlackBytes, '\0');

  for (const bool sound : {true, false}) {
    if (!sound) Mutate(random.OneIn(2) ? table : coded, random);
    const ExactCopy exact_table(table);
    const ExactCopy exact_coded(coded);
    const format::BitSpan span = {exact_coded.view(), 0, bits.size_bits()};
    std::vector<std::optional<std::string>> results;
    format::ByteBuffer out;
    const auto keep = [&](bool decoded) {
      results.push_back(decoded ? std::optional(std::string(out.view()))
                                : std::nullopt);
    };
    for (const format::Isa isa : {format::Isa::kPortable, format::BestIsa()}) {
      if (codec == Codec::kHuffman) {
        const auto decoder = format::HuffmanDecoder::Parse(exact_table.view());
        keep(decoder && decoder->Decode(span, 1 << 16, out));
      } else {
        const auto decoder = format::LzwDecoder::Parse(exact_table.view(), isa);
        keep(decoder && decoder->Decode(span, text.context, 1 << 16, out));
      }
    }
    test::Require(results[0] == results[1], "the decoders differ");
    test::Require(!sound || results[0] == text.bytes, "no round trip");
  }
}

}  // namespace

void FuzzHuffman(std::string_view input) {
  FuzzCodec(Codec::kHuffman, input,
            [](auto sample, auto text, auto& table, auto& lanes) {
              format::ByteCounts counts = {};
              for (const char c : sample.bytes)
                counts[format::Byte(c)] +=
                    counts[format::Byte(c)] % (1 << 30) + 1;
              const format::HuffmanEncoder encoder(counts);
              encoder.AppendTable(table);
              encoder.Encode(text.bytes, lanes);
            });
}

void FuzzLzw(std::string_view input) {
  FuzzCodec(Codec::kLzw, input,
            [](auto sample, auto text, auto& table, auto& lanes) {
              const format::LzwEncoder encoder = format::TrainLzw(
                  std::vector(3, sample), {.max_symbols = 400, .scale = 100});
              encoder.AppendTable(table);
              format::LzwParser parser;
              encoder.Encode(text, parser, lanes);
            });
}

}  // namespace coppice::fuzz
