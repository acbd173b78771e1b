// The cache's memory and its blocks, without a store.

#include "engine/cache/cache.h"

#include <algorithm>
#include <cstring>
#include <list>
#include <set>

#include "engine/cache/decoded_block.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

using engine::HazardPointer;

class CacheMemory : public testing::Test {
 protected:
  static constexpr size_t kCapacity = 64 << 10;
  static constexpr size_t kEntryBytes = 200;
  static constexpr size_t kSlots = 4096;

  bool Add(size_t slot) {
    return cache_->Add(slots_, slot, kEntryBytes, [slot](char* out) {
      std::memset(out, static_cast<char>(slot), kEntryBytes);
    });
  }
  static bool IsOf(const engine::CacheEntry& entry, size_t slot) {
    return std::string_view(entry.contents(), kEntryBytes) ==
           std::string(kEntryBytes, static_cast<char>(slot));
  }
  // Returns whether the slot has an entry, which must be the right one.
  bool Use(size_t slot) {
    HazardPointer hazard;
    const engine::CacheEntry* const entry = cache_->Find(slots_[slot], hazard);
    if (entry == nullptr) return false;
    cache_->NoteHit(*entry);
    Require(IsOf(*entry, slot), "an entry has changed");
    return true;
  }

  const std::shared_ptr<engine::Cache> cache_ =
      std::make_shared<engine::Cache>(kCapacity, kCapacity);
  const engine::SlotTable slots_{kSlots};
};

TEST_F(CacheMemory, KeepsWhatIsUsedAndStaysWithinItsCapacity) {
  for (size_t slot = 0; slot < kSlots; ++slot) {
    ASSERT_TRUE(Add(slot));
    ASSERT_TRUE(Use(0));
    ASSERT_LE(cache_->size_bytes(), kCapacity);
  }
  EXPECT_FALSE(Use(1));
  EXPECT_TRUE(Use(kSlots - 200));
  EXPECT_EQ(cache_->hits(), kSlots + 1);
}

TEST_F(CacheMemory, TakesNewEntriesEvenIfAllAreInUse) {
  for (size_t slot = 0; slot < 1000; ++slot) {
    ASSERT_TRUE(Add(slot));
    for (size_t earlier = 0; earlier <= slot; ++earlier) Use(earlier);
  }
  EXPECT_LE(cache_->size_bytes(), kCapacity);
}

TEST_F(CacheMemory, AClaimTakesTheNewestEntries) {
  for (size_t slot = 0; slot < 200; ++slot) ASSERT_TRUE(Add(slot));
  const engine::Cache::Claim half(cache_, kCapacity / 2);
  EXPECT_LE(cache_->size_bytes(), kCapacity / 2);
  EXPECT_TRUE(Use(0));
  EXPECT_FALSE(Use(199));
}

TEST_F(CacheMemory, AProtectedEntryStaysAndCounts) {
  ASSERT_TRUE(Add(7));
  HazardPointer hazard;
  const engine::CacheEntry* const entry = cache_->Find(slots_[7], hazard);
  ASSERT_NE(entry, nullptr);
  {
    const engine::Cache::Claim all(cache_, kCapacity);
    EXPECT_FALSE(Add(8));
    EXPECT_GT(cache_->size_bytes(), 0);
  }
  for (size_t slot = 8; slot < kSlots; ++slot) ASSERT_TRUE(Add(slot));
  EXPECT_TRUE(IsOf(*entry, 7));
  hazard.Release();
  cache_->Close();
  EXPECT_EQ(cache_->size_bytes(), 0);
}

TEST_F(CacheMemory, ReadersGoWithoutWhenNoHazardPointerIsLeft) {
  ASSERT_TRUE(Add(1));
  std::list<HazardPointer> hazards(100'000);
  const auto protects = [this](HazardPointer& hazard) {
    return cache_->Find(slots_[1], hazard) != nullptr;
  };
  const auto protecting = std::ranges::count_if(hazards, protects);
  EXPECT_GT(protecting, 256);
  EXPECT_LT(protecting, 100'000);
  hazards.clear();
  EXPECT_TRUE(Use(1));
}

TEST_F(CacheMemory, ThreadsReadWhileOthersAddAndClaim) {
  const auto work = [this](uint64_t seed) {
    Random random(seed);
    for (int step = 0; step < 20'000; ++step) {
      const size_t slot = random.Below(random.OneIn(2) ? 50 : 1000);
      if (!Use(slot)) Add(slot);
      if (random.OneIn(500))
        const engine::Cache::Claim claim(cache_, random.Below(kCapacity));
    }
  };
  RunTogether({[&] { work(1); }, [&] { work(2); }, [&] { work(3); }});
  EXPECT_GT(cache_->hits(), 0);
}

TEST(DecodedBlocks, AgreeWithASortedList) {
  FOR_SEEDS(seed, 300) {
    Random random(seed);
    const std::string prefix = random.Text(random.Below(12));
    const auto draw_key = [&] {
      return prefix + random.Text(random.Below(7), std::string("\0a\xff", 3));
    };
    std::set<std::string> distinct;
    for (size_t count = 1 + random.Below(64); count > 0; --count)
      distinct.insert(draw_key());
    const Keys keys(distinct.begin(), distinct.end());
    const auto deadline_of = [seed](size_t index) {
      return seed % 2 == 0 || index % 3 == 0 ? format::kNever : 100 + index;
    };
    engine::DecodedBlockBuilder builder;
    for (size_t i = 0; i < keys.size(); ++i) {
      builder.Add(
          keys[i], i == 0 ? 0 : format::CommonPrefixSize(keys[i - 1], keys[i]),
          i % 6 == 3 ? format::MaybeValue() : keys[i / 2], deadline_of(i));
    }
    std::vector<uint64_t> bytes(builder.size_bytes() / 8 + 1);
    builder.WriteTo(reinterpret_cast<char*>(bytes.data()));
    const engine::DecodedBlock block(reinterpret_cast<char*>(bytes.data()));

    ASSERT_EQ(block.size(), keys.size());
    for (size_t i = 0; i < keys.size(); ++i) {
      ASSERT_EQ(block.key(i), keys[i]);
      ASSERT_EQ(block.value(i), i % 6 == 3 ? "" : keys[i / 2]);
      ASSERT_EQ((block.tombstones() >> i) & 1, i % 6 == 3);
      ASSERT_EQ(block.deadline(i), deadline_of(i));
      ASSERT_EQ((block.ExpiredBy(110) >> i) & 1, deadline_of(i) <= 110);
    }
    for (int probe = 0; probe < 100; ++probe) {
      const std::string key = probe % 10 == 0
                                  ? random.Text(random.Below(3))
                                  : draw_key().substr(0, random.Below(40));
      const auto [index, found] = block.Find(key);
      ASSERT_EQ(index, std::ranges::lower_bound(keys, key) - keys.begin());
      ASSERT_EQ(found, distinct.contains(key));
    }
  }
}

}  // namespace
}  // namespace coppice::test
