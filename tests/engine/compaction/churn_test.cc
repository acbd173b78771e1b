// Space, writing and closing under churn. The tests count bytes, and not time.

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <thread>

#include "absl/strings/str_cat.h"
#include "engine/compaction/garbage.h"
#include "engine/compaction/planner.h"
#include "engine/store/store.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

using Reason = CompactionEvent::Reason;

std::string RowKey(size_t number) {
  return absl::StrCat("row", absl::Dec(number, absl::kZeroPad8));
}

class Recorder : public EventListener {
 public:
  struct Totals {
    uint64_t flushed_changes = 0;
    uint64_t written_bytes = 0;
    std::map<Reason, int> compactions;
    std::chrono::nanoseconds stalled = {};
    absl::Status error;
  };

  Totals totals() {
    const std::lock_guard lock(mutex_);
    return totals_;
  }

  void OnFlush(const FlushEvent& event) override {
    const std::lock_guard lock(mutex_);
    totals_.flushed_changes += event.changes;
    totals_.written_bytes += event.file_bytes;
  }
  void OnCompaction(const CompactionEvent& event) override {
    const std::lock_guard lock(mutex_);
    ++totals_.compactions[event.reason];
    totals_.written_bytes += event.written_bytes;
  }
  void OnStall(const StallEvent& event) override {
    const std::lock_guard lock(mutex_);
    totals_.stalled += event.duration;
  }
  void OnBackgroundError(const absl::Status& error) override {
    const std::lock_guard lock(mutex_);
    totals_.error = error;
  }

 private:
  std::mutex mutex_;
  Totals totals_;
};

// A store that has real threads, and a thousandth of the usual sizes.
class Churn : public testing::Test {
 protected:
  Churn() {
    settings_.new_thread_pool = engine::NewThreadPool;
    settings_.memtable_bytes = 32 << 10;
    settings_.load_memtable_bytes = 1 << 20;
    settings_.segment_raw_bytes = 64 << 10;
    settings_.movable_raw_bytes = 1 << 10;
    settings_.options.listener = &recorder_;
  }

  // Returns rows of noise, which no compression shrinks.
  Records Rows(size_t count, size_t value_bytes, size_t stride = 1,
               size_t first = 0) {
    Records rows;
    for (size_t i = 0; i < count; ++i) {
      rows[RowKey(first + i * stride)] = random_.Text(value_bytes);
    }
    return rows;
  }

  // Returns what closing writes to segments.
  uint64_t BytesToClose(DB& db) {
    const engine::StoreFiles& files =
        *Must(engine::Access::StoreOf(db).Writable())->files;
    const uint64_t before = files.raw_bytes_written();
    Must(db.Close());
    return files.raw_bytes_written() - before;
  }

  SimulatedDisk disk_;
  Recorder recorder_;
  SteppedThreads starved_;  // They are never stepped.
  engine::Settings settings_ = TinySettings(disk_);
  Random random_{uint64_t{1}};
};

// The same bounds hold if the threads never get to run.
class ChurnWithThreads : public Churn,
                         public testing::WithParamInterface<bool> {
 protected:
  ChurnWithThreads() {
    if (GetParam()) settings_.new_thread_pool = starved_.Pools();
  }
};
INSTANTIATE_TEST_SUITE_P(Starved, ChurnWithThreads, testing::Bool());

TEST_F(Churn, ShortKeysComingAndGoingDoNotRewriteLargeValues) {
  const auto db = Open("/db", settings_);
  ASSERT_OK(LoadAll(*db, Rows(200, 16 << 10, 1000)));
  const uint64_t before = Must(db->GetStats()).segment_bytes_written;
  uint64_t changed_bytes = 0;
  for (size_t lull = 1; lull <= 4; ++lull) {
    const Records rows = Rows(100, 1, 2000, lull);
    PutAll(*db, rows);
    ASSERT_OK(db->Flush());
    for (const auto& row : rows) ASSERT_OK(db->Delete(row.first));
    changed_bytes += 2 * rows.size() * RowKey(0).size();
    ASSERT_OK(db->Flush());
    ASSERT_OK(db->WaitForCompactions());
  }
  EXPECT_LT(Must(db->GetStats()).segment_bytes_written - before,
            10 * changed_bytes);
}

