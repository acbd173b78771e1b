// What is deleted, overwritten or newer must not slow a read down.

#include <algorithm>
#include <cstdint>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "engine/read/reads.h"
#include "engine/store/store.h"
#include "tests/support/change.h"
#include "tests/support/read_checks.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

std::string JobKey(size_t number) {
  return absl::StrCat("job", absl::Dec(number, absl::kZeroPad8));
}

// The entries that a cursor has stepped over, and the blocks that it has read.
uint64_t WorkOf(const Cursor& cursor) {
  const engine::DbIterator& inner = *engine::Access::Inner(cursor);
  return inner.dead_steps() + inner.blocks_read();
}

class DeadEntries : public testing::Test {
 protected:
  DeadEntries() {
    settings_.new_thread_pool = NoThreads;
    settings_.options.compression = Compression::kNone;
  }

  // Returns the blocks that a count reads, after checking its answer.
  static uint64_t BlocksToCount(const DB& db, const std::string& prefix,
                                uint64_t expected) {
    uint64_t blocks = 0;
    EXPECT_EQ(
        Must(CountMatches(Must(engine::Access::StoreOf(db).Pin()),
                          {.from = prefix, .to = format::PrefixLimit(prefix)},
                          &blocks)),
        expected);
    return blocks;
  }

  SimulatedDisk disk_;
  engine::Settings settings_ = Must(engine::Settings::For({}, disk_));
};

enum class Way : uint8_t { kDelete, kOwnRange, kGrowingRange };
enum class Pause : uint8_t { kNone, kFlush, kReopen, kSmallMemtable };

// How jobs are deleted, what comes between, whether the jobs are in a run to
// begin with, and whether the queue runs downwards.
class Queue
    : public DeadEntries,
      public testing::WithParamInterface<std::tuple<Way, Pause, bool, bool>> {};

TEST_P(Queue, TakingTheHeadCostsTheSameAfterTenTimesTheJobs) {
  constexpr size_t kJobs = 10'000;
  const auto [way, pause, loaded, reverse] = GetParam();
  const auto key = [down = reverse](size_t job) {
    return JobKey(down ? 1'000'000 - job : job);
  };
  if (pause == Pause::kSmallMemtable) settings_.memtable_bytes = 128 << 10;
  auto db = Open("/db", settings_);
  // Enough else is there that the dead jobs never make a compaction due.
  Records records = {{"other", Random(uint64_t{1}).Text(2 << 20)}};
  size_t tail = 0;
  for (; tail < (loaded ? kJobs : 100); ++tail) records[key(tail)] = "work";
  ASSERT_OK(LoadAll(*db, records));

  std::vector<uint64_t> work_by_tenth(10);
  for (size_t job = 0; job < kJobs; ++job) {
    ASSERT_OK(db->Put(key(tail++), "work"));
    const Cursor head = db->Scan({.prefix = "job", .reverse = reverse});
    ASSERT_EQ(head.key(), key(job));
    work_by_tenth[job * 10 / kJobs] += WorkOf(head);
    WriteBatch batch;
    if (way == Way::kDelete) {
      batch.Delete(key(job));
    } else if (way == Way::kOwnRange) {
      batch.DeletePrefix(key(job));
    } else {
      batch.DeleteRange(reverse ? key(job) : "job",
                        reverse ? "k" : key(job + 1));
    }
    ASSERT_OK(db->Write(batch));
    if (job % 400 != 399) continue;
    if (pause == Pause::kFlush) ASSERT_OK(db->Flush());
    if (pause != Pause::kReopen) continue;
    db.reset();
    db = Open("/db", settings_);
  }
  EXPECT_LT(work_by_tenth.back(), 3 * work_by_tenth.front());
  EXPECT_LT(work_by_tenth.back(), 50 * kJobs / 10);
}

INSTANTIATE_TEST_SUITE_P(
    , Queue,
    testing::Combine(testing::Values(Way::kDelete, Way::kOwnRange,
                                     Way::kGrowingRange),
                     testing::Values(Pause::kNone, Pause::kFlush,
                                     Pause::kReopen, Pause::kSmallMemtable),
                     testing::Bool(), testing::Bool()));

