#include <bit>
#include <map>
#include <set>

#include "absl/base/config.h"
#include "engine/memtable/memtable.h"
#include "format/base/checksum.h"
#include "tests/support/testing.h"

namespace coppice::engine {
namespace {

using test::Random;

std::shared_ptr<ArenaPool> NewPool() {
  return std::make_shared<ArenaPool>(1 << 20);
}

void Apply(Memtable& table, const format::Operation& operation) {
  table.Apply(format::SingleBatch().Encode(operation));
}

const MemtableKeys& KeysIn(const Memtable& table) {
  return *table.KeysOf(format::kDefaultKeyspace);
}

std::string DrawKey(Random& random, std::string_view alphabet) {
  return std::string(random.Pick({0, 0, 6, 7, 30}), 'p') +
         random.Text(random.Below(10), alphabet);
}

TEST(Arena, BlocksReturnToThePoolUpToItsLimit) {
  const auto pool = NewPool();
  const auto use = [&pool](size_t bytes) {
    Arena arena(pool);
    while (arena.used_bytes() < bytes) {
      char* const memory = arena.Allocate(101);
      ASSERT_EQ(reinterpret_cast<uintptr_t>(memory) % Arena::kAlignment, 0);
      std::fill_n(memory, 101, 'x');
    }
  };
  use(200'000);
  const size_t idle = pool->idle_bytes();
  EXPECT_GE(idle, 200'000);
  use(200'000);
  EXPECT_EQ(pool->idle_bytes(), idle);
  use(5'000'000);
  EXPECT_LE(pool->idle_bytes(), 1 << 20);
}

#ifdef ABSL_HAVE_ADDRESS_SANITIZER
TEST(ArenaDeathTest, UnusedMemoryIsPoisoned) {
  Arena arena(NewPool());
  volatile char* const memory = arena.Allocate(16);
  EXPECT_DEATH(memory[16] = 1, "use-after-poison");
}
#endif

TEST(Memtable, SortAndTrieAgreeWithASet) {
  FOR_SEEDS(seed, 12) {
    Random random(seed);
    const auto alphabet =
        random.Pick<std::string_view>({"", "ab", {"\0\x01\xFF", 3}});
    Memtable table(NewPool(), 1 << 20, 0);
    std::set<std::string> keys;
    for (int i = 0; i < 6000; ++i) {
      Apply(table, {.key = *keys.insert(DrawKey(random, alphabet)).first});
      if (!random.OneIn(1 + seed % 4 * seed * 20)) continue;
      KeysIn(table).index().Update();
      std::vector<const KeyNode*> refined;
      KeysIn(table).index().Search({DrawKey(random, alphabet), true}, refined);
    }
    KeysIn(table).index().Update();
    std::vector<std::string> sorted;
    for (const SortItem& item : KeysIn(table).SortedKeys())
      sorted.emplace_back(item.node->key());
    ASSERT_EQ(sorted, std::vector(keys.begin(), keys.end()));

    std::vector<const KeyNode*> slice;
    for (int i = 0; i < 1000; ++i) {
      const std::string probe = DrawKey(random, alphabet);
      ASSERT_EQ(table.Find(format::kDefaultKeyspace, probe,
                           format::Hash(probe)) != nullptr,
                keys.contains(probe));
      auto up = keys.lower_bound(probe);
      auto down = std::make_reverse_iterator(up);
      KeysIn(table).index().Search({probe, true}, slice);
      ASSERT_EQ(slice.empty(), up == keys.end());
      for (const KeyNode* node : slice) ASSERT_EQ(node->key(), *up++);
      KeysIn(table).index().Search({probe, false}, slice);
      std::ranges::reverse(slice);
      ASSERT_EQ(slice.empty(), down == keys.rend());
      for (; !slice.empty(); slice.pop_back())
        ASSERT_EQ(slice.back()->key(), *down++);
    }
  }
}

TEST(Memtable, ReadPointsSeeTheirOwnVersions) {
  Memtable table(NewPool(), 1 << 20, 100);
  const auto read =
      [&table](const Memtable::ReadPoint& read_point) -> std::string {
    const KeyVersion* version = read_point.VisibleVersion(
        *table.Find(format::kDefaultKeyspace, "k", format::Hash("k")));
    return version == nullptr
               ? "none"
               : std::string(version->value().value_or("deleted"));
  };
  std::vector read_points = {table.CurrentReadPoint()};
  for (const format::Operation& operation :
       {format::PutOrDelete("k", "1"), format::PutOrDelete("k", {}),
        format::PutOrDelete("k", "2"),
        format::Operation{
            format::OperationKind::kDeleteRange, {}, "a", {}, "z"},
        format::PutOrDelete("k", "3")}) {
    Apply(table, operation);
    read_points.push_back(table.CurrentReadPoint());
  }
  std::vector<std::string> seen(read_points.size());
  std::transform(read_points.begin(), read_points.end(), seen.begin(), read);
  EXPECT_EQ(seen, (test::Keys{"none", "1", "deleted", "2", "none", "3"}));
  EXPECT_EQ(table.last_sequence(), 105);
}

TEST(Memtable, AnOldVersionIsFoundInLogarithmicTime) {
  constexpr uint64_t kVersions = 100'000;
  Memtable table(NewPool(), 1 << 20, 0);
  for (uint64_t i = 1; i <= kVersions; ++i) {
    Apply(table, format::PutOrDelete("k", std::to_string(i)));
  }
  const KeyNode& node =
      *table.Find(format::kDefaultKeyspace, "k", format::Hash("k"));
  EXPECT_EQ(node.VersionAt(0), nullptr);
  for (uint64_t i = 1; i <= kVersions; ++i) {
    uint64_t steps = 0;
    ASSERT_EQ(node.VersionAt(i, &steps)->value(), std::to_string(i));
    ASSERT_LE(steps, 3 * std::bit_width(kVersions));
  }
}

TEST(Memtable, TheFirstSeekAfterABurstOrdersOnlyWhatItNeeds) {
  constexpr size_t kKeys = 50'000;
  Random random(uint64_t{1});
  Memtable table(NewPool(), 8 << 20, 0);
  std::vector<const KeyNode*> found;
  // The second burst meets a trie that has branches already.
  for (int burst = 0; burst < 2; ++burst) {
    for (size_t i = 0; i < kKeys; ++i) {
      Apply(table, {.key = random.Text(12, "0123456789")});
    }
    const uint64_t before = KeysIn(table).index().keys_moved();
    KeysIn(table).index().Update();
    KeysIn(table).index().Search({"555", true}, found);
    EXPECT_TRUE(found.at(0)->key().starts_with("555"));
    EXPECT_LT(KeysIn(table).index().keys_moved() - before, kKeys * 12 / 10);
    for (int i = 0; i < 2000; ++i)
      KeysIn(table).index().Search({random.Text(4, "0123456789"), true}, found);
  }
}

TEST(Memtable, AWindowNeverPassesAKeyWithinIt) {
  FOR_SEEDS(seed, 12) {
    Random random(seed);
    Memtable table(NewPool(), 1 << 20, 0);
    std::map<std::string, uint64_t> added;
    std::map<std::string, uint64_t> born;  // Added or revived, and still live.
    std::vector<const KeyNode*> bucket;
    for (uint64_t sequence = 1; sequence < 4000; ++sequence) {
      const std::string key =
          seed % 2 == 0 ? DrawKey(random, "abc")
                        : std::to_string(100'000 + sequence - random.Below(9));
      added.emplace(key, sequence);
      const bool put = !random.OneIn(3);
      Apply(table,
            put ? format::PutOrDelete(key, "") : format::PutOrDelete(key, {}));
      if (put) born.emplace(key, sequence);
      if (!put) born.erase(key);
      if (!random.OneIn(1 + seed * 20)) continue;

      KeysIn(table).index().Update();
      const SequenceWindow window = {random.Below(sequence),
                                     random.Below(sequence)};
      const std::string from =
          std::next(added.begin(), random.Below(added.size()))->first;
      const auto next = std::find_if(
          born.lower_bound(from), born.end(), [&](const auto& live) {
            return live.second > window.after &&
                   added[live.first] <= window.through;
          });
      KeysIn(table).index().Search({from, true, window}, bucket);
      if (next != born.end()) ASSERT_LE(bucket.at(0)->key(), next->first);
    }
  }
}

TEST(RangeDeletions, FindTheNewestThatCovers) {
  static constexpr std::string_view kLetters = "abcdefghijklmnopqrstuvwxyz";
  FOR_SEEDS(seed, 50) {
    Random random(seed);
    RangeDeletions::Ptr set;
    std::vector<uint64_t> newest(kLetters.size());
    for (uint64_t sequence = 1; sequence < 70; ++sequence) {
      const size_t from = random.Below(kLetters.size());
      const size_t to = std::min(from + 1 + random.Below(6), kLetters.size());
      RangeDeletion deletion = {{.from = kLetters.substr(from, 1)}, sequence};
      if (to < kLetters.size()) deletion.to = kLetters.substr(to, 1);
      set = RangeDeletions::Add(set, deletion);
      for (size_t i = 0; i < kLetters.size(); ++i) {
        if (i >= from && i < to) newest[i] = sequence;
        const RangeDeletion* found = set->Find(kLetters.substr(i, 1));
        ASSERT_EQ(found == nullptr ? 0 : found->sequence, newest[i]);
      }
    }
  }
}

}  // namespace
}  // namespace coppice::engine
