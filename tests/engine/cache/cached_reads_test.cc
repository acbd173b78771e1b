// What a store caches, and that no answer depends on it.

#include <atomic>
#include <chrono>

#include "absl/strings/str_cat.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

class CachedReads : public StoreTest {
 protected:
  static constexpr size_t kRecords = 20'000;
  // The store is about ten times as large as the second.
  static constexpr size_t kAmple = 64 << 20;
  static constexpr size_t kScarce = 128 << 10;

  CachedReads() {
    settings_.load_memtable_bytes = 16 << 20;
    settings_.segment_writer_bytes = 16 << 20;
    settings_.segment_raw_bytes = 256 << 10;
    Reopen();
    Must(LoadAll(*db_, records_));
  }

  void ReopenWith(size_t cache_bytes) {
    settings_.most_cache_bytes = cache_bytes;
    Reopen();
  }
  Stats stats() const { return Must(db_->GetStats()); }

  static std::string KeyOf(size_t number) {
    return absl::StrCat("key", absl::Dec(number, absl::kZeroPad6));
  }
  void Get(size_t number) const {
    Require(Must(db_->Get(KeyOf(number))) == records_.at(KeyOf(number)),
            "a get is wrong");
  }
  void Seek(size_t number) const {
    Require(Must(ReadAll(*db_, {.prefix = KeyOf(number)})).begin()->second ==
                records_.at(KeyOf(number)),
            "a seek is wrong");
  }
  void ScanAll() const {
    Require(Must(ReadAll(*db_)) == records_, "a scan is wrong");
  }
  // Returns the share of the lookups during `read` that hit.
  double HitRateOf(const std::function<void()>& read) const {
    const Stats before = stats();
    read();
    const Stats after = stats();
    const auto hits = static_cast<double>(after.cache_hits - before.cache_hits);
    return hits / (hits + static_cast<double>(after.cache_misses -
                                              before.cache_misses));
  }

  const Records records_ = NumberedRecords(kRecords);
};