TEST_F(Churn, TheSpaceOfAFewLargeValuesComesBackUnasked) {
  for (const bool overwrite : {false, true}) {
    auto db = Open("/db", settings_);
    const Records large = Rows(100, 16 << 10, 100);
    ASSERT_OK(LoadAll(*db, Rows(1000, 10, 10, 1)));
    ASSERT_OK(LoadAll(*db, large));
    Settle(*db);
    const uint64_t before = disk_.TotalBytes();
    for (const auto& row : large) {
      ASSERT_OK(overwrite ? db->Put(row.first, "") : db->Delete(row.first));
    }
    Settle(*db);
    EXPECT_LT(disk_.TotalBytes(), before / 20);
  }
}

TEST_F(Churn, GarbageIsEstimatedInBytes) {
  FOR_SEEDS(seed, 6) {
    SimulatedDisk disk;
    settings_.file_system = &disk;
    settings_.new_thread_pool = NoThreads;
    settings_.memtable_bytes = 8 << 20;
    const auto db = Open("/db", settings_);
    Random random(seed);
    Records rows;
    for (size_t i = 0; i < 3000; ++i) {
      rows[RowKey(i)] =
          random.Text(random.OneIn(20) ? random.Below(20'000) : 30);
    }
    ASSERT_OK(LoadAll(*db, rows));
    double dead = 0;
    double total = 0;
    for (const auto& [key, value] : rows) {
      total += static_cast<double>(value.size());
      if (value.size() <= 30 + seed % 6 * 3500) continue;
      dead += static_cast<double>(value.size());
      ASSERT_OK(db->Delete(key));
    }
    const engine::Garbage garbage =
        EstimateGarbage(Must(engine::Access::StoreOf(*db).Pin()));
    EXPECT_EQ(garbage.dead_bytes, 0);
    EXPECT_NEAR(static_cast<double>(garbage.hidden_by_memtables) /
                    static_cast<double>(garbage.live_bytes),
                dead / total, 0.1);
  }
}

TEST_P(ChurnWithThreads, ProgramsThatComeAndGoKeepTheStoreSmall) {
  // The larger is ten times what closing may do.
  for (const size_t count : {100, 3000}) {
    for (const std::string_view way : {"load", "put", "replace"}) {
      SCOPED_TRACE(absl::StrCat(count, " ", std::string(way)));
      uint64_t first = 0;
      for (size_t round = 0; round < 10; ++round) {
        auto db = Open("/db", settings_);
        if (way == "replace") {
          WriteBatch batch;
          batch.DeletePrefix("row");
          ASSERT_OK(db->Write(batch));
        }
        const Records rows =
            Rows(count, way == "put" && count == 100 ? 1500 : 100, 10,
                 way == "replace" ? round : 0);
        if (way == "put") PutAll(*db, rows);
        if (way != "put") ASSERT_OK(LoadAll(*db, rows));
        db.reset();
        if (round == 0) first = disk_.TotalBytes();
        ASSERT_LT(disk_.TotalBytes(), 3 * first) << "round " << round;
      }
      disk_.RemoveFolder("/db");
    }
  }
}

TEST_F(Churn, ClosingDoesABoundedShareAndLaterOpeningsDoTheRest) {
  // With a large budget two loads owe little, and a checkpoint pays nothing.
  settings_.new_thread_pool = starved_.Pools();
  engine::Settings roomy = settings_;
  SimulatedDisk first_disk;
  roomy.file_system = &first_disk;
  roomy.memtable_bytes = 8 << 20;
  const auto loaded = Open("/db", roomy);
  Records rows;
  for (int copy = 0; copy < 2; ++copy)
    ASSERT_OK(LoadAll(*loaded, rows = Rows(3000, 100)));
  ASSERT_OK(loaded->Checkpoint("/doubled"));
  ASSERT_OK(disk_.CreateFolder("/db"));
  for (const auto& [path, bytes] : first_disk.Files()) {
    if (path.parent_path() == "/doubled")
      disk_.SetFile("/db" / path.filename(), bytes);
  }
  auto db = Open("/db", settings_);
  ASSERT_OK(db->Put(RowKey(0), rows[RowKey(0)] = "new"));
  const uint64_t doubled = disk_.TotalBytes();
  EXPECT_GT(Must(db->GetStats()).compaction_owed_bytes, doubled * 9 / 10);
  const uint64_t first_share = BytesToClose(*db);
  EXPECT_GT(first_share, 0);
  EXPECT_LT(first_share, settings_.memtable_bytes * 11 / 10);

  // Reading pays nothing, and a small write pays little.
  const auto reopen = [&] { db = Open("/db", settings_); };
  reopen();
  EXPECT_GT(Must(db->GetStats()).compaction_owed_bytes, doubled / 2);
  EXPECT_EQ(BytesToClose(*db), 0);
  int openings = 0;
  for (; recorder_.totals().compactions[Reason::kResumed] == 0; ++openings) {
    ASSERT_LT(openings, 100) << "the compaction never ends";
    reopen();
    const std::string key = RowKey(random_.Below(3000));
    ASSERT_OK(db->Put(key, rows[key] = random_.Text(1000)));
    EXPECT_LT(BytesToClose(*db), settings_.memtable_bytes * 3 / 2);
  }
  EXPECT_GT(openings, 5);
  EXPECT_LT(disk_.TotalBytes(), doubled * 3 / 4);
  EXPECT_TRUE(Must(ReadAll(*Open("/db", settings_))) == rows);
}

TEST_F(Churn, LoadsOfNewKeysDoNotPileUpRuns) {
  settings_.memtable_bytes = 4 << 10;
  settings_.new_thread_pool = starved_.Pools();
  for (size_t round = 0; round < 40; ++round) {
    const auto db = Open("/db", settings_);
    ASSERT_OK(LoadAll(*db, Rows(400, 100, 40, round)));
    ASSERT_LE(Must(db->GetStats()).runs.size(), engine::kMaxRuns);
  }
}

TEST_F(Churn, ASlidingWindowKeepsItsSize) {
  settings_.new_thread_pool = NoThreads;
  settings_.segment_raw_bytes = 16 << 10;
  settings_.options.compression = Compression::kNone;
  constexpr size_t kWindow = 10'000;
  constexpr size_t kRows = 30'000;
  const auto db = Open("/db", settings_);
  ASSERT_OK(LoadAll(*db, Rows(kWindow, 100)));
  for (size_t row = kWindow; row < kRows; ++row) {
    ASSERT_OK(db->Put(RowKey(row), std::string(100, 'v')));
    ASSERT_OK(db->Delete(RowKey(row - kWindow)));
  }
  EXPECT_EQ(Must(db->Count()), kWindow);
  EXPECT_LT(disk_.TotalBytes(), 2 * kWindow * 100);
  EXPECT_LT(Must(db->GetStats()).raw_bytes_written, kRows * 111 * 5 / 2);
}

TEST_F(Churn, ChangesAtBothEndsLeaveTheMiddleAlone) {
  settings_.new_thread_pool = NoThreads;
  settings_.segment_raw_bytes = 16 << 10;
  const auto db = Open("/db", settings_);
  Records rows = Rows(5000, 100);
  ASSERT_OK(LoadAll(*db, rows));
  const uint64_t loaded = Must(db->GetStats()).segment_bytes_written;
  for (const size_t row : {3, 4990})
    ASSERT_OK(db->Put(RowKey(row), rows[RowKey(row)] = "new"));
  ASSERT_OK(db->Compact());
  EXPECT_LT(Must(db->GetStats()).segment_bytes_written - loaded, loaded / 8);
  EXPECT_TRUE(Must(ReadAll(*db)) == rows);
}

TEST_P(ChurnWithThreads, AFastWriterNeverLeavesOverTwelveRuns) {
  settings_.options.compression = Compression::kNone;
  const auto db = Open("/db", settings_);
  constexpr size_t kRows = 30'000;
  size_t most_runs = 0;
  for (size_t row = 0; row < kRows; ++row) {
    ASSERT_OK(
        db->Put(RowKey(random_.Below(100'000'000)), std::string(100, 'v')));
    if (row % 20 == 0)
      most_runs = std::max(most_runs, Must(db->GetStats()).runs.size());
  }
  EXPECT_LE(most_runs, engine::kMaxRuns);
  ASSERT_OK(db->Flush());
  ASSERT_OK(db->WaitForCompactions());

  const Stats stats = Must(db->GetStats());
  Recorder::Totals heard = recorder_.totals();
  EXPECT_EQ(stats.compaction_owed_bytes, 0);
  EXPECT_LT(stats.raw_bytes_written, 8 * kRows * 111);
  EXPECT_GT(stats.time_stalled.count(), 0);
  EXPECT_EQ(heard.stalled, stats.time_stalled);
  EXPECT_EQ(heard.flushed_changes, kRows);
  EXPECT_GT(heard.compactions[Reason::kRunCount], 10);
  // A step that gave way to the caller has written bytes that no event counts.
  EXPECT_LE(heard.written_bytes, stats.segment_bytes_written);
  EXPECT_GT(heard.written_bytes, stats.segment_bytes_written * 9 / 10);
}

TEST_F(Churn, AListenerHearsOfErrorsAndMayAskForStats) {
  struct Asker : Recorder {
    void OnFlush(const FlushEvent& /*event*/) override {
      runs_seen = db->GetStats().value_or(Stats()).runs.size();
    }
    DB* db = nullptr;
    std::atomic<size_t> runs_seen = 0;
  } asker;
  std::atomic<bool> full = true;
  disk_.before_call = [&full](std::string_view, const engine::Path& path) {
    return full && path.extension() == ".seg" ? SimulatedDisk::Fault::kNoSpace
                                              : SimulatedDisk::Fault::kNone;
  };
  settings_.options.listener = &asker;
  const auto db = Open("/db", settings_);
  asker.db = db.get();
  PutAll(*db, Rows(35, 1000));
  while (asker.totals().error.ok()) std::this_thread::yield();
  EXPECT_TRUE(IsError(asker.totals().error,
                      absl::StatusCode::kResourceExhausted, ".seg"));
  full = false;
  ASSERT_OK(db->Flush());
  EXPECT_GT(asker.runs_seen, 0);
}

TEST_F(Churn, StatsShowWhatSnapshotsPin) {
  settings_.new_thread_pool = NoThreads;
  const auto db = Open("/db", settings_);
  ASSERT_OK(LoadAll(*db, Rows(300, 100)));
  ASSERT_OK(db->Put(RowKey(5), "new"));
  std::optional<Snapshot> snapshot = db->GetSnapshot();
  const Stats before = Must(db->GetStats());
  EXPECT_EQ(before.pinned_memtable_bytes + before.pinned_segment_bytes, 0);
  ASSERT_OK(db->Compact());
  EXPECT_EQ(Must(db->GetStats()).pinned_segment_bytes,
            before.runs[0].file_bytes);
  EXPECT_EQ(Must(db->GetStats()).pinned_memtable_bytes, before.memtable_bytes);
  snapshot.reset();
  const Stats after = Must(db->GetStats());
  EXPECT_EQ(after.pinned_memtable_bytes + after.pinned_segment_bytes, 0);
}

}  // namespace
}  // namespace coppice::test
