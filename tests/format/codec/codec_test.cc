#include <numeric>

#include "format/codec/column_codec.h"
#include "tests/support/testing.h"

namespace coppice::format {
namespace {

using test::Random;

// Starts off a byte boundary, as most values do.
struct Coded {
  template <typename Encode>
  explicit Coded(Encode encode) {
    BitWriter bits;
    LaneWriter lanes;
    bits.Write(Bits(5, 3));
    encode(lanes);
    lanes.Finish(bits);
    size = bits.size_bits() - 3;
    bytes = std::string(bits.bytes()).append(BitSpan::kSlackBytes, '\xFF');
  }
  BitSpan span() const { return {bytes, 3, size}; }

  std::string bytes;
  uint64_t size;
};

uint64_t HuffmanRoundTrip(const ByteCounts& counts, const std::string& text) {
  const HuffmanEncoder encoder(counts);
  std::string table;
  encoder.AppendTable(table);
  const Coded coded([&](LaneWriter& out) { encoder.Encode(text, out); });
  ByteBuffer out;
  EXPECT_TRUE(HuffmanDecoder::Parse(table).value().Decode(coded.span(),
                                                          text.size(), out));
  EXPECT_EQ(out.view(), text);
  return coded.size;
}

uint64_t LzwRoundTrip(const LzwEncoder& encoder, const Text& text) {
  std::string table;
  encoder.AppendTable(table);
  LzwParser parser;
  const Coded coded(
      [&](LaneWriter& out) { encoder.Encode(text, parser, out); });
  for (const Isa isa : {Isa::kPortable, BestIsa()}) {
    const LzwDecoder decoder = LzwDecoder::Parse(table, isa).value();
    ByteBuffer out;
    EXPECT_TRUE(
        decoder.Decode(coded.span(), text.context, text.bytes.size(), out));
    EXPECT_TRUE(out.view() == text.bytes) << text.bytes.size() << " bytes";
    if (text.bytes.empty()) continue;
    EXPECT_FALSE(
        decoder.Decode(coded.span(), text.context, text.bytes.size() - 1, out));
  }
  return coded.size;
}

LzwEncoder TrainOn(const std::vector<std::string>& texts,
                   size_t symbols = 2048) {
  std::vector<Text> sample;
  sample.reserve(texts.size());
  for (const std::string& text : texts) sample.push_back({.bytes = text});
  return TrainLzw(sample, {.max_symbols = symbols, .scale = 100});
}

std::vector<std::string> ProseSample(Random& random) {
  std::vector<std::string> texts(500);
  for (std::string& text : texts) text = random.Prose(10);
  return texts;
}

std::string AllBytes() {
  std::string bytes(256, '\0');
  std::iota(bytes.begin(), bytes.end(), 0);
  return bytes;
}

TEST(Huffman, FibonacciCountsPastTheLengthCap) {
  ByteCounts counts = {1, 1};
  for (size_t i = 2; i < 80; ++i) counts[i] = counts[i - 1] + counts[i - 2];
  HuffmanRoundTrip(counts, AllBytes());
  for (const Codeword codeword : HuffmanCode::ForCounts(counts).Codewords()) {
    EXPECT_LE(codeword.length, HuffmanCode::kMaxLength);
  }
}

TEST(Huffman, OneSymbolAndBytesAbsentFromTheSample) {
  ByteCounts counts = {};
  counts['a'] = 100'000;
  EXPECT_EQ(HuffmanRoundTrip(counts, std::string(100, 'a')), 100);
  HuffmanRoundTrip(counts, AllBytes());
  EXPECT_EQ(
      HuffmanCode::ForCounts(std::vector<uint64_t>{9}).Codewords()[0].length,
      1);
}

TEST(Huffman, NoSymbols) {
  EXPECT_EQ(HuffmanRoundTrip({}, ""), 0);
  HuffmanRoundTrip({}, AllBytes());
  EXPECT_EQ(HuffmanCode::ForCounts({}).size(), 0);
}

TEST(Huffman, EqualCountsTakeEightBits) {
  ByteCounts counts;
  counts.fill(7);
  EXPECT_EQ(HuffmanRoundTrip(counts, "0123456789"), 80);
  HuffmanRoundTrip(counts, AllBytes());
}

TEST(Huffman, RandomTextsRoundTrip) {
  FOR_SEEDS(seed, 200) {
    Random random(seed);
    ByteCounts counts;
    for (uint64_t& count : counts) count = random.Below(1U << random.Below(24));
    HuffmanRoundTrip(counts, random.Text(random.Below(1U << random.Below(13))));
  }
}

TEST(Huffman, LargeAlphabetsAreNearTheEntropyAndDecode) {
  FOR_SEEDS(seed, 20) {
    Random random(seed);
    std::vector<uint64_t> counts(2 +
                                 random.Below(HuffmanCode::kMaxSymbols / 2));
    for (size_t i = 0; i < counts.size(); ++i) counts[i] = 10'000'000 / (i + 3);
    std::string table;
    HuffmanCode::ForCounts(counts).AppendTo(table);
    ByteReader in(table);
    const HuffmanCode code = HuffmanCode::Parse(in).value();
    const std::vector<Codeword> codewords = code.Codewords();
    const double total = std::accumulate(counts.begin(), counts.end(), 0.0);
    double excess_bits = 0;
    for (uint32_t rank = 0; rank < counts.size(); ++rank) {
      const double share = static_cast<double>(counts[rank]) / total;
      excess_bits += share * (codewords[rank].length + std::log2(share));
      const Coded coded(
          [&](LaneWriter& out) { out.Add(codewords[rank].bits()); });
      BitReader reader(3);
      reader.Refill(coded.bytes.data());
      ASSERT_EQ(code.ReadRank(reader), rank);
    }
    EXPECT_LT(excess_bits, 0.1);
  }
}

TEST(Huffman, OversubscribedTableIsRefused) {
  const std::string table = '\x03' + std::string(15, '\0');
  ByteReader in(table);
  EXPECT_FALSE(HuffmanCode::Parse(in));
}

TEST(Lzw, RunsOfEveryShortLength) {
  const LzwEncoder trained =
      TrainOn(std::vector<std::string>(50, "aaaaaaaaaaaaaaa"));
  const LzwEncoder untrained = TrainOn({});
  for (size_t size = 0; size < 300; ++size) {
    LzwRoundTrip(trained, {.bytes = std::string(size, 'a')});
    LzwRoundTrip(untrained, {.bytes = std::string(size, '\0')});
  }
}

TEST(Lzw, TableJustUnderAtAndOverFull) {
  Random random(uint64_t{1});
  PhraseTable table(PhraseTable::kMaxSymbols);
  std::string text;
  const auto fill_to = [&](size_t size) {
    while (table.size() < size) {
      const std::string phrase =
          random.Text(2 + random.Below(kMaxPhraseBytes - 1));
      if (table.Add(phrase)) text += phrase;
    }
    const LzwEncoder encoder(table, std::vector<uint64_t>(table.size(), 1));
    EXPECT_LT(LzwRoundTrip(encoder, {.bytes = text}), 2 * text.size());
  };
  fill_to(PhraseTable::kMaxSymbols - 1);
  EXPECT_FALSE(table.full());
  fill_to(PhraseTable::kMaxSymbols);
  EXPECT_FALSE(table.Add("one more"));
}

TEST(Lzw, CodeBeyondTheTableIsAnError) {
  // One symbol, "a", with the codeword 0.
  std::string table = '\x01' + std::string(15, '\0');
  AppendFixed(table, PhraseEntry(0, 1));
  AppendFixed(table, kUnusedEntry);
  table += 'a' + std::string(kMaxPhraseBytes, '\0');
  const LzwDecoder decoder = LzwDecoder::Parse(table).value();
  ByteBuffer out;
  const Coded good([](LaneWriter& lanes) { lanes.Add(Bits(0, 1)); });
  EXPECT_TRUE(decoder.Decode(good.span(), "", 9, out));
  EXPECT_EQ(out.view(), "a");
  const Coded bad([](LaneWriter& lanes) { lanes.Add(Bits(1, 1)); });
  EXPECT_FALSE(decoder.Decode(bad.span(), "", 9, out));
}

TEST(Lzw, PhrasesBeatSingleBytesOnProse) {
  Random random(uint64_t{1});
  const std::vector<std::string> sample = ProseSample(random);
  ByteCounts counts = {};
  for (const std::string& text : sample) {
    for (const char c : text) ++counts[Byte(c)];
  }
  const LzwEncoder encoder = TrainOn(sample);
  const std::string text = random.Prose(100);
  EXPECT_LT(2 * LzwRoundTrip(encoder, {.bytes = text}),
            HuffmanRoundTrip(counts, text));
}

TEST(Lzw, RepeatsCopyFromTheTextAndItsContext) {
  Random random(uint64_t{1});
  const LzwEncoder encoder = TrainOn({});
  const std::string noise = random.Text(1000);
  EXPECT_LT(LzwRoundTrip(encoder, {.bytes = noise + noise + noise}), 10'000);
  EXPECT_LT(LzwRoundTrip(encoder, {.context = noise, .bytes = noise}), 200);
  EXPECT_LT(LzwRoundTrip(encoder, {.bytes = std::string(1 << 20, 'z')}), 8'000);
  // Further back than a distance can say.
  LzwRoundTrip(encoder, {.bytes = noise + std::string(300'000, 'z') + noise});
}

TEST(Lzw, RandomTextsRoundTrip) {
  FOR_SEEDS(seed, 30) {
    Random random(seed);
    const LzwEncoder encoder =
        TrainOn(ProseSample(random), 257 + random.Below(2000));
    for (int i = 0; i < 20; ++i) {
      const std::string context = random.Prose(random.Below(6));
      std::string text;
      for (size_t parts = random.Below(12); parts > 0; --parts) {
        text += random.Pick({random.Prose(random.Below(300)), context,
                             random.Text(random.Below(40)),
                             text.substr(random.Below(text.size() + 1), 5000)});
      }
      LzwRoundTrip(encoder, {context, text});
    }
  }
}

// Decodes the short texts from `first` on, with each decoder that can.
std::vector<std::string> ShortTexts(const ColumnEncoder& encoder,
                                    const CodedColumn& coded,
                                    size_t first = 0) {
  std::string tables;
  encoder.AppendTables(tables);
  ByteReader in(tables);
  ColumnDecoder decoder;
  EXPECT_TRUE(decoder.Parse(in));
  std::vector<uint32_t> bounds = {0};
  for (const uint64_t size : coded.text_sizes)
    bounds.push_back(bounds.back() + size);
  const std::string bytes =
      std::string(coded.bytes()).append(BitSpan::kSlackBytes, '\xFF');
  const CodedTexts texts = {bytes, std::span(bounds).subspan(first)};

  ByteBuffer out;
  std::vector<uint32_t> begins(texts.bounds.size());
  const auto cut = [&](size_t count) {
    std::vector<std::string> decoded(count);
    for (size_t i = 0; i < count; ++i)
      decoded[i] = out.view().substr(begins[i], begins[i + 1] - begins[i]);
    return decoded;
  };
  std::vector<std::string> decoded =
      cut(decoder.DecodeShortTexts(coded.codec, texts, out, begins.data()));
  if (coded.codec == Codec::kLzw) {
    ByteReader again(tables);
    again.String();
    const LzwDecoder portable =
        LzwDecoder::Parse(again.String(), Isa::kPortable).value();
    EXPECT_EQ(cut(portable.DecodeShortTexts(texts, out, begins.data())),
              decoded);
  }
  return decoded;
}

TEST(ColumnCodec, ShortTextsDecodeTogetherUpToOneThatCannot) {
  FOR_SEEDS(seed, 8) {
    Random random(seed);
    const Codec codec = seed % 2 == 0 ? Codec::kLzw : Codec::kHuffman;
    std::vector<std::string> plain(500);
    for (std::string& text : plain)
      text = random.Text(1 + random.Below(15), "abc");
    std::vector<Text> texts(plain.size());
    for (size_t i = 0; i < plain.size(); ++i) texts[i].bytes = plain[i];
    const ColumnEncoder encoder(
        texts, {codec == Codec::kHuffman, codec == Codec::kLzw},
        {.scale = 100});
    CodedColumn coded;
    encoder.Encode(texts, coded);
    ASSERT_EQ(coded.codec, codec);
    EXPECT_EQ(ShortTexts(encoder, coded), plain);

    const size_t odd = random.Below(plain.size() - 1);
    const std::vector before(plain.begin(), plain.begin() + odd);
    const std::vector after(plain.begin() + odd + 1, plain.end());
    const std::string two_lanes = random.Text(200, "abc");
    const Text repeat = {.context = "a key that is long",
                         .bytes = "a key that is long"};
    for (const Text& other : {Text(), Text{.bytes = two_lanes}, repeat}) {
      if (codec == Codec::kHuffman && !other.context.empty()) continue;
      texts[odd] = other;
      encoder.Encode(texts, coded);
      EXPECT_EQ(ShortTexts(encoder, coded), before);
      EXPECT_EQ(ShortTexts(encoder, coded, odd + 1), after);
    }
  }
}

TEST(ColumnCodec, PicksWhatPays) {
  Random random(uint64_t{1});
  const auto codec_for = [](const auto& draw, CodecSet codecs) {
    std::vector<std::string> texts(300);
    std::vector<Text> sample;
    sample.reserve(texts.size());
    for (std::string& text : texts) sample.push_back({.bytes = text = draw()});
    CodedColumn coded;
    ColumnEncoder(sample, codecs, {}).Encode(sample, coded);
    return coded.codec;
  };
  const auto prose = [&] { return random.Prose(20); };
  EXPECT_EQ(codec_for(prose, {}), Codec::kLzw);
  EXPECT_EQ(codec_for(prose, {.lzw = false}), Codec::kHuffman);
  EXPECT_EQ(codec_for(prose, {.huffman = false, .lzw = false}), Codec::kRaw);
  EXPECT_EQ(codec_for([&] { return random.Text(100); }, {}), Codec::kRaw);
  EXPECT_EQ(codec_for([&] { return random.Text(20, "0123456789abcdef"); }, {}),
            Codec::kHuffman);
}

}  // namespace
}  // namespace coppice::format