TEST_F(CachedReads, OneScanAddsNothingAndLaterOnesNeedNoFile) {
  settings_.options.file_access = FileAccess::kRead;
  ReopenWith(kAmple);
  ScanAll();
  for (int round = 0; round < 3; ++round) KeysOf(*db_);
  EXPECT_EQ(stats().cache_bytes, 0);
  for (int round = 0; round < 2; ++round) ScanAll();
  Get(12'346);  // It reads the filter.
  disk_.before_call = [](auto, auto&) {
    return SimulatedDisk::Fault::kIoError;
  };
  EXPECT_EQ(HitRateOf([this] { ScanAll(); }), 1);
  EXPECT_EQ(HitRateOf([this] { Get(12'345); }), 1);
  EXPECT_EQ(KeysOf(*db_, {.reverse = true}).size(), kRecords);
  disk_.before_call = nullptr;
}

TEST_F(CachedReads, HotKeysAndRangesOutlastScans) {
  ReopenWith(kScarce);
  const auto read_hot = [this] {
    for (size_t i = 0; i < 20; ++i) Get(i * 997);
    for (size_t i = 0; i < 10; ++i) Seek(500 + i * 1999);
  };
  for (int round = 0; round < 8; ++round) read_hot();
  for (int round = 0; round < 6; ++round) ScanAll();
  for (size_t first = 0; first < kRecords; first += 5)
    Must(ReadAll(*db_, {.from = KeyOf(first), .to = KeyOf(first + 5)}));
  EXPECT_GT(HitRateOf(read_hot), 0.9);
  EXPECT_LE(stats().cache_bytes, kScarce);
}

TEST_F(CachedReads, AFullCacheMakesRoomForWhatBecomesHot) {
  ReopenWith(kScarce);
  for (int round = 0; round < 3; ++round) ScanAll();
  EXPECT_GT(stats().cache_bytes, kScarce / 2);
  const auto read_hot = [this] {
    for (size_t i = 0; i < 5; ++i) Seek(15'000 + i * 500);
  };
  EXPECT_EQ(HitRateOf(read_hot), 0);
  for (int round = 0; round < 200; ++round) read_hot();
  EXPECT_EQ(HitRateOf(read_hot), 1);
}

TEST_F(CachedReads, RowsStandAsideWhileGetsAreSpreadEvenly) {
  ReopenWith(kScarce);
  Random random(uint64_t{1});
  for (int i = 0; i < 10'000; ++i) Get(random.Below(kRecords));
  const auto read_hot = [this] {
    for (size_t i = 0; i < 200; ++i) Get(i / 10 * 991);
  };
  read_hot();
  EXPECT_LT(HitRateOf(read_hot), 0.3);
  for (int round = 0; round < 700; ++round) read_hot();
  EXPECT_GT(HitRateOf(read_hot), 0.8);
}

TEST_F(CachedReads, NoChangeIsHiddenByWhatIsCached) {
  for (const size_t cache_bytes : {kAmple, kScarce}) {
    ReopenWith(cache_bytes);
    const std::string key = KeyOf(cache_bytes % 1000) + "!";
    const auto read = [&key](const Reader& reader) {
      std::optional<std::string> value;
      for (int round = 0; round < 80; ++round) {
        value = Must(reader.Get(key));
        const Records scanned = Must(ReadAll(reader, {.prefix = key}));
        Require(scanned == (value ? Records{{key, *value}} : Records()) &&
                    Must(reader.MultiGet({{key}}))[0] == value,
                "the reads disagree");
      }
      return value;
    };
    ASSERT_OK(
        db_->PutExpiring(key, "first", Expiry::After(std::chrono::hours(1))));
    ASSERT_OK(db_->Flush());
    const Snapshot snapshot = db_->GetSnapshot();
    EXPECT_GT(HitRateOf([&] { EXPECT_EQ(read(*db_), "first"); }), 0.5);
    EXPECT_EQ(Must(db_->GetRange(key, 1, 2)), "ir");
    EXPECT_EQ(Must(db_->ExpiryOf(key)), clock_.Now() + std::chrono::hours(1));
    clock_.Advance(std::chrono::hours(2));
    EXPECT_EQ(read(*db_), std::nullopt);
    ASSERT_OK(db_->Put(key, "second"));
    EXPECT_EQ(read(*db_), "second");
    ASSERT_OK(db_->Compact());
    EXPECT_EQ(read(*db_), "second");
    ASSERT_OK(db_->Delete(key));
    ASSERT_OK(db_->Flush());
    EXPECT_EQ(read(*db_), std::nullopt);
    EXPECT_EQ(read(snapshot), "first");
  }
}

TEST_F(CachedReads, ALongValueIsCachedOnlyIfItIsReadWholeAndFits) {
  Random random(uint64_t{1});
  const Records values = {{"fits", random.Prose(20'000)},
                          {"too long", random.Prose(100'000)}};
  ASSERT_OK(LoadAll(*db_, values));
  ReopenWith(16 * 3 * values.at("fits").size());
  for (int round = 0; round < 80; ++round) {
    ASSERT_EQ(Must(db_->GetRange("fits", 5, 9)),
              values.at("fits").substr(5, 9));
    ASSERT_TRUE(Must(db_->Get("too long")) == values.at("too long"));
  }
  EXPECT_EQ(stats().cache_bytes, 0);
  const auto get = [&] {
    EXPECT_TRUE(Must(db_->Get("fits")) == values.at("fits"));
  };
  for (int round = 0; round < 2; ++round) get();
  EXPECT_EQ(HitRateOf(get), 1);
  EXPECT_EQ(db_->Scan().value_size(), values.at("fits").size());
}

TEST_F(CachedReads, ACursorKeepsItsBlockWhenTheStoreCloses) {
  ReopenWith(kAmple);
  for (int round = 0; round < 3; ++round) ScanAll();
  Cursor cursor = db_->Scan();
  const std::string_view value = cursor.value();
  db_.reset();
  EXPECT_EQ(value, records_.begin()->second);
  size_t count = 0;
  for (const auto& [key, read] : cursor.Items())
    count += read == records_.at(std::string(key)) ? 1 : 0;
  EXPECT_EQ(count, kRecords);
}

TEST(CacheBudget, IsWhatWritingLeaves) {
  constexpr size_t kBudget = 8 << 20;
  const TempFolder folder;
  engine::Settings settings = Must(engine::Settings::For(
      {.memory_budget = kBudget}, engine::PosixFileSystem()));
  settings.new_thread_pool = NoThreads;
  const Records records = NumberedRecords(150'000);
  ASSERT_OK(LoadAll(*Open(folder / "db", settings), records));
  const auto db = Open(folder / "db", settings);
  for (int round = 0; round < 2; ++round) Must(ReadAll(*db));
  EXPECT_GT(Must(db->GetStats()).cache_bytes, kBudget * 5 / 8);
  // The first value is large enough for the memtable to take over its buffer.
  for (int i = 0; i < 1000; ++i) {
    ASSERT_OK(db->Put(absl::StrCat(i),
                      Random(uint64_t{1}).Text(i == 0 ? 1'400'000 : 500)));
    const Stats stats = Must(db->GetStats());
    ASSERT_LE(stats.cache_bytes + stats.memtable_bytes, kBudget * 13 / 16);
  }
  ASSERT_OK(db->Compact());
  EXPECT_LT(Must(db->GetStats()).cache_bytes, kBudget / 3);
}

TEST_F(CachedReads, ThreadsShareATinyCacheASnapshotAndAMemtable) {
  ReopenWith(kScarce);
  const Keyspace named = Must(db_->OpenKeyspace("named"));
  const Snapshot snapshot = db_->GetSnapshot();
  std::atomic<bool> is_done = false;
  const auto read = [&](uint64_t seed) {
    for (Random random(seed); !is_done;) {
      const size_t number = random.Below(random.OneIn(3) ? kRecords : 2000);
      Get(number);
      Seek(number);
      Require(KeysOf(snapshot, {.prefix = KeyOf(number)}).size() == 1 &&
                  KeysOf(named).size() <= 1,
              "a scan is wrong");
    }
  };
  const auto write = [&] {
    for (size_t step = 0; step < 600; ++step) {
      WriteBatch batch;
      batch.Put(KeyOf(step * 3), records_.at(KeyOf(step * 3)));
      batch.In(named).DeletePrefix("");
      batch.In(named).Put(absl::StrCat(step), "");
      is_done = !db_->Write(batch).ok();
    }
    Require(!is_done.exchange(true), "a write failed");
  };
  RunTogether({[&] { read(1); }, [&] { read(2); }, write});
}

}  // namespace
}  // namespace coppice::test
