#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "engine/maintenance/maintenance.h"
#include "gtest/gtest.h"
#include "tests/support/question.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

using std::chrono::hours;
using std::chrono::milliseconds;

class Deadlines : public StoreTest {
 protected:
  ~Deadlines() override { db_.reset(); }

  // Gives the store's own threads a second, and asks nothing of them.
  bool SegmentsShrinkTo(uint64_t bytes) {
    threads_.RunFor(std::chrono::seconds(1));
    return BytesOf(".seg") <= bytes;
  }

  static Time At(int64_t since_start) {
    return ManualClock::kStart + milliseconds(since_start);
  }

  SteppedThreads threads_;
};

TEST_F(Deadlines, AreExactForEveryKindOfRead) {
  for (const bool flushed : {false, true}) {
    ASSERT_OK(db_->Put("a", "stays"));
    ASSERT_OK(db_->PutExpiring("ab", "goes", Expiry::After(milliseconds(10))));
    Table table = {{"a", {"stays"}},
                   {"ab", {"goes", clock_.Now() + milliseconds(10)}}};
    if (flushed) ASSERT_OK(db_->Flush());

    Random random(uint64_t{1});
    for (const int step : {9, 1}) {
      clock_.Advance(milliseconds(step));
      if (step == 1) table.erase("ab");
      for (int i = 0; i < 200; ++i) {
        const Question question = Question::Draw(
            random, [&random] { return random.Pick({"a", "ab", "abc"}); });
        ASSERT_EQ(question.Ask(*db_), question.Ask(table));
      }
    }
    EXPECT_FALSE(Must(db_->SetExpiry("ab", {})));
    EXPECT_FALSE(Must(db_->CompareAndSwap("ab", "goes", "back")));
  }
}

TEST_F(Deadlines, AreKeptByCountersAndReplacedByOtherWrites) {
  const Expiry in_ten = Expiry::After(milliseconds(10));
  EXPECT_EQ(Must(db_->Increment("n", 1, {}, in_ten)), 1);
  clock_.Advance(milliseconds(5));
  ASSERT_OK(db_->Append("n", "0", {}, in_ten));
  EXPECT_EQ(Must(db_->Increment("n", 1, {}, in_ten)), 11);
  EXPECT_EQ(Must(db_->ExpiryOf("n")), At(10));
  clock_.Advance(milliseconds(5));
  EXPECT_EQ(Must(db_->Increment("n", 1, {}, in_ten)), 1);
  EXPECT_EQ(Must(db_->ExpiryOf("n")), At(20));

  const std::function<absl::Status()> replacements[] = {
      [&] { return db_->Put("n", "1"); },
      [&] { return db_->CompareAndSwap("n", "1", "1").status(); },
      [&] { return LoadAll(*db_, {{"n", "1"}}); },
      [&] { return db_->SetExpiry("n", {}).status(); }};
  for (const auto& replace : replacements) {
    EXPECT_TRUE(Must(db_->SetExpiry("n", in_ten)));
    ASSERT_OK(replace());
    EXPECT_EQ(Must(db_->ExpiryOf("n")), Time::max());
  }
}

TEST_F(Deadlines, ThatHavePassedDeleteAndSumsSaturate) {
  for (const Expiry expiry :
       {Expiry::After(milliseconds(0)), Expiry::After(milliseconds::min()),
        Expiry::At(Time::min()), Expiry::At(At(0))}) {
    ASSERT_OK(db_->Put("k", "old"));
    ASSERT_OK(db_->PutExpiring("k", "new", expiry));
    EXPECT_EQ(Must(db_->Get("k")), std::nullopt);
  }
  ASSERT_OK(db_->PutExpiring(
      "k", "", Expiry::After(milliseconds::max() - milliseconds(1))));
  EXPECT_EQ(Must(db_->ExpiryOf("k")), Time::max());
}

TEST_F(Deadlines, InCoarseUnitsSaturate) {
  using std::chrono::seconds;
  using std::chrono::sys_seconds;
  for (const Expiry expiry :
       {Expiry::After(seconds::max()), Expiry::After(hours::max()),
        Expiry::After(seconds(int64_t{1} << 54)),
        Expiry::After(std::chrono::duration<uint64_t>::max()),
        Expiry::At(sys_seconds::max()),
        Expiry::At(std::chrono::sys_days::max())}) {
    ASSERT_OK(db_->PutExpiring("k", "", expiry));
    EXPECT_EQ(Must(db_->ExpiryOf("k")), Time::max());
  }
  for (const Expiry expiry : {Expiry::After(-seconds((int64_t{1} << 54) - 1)),
                              Expiry::At(sys_seconds::min())}) {
    ASSERT_OK(db_->PutExpiring("k", "", expiry));
    EXPECT_FALSE(Must(db_->Contains("k")));
  }
  ASSERT_OK(db_->PutExpiring("k", "", Expiry::After(seconds(2))));
  EXPECT_EQ(Must(db_->ExpiryOf("k")), At(2000));
}

TEST_F(Deadlines, OfABatchStartWhenItIsWritten) {
  WriteBatch batch;
  batch.PutExpiring("k", "", Expiry::After(milliseconds(10)));
  for (const int64_t deadline : {110, 210}) {
    clock_.Advance(milliseconds(100));
    ASSERT_OK(db_->Write(batch));
    EXPECT_EQ(Must(db_->ExpiryOf("k")), At(deadline));
  }
}

