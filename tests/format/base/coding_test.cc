#include "format/base/coding.h"

#include "format/base/checksum.h"
#include "format/base/key_range.h"
#include "tests/support/testing.h"

namespace coppice::format {
namespace {

TEST(Coding, VarintsRoundTripAtEveryWidth) {
  for (int bits = 0; bits < 64; ++bits) {
    for (const uint64_t value : {(uint64_t{1} << bits) - 1, uint64_t{1} << bits,
                                 ~uint64_t{0} >> bits}) {
      std::string bytes;
      AppendVarint(bytes, value);
      EXPECT_EQ(bytes.size(), VarintSize(value));
      ByteReader in(bytes);
      EXPECT_EQ(in.Varint(), value);
      EXPECT_TRUE(in.finished());
    }
  }
}

TEST(Coding, BytesAreAsSpecified) {
  std::string bytes;
  AppendVarint(bytes, 300);
  AppendFixed<uint32_t>(bytes, 0x04030201);
  AppendString(bytes, "hi");
  EXPECT_EQ(bytes, "\xAC\x02\x01\x02\x03\x04\x02hi");
}

TEST(Coding, CutOrOverlongInputFailsForGood) {
  for (const std::string& bytes :
       {std::string("\x80"), std::string(9, '\xFF') + '\x02',
        std::string(10, '\x80') + "\x01\x01"}) {
    ByteReader in(bytes);
    EXPECT_EQ(in.Varint(), 0);
    EXPECT_EQ(in.Fixed<uint8_t>(), 0);
    EXPECT_FALSE(in.ok());
  }
  ByteReader in(
      "\x05"
      "abc");
  EXPECT_EQ(in.String(), "");
  EXPECT_FALSE(in.ok());
}

TEST(Checksum, HashIsXxh3) { EXPECT_EQ(Hash(""), 0x2D06800538D394C2); }

TEST(Checksum, HoldsOnlyInItsPlace) {
  std::string bytes = "payload";
  AppendChecksum(bytes, 0, {1, 100});
  EXPECT_EQ(StripChecksum(bytes, {1, 100}), "payload");
  EXPECT_EQ(StripChecksum(bytes, {2, 100}), std::nullopt);
  EXPECT_EQ(StripChecksum(bytes, {1, 101}), std::nullopt);
  EXPECT_EQ(StripChecksum("abc", {1, 100}), std::nullopt);
}

TEST(KeyRange, PrefixLimitCarries) {
  EXPECT_EQ(PrefixLimit("a"), "b");
  EXPECT_EQ(PrefixLimit("a\x7F"), "a\x80");
  EXPECT_EQ(PrefixLimit("a\xFF\xFF"), "b");
  EXPECT_EQ(PrefixLimit("\xFF"), std::nullopt);
  EXPECT_EQ(PrefixLimit(""), std::nullopt);
}

TEST(KeyRange, CoalesceJoinsWhatTouches) {
  std::vector<KeyRange> ranges = {{"x", "y"}, {"b", "c"}, {"w", {}},
                                  {"a", "b"}, {"e", "h"}, {"f", "g"}};
  Coalesce(ranges);
  EXPECT_EQ(ranges, (std::vector<KeyRange>{{"a", "c"}, {"e", "h"}, {"w", {}}}));
}

}  // namespace
}  // namespace coppice::format
