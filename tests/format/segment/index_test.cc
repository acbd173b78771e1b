#include <set>

#include "absl/strings/str_cat.h"
#include "format/segment/bloom_filter.h"
#include "format/segment/trie.h"
#include "tests/support/testing.h"

namespace coppice::format {
namespace {

double FalsePositiveRate(int keys, double bits_per_key) {
  constexpr int kProbes = 400'000;
  std::deque<uint64_t> hashes;
  for (int i = 0; i < keys; ++i) hashes.push_back(Hash(absl::StrCat("key", i)));
  std::string bytes;
  BloomFilter::Build(hashes, bits_per_key, 0, bytes);
  EXPECT_LE(bytes.size(), keys * bits_per_key / 8 + 128);
  const BloomFilter filter = BloomFilter::Parse(bytes).value();
  for (const uint64_t hash : hashes) EXPECT_TRUE(filter.MayContain(hash));
  int hits = 0;
  for (int i = 0; i < kProbes; ++i) {
    hits += filter.MayContain(Hash(absl::StrCat("key", keys + i))) ? 1 : 0;
  }
  return static_cast<double>(hits) / kProbes;
}

TEST(BloomFilter, FalsePositivesAtTenBitsAKey) {
  for (const int keys : {10'000, 300'000}) {
    const double rate = FalsePositiveRate(keys, 10);
    std::cout << keys << " keys: " << 100 * rate << "% false positives\n";
    EXPECT_LE(rate, 0.011);
  }
}

TEST(BloomFilter, OtherSizes) {
  EXPECT_EQ(FalsePositiveRate(1000, 0), 1);
  EXPECT_LT(FalsePositiveRate(10'000, 4), 0.2);
  EXPECT_LT(FalsePositiveRate(10'000, 20), 0.001);
  EXPECT_LT(FalsePositiveRate(1, 10), 0.001);
}

TEST(BloomFilter, LinesAreAlignedInTheFile) {
  for (uint64_t offset = 0; offset < 130; ++offset) {
    std::string bytes;
    BloomFilter::Build({1, 2, 3}, 10, offset, bytes);
    EXPECT_EQ((offset + bytes.size()) % 64, 0);
  }
}

void CheckTrie(const std::set<std::string>& separators,
               const std::vector<std::string>& probes) {
  TrieBuilder builder;
  uint32_t count = 0;
  for (const std::string& separator : separators) {
    builder.AddBlock(separator, {count * 1000, count * 3});
    ++count;
  }
  std::string bytes;
  builder.Finish({count * 1000, count * 3}, bytes);
  const Trie trie = Trie::Parse(bytes).value();
  ASSERT_EQ(trie.block_count(), count);
  const std::vector sorted(separators.begin(), separators.end());
  for (uint32_t block = 0; block < count; ++block) {
    ASSERT_EQ(trie.FindBlock(sorted[block]), block);
    ASSERT_EQ(trie.BlockOffset(block + 1), (block + 1) * 1000);
    ASSERT_EQ(trie.PutsBefore(block + 1), (block + 1) * 3);
  }
  for (const std::string& probe : probes) {
    ASSERT_EQ(trie.FindBlock(probe),
              std::upper_bound(sorted.begin(), sorted.end(), probe) -
                  sorted.begin() - 1);
  }
}

TEST(Trie, AgreesWithBinarySearch) {
  FOR_SEEDS(seed, 60) {
    test::Random random(seed);
    const auto alphabet =
        random.Pick<std::string_view>({"", "ab", {"\0a\xFF", 3}});
    const auto draw = [&] { return random.Text(random.Below(12), alphabet); };
    std::set<std::string> separators = {""};
    for (size_t i = random.Below(1U << random.Below(13)); i > 0; --i) {
      separators.insert(draw());
    }
    std::vector<std::string> probes(500);
    std::generate(probes.begin(), probes.end(), draw);
    CheckTrie(separators, probes);
  }
}

TEST(Trie, DeepAndLongSeparators) {
  std::set<std::string> separators = {std::string(65535, 'z')};
  for (size_t size = 0; size < 3000; ++size) separators.emplace(size, 'a');
  CheckTrie(separators,
            {"ab", std::string(5000, 'a'), std::string(65534, 'z')});
}

}  // namespace
}  // namespace coppice::format
