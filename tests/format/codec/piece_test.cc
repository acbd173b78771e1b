#include <optional>
#include <string>
#include <vector>

#include "format/codec/piece_decoder.h"
#include "format/codec/piece_encoder.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

using format::PieceDecoder;
using format::PieceEncoder;

class Pieces : public testing::Test {
 protected:
  std::string Encode(std::string_view text) {
    return std::string(encoder_.Encode(text, workspace_));
  }

  std::optional<std::string> Decode(std::string coded, size_t size,
                                    format::Isa isa = format::BestIsa()) const {
    const size_t coded_size = coded.size();
    coded.append(PieceDecoder::kInputSlackBytes, '\xFF');
    std::string out(size + PieceDecoder::kOutputSlackBytes, '?');
    if (!PieceDecoder::Parse(encoder_.Table(), isa)
             ->Decode({coded.data(), coded_size}, out.data(), size))
      return std::nullopt;
    return out.substr(0, size);
  }

  Random random_{uint64_t{1}};
  const std::string sample_ = random_.Prose(4000);
  const PieceEncoder encoder_{std::vector{format::Text{.bytes = sample_}},
                              {.scale = 100},
                              /*lzw=*/true};
  PieceEncoder::Workspace workspace_;
};

TEST_F(Pieces, AnyMixOfTextNoiseAndRepeatsComesBack) {
  FOR_SEEDS(seed, 60) {
    Random random(seed);
    const size_t size = random.Pick<size_t>(
        {1 + random.Below(70), 1 + random.Below(3000), format::kPieceBytes});
    std::string text = random.Text(1);
    while (text.size() < size) {
      text += random.Pick(
          {random.Prose(20), random.Text(random.Below(40)),
           std::string(random.Below(300), 'x'),
           text.substr(random.Below(text.size()), random.Below(200))});
    }
    text.resize(size);
    const std::string coded = Encode(text);
    EXPECT_TRUE(Decode(coded, size) == text);
    EXPECT_TRUE(Decode(coded, size, format::Isa::kPortable) == text);
    EXPECT_FALSE(Decode(coded, size + 1));
    EXPECT_FALSE(Decode(coded, size - 1));
  }
}

TEST_F(Pieces, RepeatsAreFoundFromAnyDistance) {
  for (const size_t period : {1, 3, 31, 32, 33, 1000, 30'000}) {
    const std::string unit = random_.Text(period);
    std::string text;
    while (text.size() < format::kPieceBytes) text += unit;
    text.resize(format::kPieceBytes);
    EXPECT_TRUE(PieceEncoder::MayShrink(text)) << period;
    // A byte that the sample lacks takes two, and so does each 32 of a repeat.
    EXPECT_LT(Encode(text).size(), 2 * period + text.size() / 12) << period;
    EXPECT_TRUE(Decode(Encode(text), text.size()) == text);
  }
}

TEST_F(Pieces, NoiseIsToldFromText) {
  for (const size_t size : {4097, 20'000, 65'536}) {
    EXPECT_FALSE(PieceEncoder::MayShrink(random_.Text(size)));
    EXPECT_TRUE(PieceEncoder::MayShrink(random_.Text(
        size,
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/")));
  }
}

TEST_F(Pieces, ADistanceMustStayWithinThePiece) {
  const std::string half = random_.Text(50);
  std::string coded = Encode(half + half);
  format::ByteReader in(coded);
  in.Varint();
  const std::string_view distances = in.String();
  ASSERT_EQ(distances, std::string_view("\x12\0", 2));
  ++coded[distances.data() - coded.data()];
  EXPECT_FALSE(Decode(coded, 100));
}

}  // namespace
}  // namespace coppice::test