TEST_F(DeadEntries, AreSteppedOverOnceByEveryKindOfReader) {
  Records records = NumberedRecords(5000);
  records["other"] = Random(uint64_t{1}).Text(2 << 20);
  const auto db = Open("/db", settings_);
  ASSERT_OK(LoadAll(*db, records));
  for (const auto& record : NumberedRecords(4999))
    ASSERT_OK(db->Delete(record.first));
  const auto expect_one_walk = [](const Reader& reader, const Query& query) {
    EXPECT_GT(WorkOf(reader.Scan(query)), 4000);
    const Cursor again = reader.Scan(query);
    EXPECT_EQ(again.key(), "key004999");
    EXPECT_LT(WorkOf(again), 20);
  };
  settings_.options.read_only = true;
  expect_one_walk(*Open("/db", settings_), {});
  expect_one_walk(*Open("/db", settings_), {.key = Must(Pattern::Glob("k*"))});
  const Snapshot snapshot = db->GetSnapshot();
  ASSERT_OK(db->Flush());
  expect_one_walk(snapshot, {});
  expect_one_walk(*db, {});
}

TEST_F(DeadEntries, ASnapshotAndTheLiveQueueDoNotUndoEachOther) {
  const auto db = Open("/db", settings_);
  std::optional<Snapshot> snapshot;
  uint64_t work = 0;
  for (size_t job = 0; job < 6000; ++job) {
    ASSERT_OK(db->Put(JobKey(job), ""));
    work += WorkOf(db->Scan());
    ASSERT_OK(db->Delete(JobKey(job)));
    if (job == 2000) snapshot = db->GetSnapshot();
    if (snapshot) work += WorkOf(snapshot->Scan());
  }
  EXPECT_LT(work, 10'000 * 20);
}

TEST_F(DeadEntries, APatternLearnsPastKeysThatItHides) {
  const auto db = Open("/db", settings_);
  for (size_t job = 0; job < 5000; ++job) ASSERT_OK(db->Delete(JobKey(job)));
  ASSERT_OK(db->Put(JobKey(3) + "/note", ""));
  const Query jobs = {.key = Must(Pattern::Regex("job[0-9]+"))};
  EXPECT_GT(WorkOf(db->Scan(jobs)), 5000);
  EXPECT_LT(WorkOf(db->Scan(jobs)), 30);
}

TEST_F(DeadEntries, TheLengthOfAQueueIsCountedPastItsDeadJobs) {
  const auto db = Open("/db", settings_);
  ASSERT_OK(LoadAll(*db, NumberedRecords(60'000)));
  for (const auto& record : NumberedRecords(20'000))
    ASSERT_OK(db->Delete(record.first));
  ASSERT_OK(db->Put("key000777", "again"));
  EXPECT_GT(BlocksToCount(*db, "key", 40'001), 500);
  EXPECT_LT(BlocksToCount(*db, "key", 40'001), 30);
}

TEST_F(DeadEntries, KeysThatAreNewerThanASnapshotAreNotInItsWay) {
  const auto db = Open("/db", settings_);
  ASSERT_OK(db->Put("last", ""));
  const Snapshot snapshot = db->GetSnapshot();
  PutAll(*db, NumberedRecords(50'000));
  for (int i = 0; i < 2; ++i) {
    const Cursor cursor = snapshot.Scan();
    EXPECT_EQ(cursor.key(), "last");
    EXPECT_LT(WorkOf(cursor), 4);
    EXPECT_EQ(Must(db->Count()), 50'001);
  }
}

TEST_F(DeadEntries, AFlushDropsTombstonesThatHideNothing) {
  const auto db = Open("/db", settings_);
  ASSERT_OK(LoadAll(*db, NumberedRecords(2000)));
  ASSERT_OK(db->Delete("key000007"));
  for (size_t i = 0; i < 1000; ++i) ASSERT_OK(db->Delete("key00" + JobKey(i)));
  for (const auto& record : NumberedRecords(1000))
    ASSERT_OK(db->Delete(record.first + "x"));
  ASSERT_OK(db->Flush());
  EXPECT_LT(Must(db->GetStats()).runs.front().tombstones, 40);
  EXPECT_EQ(Must(db->Count()), 1999);
}

// Stretches of keys die and come back, so that remembered ranges are made,
// flushed and outdated all the time.
TEST_F(DeadEntries, WhatIsRememberedNeverChangesAnAnswer) {
  FOR_SEEDS(seed, 6) {
    Random random(seed);
    SimulatedDisk disk;
    engine::Settings settings = TinySettings(disk);
    settings.memtable_bytes = random.Pick({8 << 10, 30 << 10, 200 << 10});
    // Threads that never run leave each memtable immutable for long.
    SteppedThreads threads;
    if (seed % 2 != 0) settings.new_thread_pool = threads.Pools();
    settings.options.compression = Compression::kNone;
    auto db = Open("/db", settings);
    Records records;
    std::vector<std::pair<Snapshot, Records>> snapshots;
    const auto draw_key = [&random] { return JobKey(random.Below(700)); };
    for (int step = 0; step < 200; ++step) {
      const size_t first = random.Below(700);
      const size_t count = random.Pick({1, 3, 40, 250});
      const auto kind = random.Pick({Change::kPut, Change::kDelete,
                                     Change::kDelete, Change::kDeletePrefix});
      for (size_t job = first; job < first + count; ++job) {
        const Change change = {kind, JobKey(job), std::to_string(step), {}};
        ASSERT_OK(WriteChanges(*db, {change}));
        change.ApplyTo(records);
      }
      CheckQuery(*db, records, WithRandomBounds({}, random, draw_key), random);
      CheckQuery(
          *db, records,
          {.key = Must(Pattern::Glob("*[0-6]")), .reverse = random.OneIn(2)},
          random,
          [](const auto& key, const auto&) { return key.back() <= '6'; });
      if (random.OneIn(10)) snapshots.emplace_back(db->GetSnapshot(), records);
      if (!snapshots.empty()) {
        const auto& [snapshot, then] =
            snapshots[snapshots.size() - 1 -
                      random.Below(std::min<size_t>(snapshots.size(), 3))];
        CheckQuery(snapshot, then, WithRandomBounds({}, random, draw_key),
                   random);
      }
      if (!random.OneIn(40)) continue;
      const std::string copy = absl::StrCat("/copy", step);
      ASSERT_OK(db->Checkpoint(copy));
      ASSERT_TRUE(Must(ReadAll(*Open(copy, settings))) == records);
    }
  }
}

TEST_F(DeadEntries, ACountCostsWhatIsNewerWithinItsRange) {
  const auto db = Open("/db", settings_);
  ASSERT_OK(db->Put("key000500", "older"));
  ASSERT_OK(db->Put("key000500+", "older"));
  ASSERT_OK(LoadAll(*db, NumberedRecords(100'000)));
  for (size_t i = 0; i < 5000; ++i) ASSERT_OK(db->Put(JobKey(i), "elsewhere"));
  EXPECT_LT(BlocksToCount(*db, "key", 100'001), 20);
  WriteBatch batch;
  batch.DeletePrefix("key01");
  batch.Put("key010000", "back");
  batch.Put("key020000", "overwritten");
  batch.Put("key020000+", "new");
  batch.Delete("key030000");
  batch.Delete("key030000+");
  ASSERT_OK(db->Write(batch));
  EXPECT_LT(BlocksToCount(*db, "key", 90'002), 30);
  ASSERT_OK(db->Flush());
  EXPECT_LT(BlocksToCount(*db, "key", 90'002), 30);
}

TEST_F(DeadEntries, CountsFromTheIndexAgreeWithAMap) {
  FOR_SEEDS(seed, 6) {
    Random random(seed);
    SimulatedDisk disk;
    engine::Settings settings = TinySettings(disk);
    settings.load_memtable_bytes = 1 << 20;
    settings.segment_raw_bytes = 40 << 10;
    const auto db = Open("/db", settings);
    Records records;
    const auto draw_key = [&random] {
      return absl::StrCat("key", absl::Dec(random.Below(9000), absl::kZeroPad6),
                          random.OneIn(3) ? "+" : "");
    };
    for (size_t step = 0; step < 80; ++step) {
      if (step == seed % 3 * 10) {
        const Records bulk = NumberedRecords(8000);
        ASSERT_OK(LoadAll(*db, bulk));
        records.insert(bulk.begin(), bulk.end());
      }
      Change change = {random.Pick({Change::kPut, Change::kPut, Change::kDelete,
                                    Change::kDeletePrefix}),
                       draw_key(),
                       "v",
                       {}};
      if (change.kind == Change::kDeletePrefix)
        change.key.resize(7 + random.Below(3));
      ASSERT_OK(WriteChanges(*db, {change}));
      change.ApplyTo(records);
      if (random.OneIn(8)) ASSERT_OK(db->Flush());
      const auto [from, to] =
          std::minmax<std::string>({draw_key(), draw_key()});
      ASSERT_EQ(Must(db->Count()), records.size());
      ASSERT_EQ(
          Must(db->Count({.from = from, .to = to})),
          std::distance(records.lower_bound(from), records.lower_bound(to)));
    }
  }
}

}  // namespace
}  // namespace coppice::test