TEST_F(Deadlines, TakeNothingFromASnapshotOrACursor) {
  const Records records = NumberedRecords(200);
  for (const auto& [key, value] : records)
    ASSERT_OK(db_->PutExpiring(key, value, Expiry::After(hours(1))));
  const Snapshot snapshot = db_->GetSnapshot();
  Cursor cursor = db_->Scan();
  clock_.Advance(hours(1));
  ASSERT_OK(db_->Compact());
  EXPECT_TRUE(Must(db_->GetStats()).runs.empty());
  EXPECT_EQ(Must(ReadAll(snapshot)), records);
  EXPECT_EQ(Must(snapshot.Count()), 200);
  cursor.SeekToLast();
  EXPECT_EQ(cursor.key(), "key000199");
}

TEST_F(Deadlines, NeverUncoverAnOlderValue) {
  Records old = NumberedRecords(3000);
  ASSERT_OK(LoadAll(*db_, old));
  const auto old_files = disk_.Files();
  for (int round = 0; round < 40; ++round) {
    const std::string key = std::next(old.begin(), round * 50)->first;
    old.erase(key);
    ASSERT_OK(db_->PutExpiring(key, "new", Expiry::After(milliseconds(1))));
    // It expires before its flush, or else before the merges of young runs.
    if (round % 2 == 0) ASSERT_OK(db_->Flush());
    clock_.Advance(milliseconds(1));
    ASSERT_OK(db_->Flush());
    ASSERT_EQ(Must(db_->Get(key)), std::nullopt);
    ASSERT_EQ(Must(db_->Count()), old.size());
  }
  const Stats stats = Must(db_->GetStats());
  EXPECT_LT(stats.runs.size(), 12);
  EXPECT_EQ(stats.runs.back().puts, 3000) << "the old run was merged too";
  EXPECT_TRUE(Must(ReadAll(*db_)) == old);
}

TEST_F(Deadlines, SurviveEveryWayOfKeepingAStore) {
  const Keyspace cache = Must(db_->OpenKeyspace("cache"));
  int64_t life = 0;
  for (const auto& [key, value] : NumberedRecords(150)) {
    life += 777;
    ASSERT_OK(cache.PutExpiring(key, value, Expiry::After(milliseconds(life))));
  }
  clock_.Advance(milliseconds(5000));
  const Tables expected = Must(ReadTables(*db_));
  ASSERT_EQ(expected.at("cache").begin()->second.deadline,
            At(int64_t{7} * 777));

  const auto killed = disk_.AfterKill();
  EXPECT_EQ(Must(ReadTables(*OpenToRead("/db", killed.get()))), expected);
  LoseBothManifests(*killed);
  Must(RepairStore(Must(engine::Folder::Open(*killed, "/db")),
                   TinySettings(*killed)));
  EXPECT_EQ(Must(ReadTables(*OpenToRead("/db", killed.get()))), expected);

  ASSERT_OK(db_->Checkpoint("/copy"));
  Must(db_->Backup("/backups"));
  ASSERT_OK(RestoreBackup(disk_, "/backups", "/restored", {}));
  for (const char* dir : {"/copy", "/restored"})
    EXPECT_EQ(Must(ReadTables(*OpenToRead(dir))), expected);
}

TEST_F(Deadlines, WinSpaceBackInAnIdleStoreOfOneRun) {
  settings_.new_thread_pool = threads_.Pools();
  settings_.segment_raw_bytes = 32 << 10;
  settings_.load_memtable_bytes = 4 << 20;
  Reopen();
  // The first half of the segments expires whole, and then most of each other
  // one.
  BulkLoader loader = Must(db_->NewBulkLoader());
  int number = 0;
  for (const auto& [key, value] : NumberedRecords(10'000)) {
    const Expiry expiry = number < 5000      ? Expiry::After(hours(1))
                          : number % 10 != 0 ? Expiry::After(hours(2))
                                             : Expiry();
    ASSERT_OK(loader.AddExpiring(key, value, expiry));
    ++number;
  }
  ASSERT_OK(loader.Commit());
  threads_.RunFor(std::chrono::seconds(1));
  const uint64_t full = BytesOf(".seg");
  clock_.Advance(hours(1));
  EXPECT_TRUE(SegmentsShrinkTo(full * 2 / 3));
  Reopen();
  clock_.Advance(hours(1));
  EXPECT_TRUE(SegmentsShrinkTo(full * 2 / 10));
  EXPECT_EQ(Must(db_->Count()), 500);
}

TEST_F(Deadlines, WinSpaceBackFromTheLog) {
  settings_.new_thread_pool = threads_.Pools();
  settings_.memtable_bytes = 4 << 20;
  Reopen();
  for (const auto& [key, value] : NumberedRecords(3000))
    ASSERT_OK(db_->PutExpiring(key, value, Expiry::After(hours(1))));
  clock_.Advance(hours(1));
  threads_.RunFor(std::chrono::seconds(1));
  EXPECT_EQ(Must(db_->GetStats()).memtable_changes, 0);
  EXPECT_TRUE(SegmentsShrinkTo(0));
}

TEST_F(Deadlines, ThatAreRenewedInTimeNeverSeemToHaveCome) {
  // It stands for a reader that is held up just before it learns the time.
  struct SlowClock final : Clock {
    Time Now() const override {
      if (meanwhile) std::exchange(meanwhile, nullptr)();
      return inner.Now();
    }
    ManualClock inner;
    mutable std::function<void()> meanwhile;
  } clock;
  settings_.options.clock = &clock;
  const auto db = Open("/leases", settings_);
  ASSERT_OK(db->PutExpiring("lease", "mine", Expiry::After(milliseconds(1))));
  clock.meanwhile = [&] {
    EXPECT_TRUE(Must(db->SetExpiry("lease", Expiry::After(hours(1)))));
    clock.inner.Advance(milliseconds(1));
  };
  EXPECT_EQ(Must(db->Get("lease")), "mine");
}

}  // namespace
}  // namespace coppice::test
