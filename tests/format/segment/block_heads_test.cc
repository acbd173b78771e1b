#include "format/segment/block_heads.h"
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>
#include "format/base/coding.h"
#include "gtest/gtest.h"
#include "tests/support/random.h"

namespace coppice::format {
namespace {

// Mostly sound heads of three bytes each, which the vector code takes.
std::string DrawHeads(test::Random& random) {
  std::string heads;
  size_t key_size = 0;
  for (size_t count = random.Below(kMaxBlockEntries + 2); count > 0; --count) {
    const size_t shared = random.Below(std::min<size_t>(key_size, 127) + 1);
    const size_t suffix_size = random.Below(random.OneIn(8) ? 128 : 8);
    AppendVarint(heads, shared);
    AppendVarint(heads, suffix_size);
    AppendVarint(heads, random.OneIn(5) ? kTombstoneTag
                                        : kFirstPutTag + random.Below(120));
    key_size = shared + suffix_size;
  }
  if (!heads.empty() && random.OneIn(2))
    heads[random.Below(heads.size())] =
        static_cast<char>(random.Below(random.Pick({9, 256})));
  return heads;
}

TEST(BlockHeads, VectorCodeAgreesWithItsPortableTwin) {
  test::Random random(uint64_t{1});
  int sound = 0;
  for (int i = 0; i < 3000; ++i) {
    ByteBuffer bytes;
    bytes.Append(DrawHeads(random));
    BlockHeads fast;
    BlockHeads plain;
    const bool parsed = plain.Parse(bytes, Isa::kPortable);
    ASSERT_EQ(fast.Parse(bytes, BestIsa()), parsed);
    ASSERT_EQ(fast.count, plain.count);
    if (!parsed) continue;
    ++sound;
    ASSERT_EQ(fast.tombstones, plain.tombstones);
    for (size_t at = 0; at < plain.count; ++at) {
      ASSERT_EQ(fast.shared[at], plain.shared[at]);
      ASSERT_EQ(fast.suffix_begins[at + 1], plain.suffix_begins[at + 1]);
      ASSERT_EQ(fast.value_begins[at + 1], plain.value_begins[at + 1]);
      const auto prefix =
          static_cast<uint16_t>(random.Below(random.Pick({4, 65536})));
      ASSERT_EQ(fast.EndOfPrefix(at, prefix),
                plain.EndOfPrefixPortably(at, prefix));
    }
  }
  EXPECT_GT(sound, 1500);
  EXPECT_LT(sound, 2800);
}

}  // namespace
}  // namespace coppice::format
