// What background work is done when, and what it costs. The tests step the
// store's threads by hand, and count calls and bytes.

#include <chrono>
#include <map>
#include <new>
#include <set>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "engine/store/store.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

using std::chrono::hours;
using std::chrono::seconds;
using Fault = SimulatedDisk::Fault;

class Scheduling : public StoreTest {
 protected:
  Scheduling() {
    settings_.new_thread_pool = threads_.Pools();
    settings_.load_memtable_bytes = 1 << 20;
    Reopen();
  }
  ~Scheduling() override {
    disk_.before_call = nullptr;
    db_.reset();
  }

  // Gives the store the sizes of the default budget.
  void UseRealSizes() {
    Options options = settings_.options;
    settings_ = Must(engine::Settings::For(options, disk_));
    settings_.new_thread_pool = threads_.Pools();
    Reopen();
  }

  std::vector<Keyspace> MakeKeyspaces(size_t count) {
    BulkLoader loader = Must(db_->NewBulkLoader());
    for (size_t i = 0; i < count; ++i)
      Must(loader.In(absl::StrCat(i)).status());
    Must(loader.Commit());
    std::vector<Keyspace> keyspaces;
    keyspaces.reserve(count);
    for (size_t i = 0; i < count; ++i)
      keyspaces.push_back(Must(db_->OpenKeyspace(absl::StrCat(i))));
    return keyspaces;
  }

  // From now on, counts the calls by name and extension, as in "create.seg".
  void CountCalls() {
    disk_.before_call = [this](std::string_view call,
                               const engine::Path& path) {
      ++calls_[std::string(call) + path.extension().string()];
      return Fault::kNone;
    };
  }

  void LimitDiskTo(uint64_t bytes) {
    disk_.before_call = [this, bytes](std::string_view call,
                                      const engine::Path&) {
      return call == "append" && disk_.TotalBytes() > bytes ? Fault::kNoSpace
                                                            : Fault::kNone;
    };
  }

  Records Noise(const std::string& prefix, size_t count) {
    Records records;
    while (records.size() < count)
      records[absl::StrCat(prefix, 1000 + records.size())] = random_.Text(200);
    return records;
  }

  SteppedThreads threads_;
  std::map<std::string, size_t> calls_;
  Random random_{uint64_t{1}};
};

TEST_F(Scheduling, PartsOfAJobAndJobsOfKeyspacesRunSideBySide) {
  for (const bool one_keyspace : {true, false}) {
    // A job that fits one segment has one part.
    settings_.segment_raw_bytes = one_keyspace ? 4 << 10 : 64 << 10;
    db_.reset();
    disk_.RemoveFolder("/db");
    Reopen();
    const std::vector<Keyspace> keyspaces = MakeKeyspaces(one_keyspace ? 1 : 2);
    Records records;
    for (int copy = 0; copy < 2; ++copy) {
      records = Noise("k", 60);
      BulkLoader loader = Must(db_->NewBulkLoader());
      for (size_t i = 0; i < keyspaces.size(); ++i) {
        for (const auto& [key, value] : records)
          ASSERT_OK(Must(loader.In(absl::StrCat(i))).Add(key, value));
      }
      ASSERT_OK(loader.Commit());
    }
    // Each step is overtaken by all that can run before it has a file.
    int depth = 0;
    int overtakers = 0;
    disk_.before_call = [&](std::string_view call, const engine::Path& path) {
      if (call != "create" || path.extension() != ".seg") return Fault::kNone;
      if (depth++ > 0) ++overtakers;
      threads_.RunFor({});
      EXPECT_TRUE(Must(ReadAll(keyspaces[0])) == records);
      --depth;
      return Fault::kNone;
    };
    ASSERT_OK(db_->Compact());
    disk_.before_call = nullptr;
    EXPECT_GT(overtakers, 0);
    for (const Keyspace& keyspace : keyspaces)
      EXPECT_TRUE(Must(ReadAll(keyspace)) == records);
    for (const KeyspaceStats& stats : Must(db_->GetStats()).keyspaces) {
      ASSERT_EQ(stats.runs.size(), 1);
      EXPECT_EQ(stats.runs[0].puts, records.size());
    }
  }
  EXPECT_GT(threads_.shared_pieces(), 0);
}

TEST_F(Scheduling, ABusyKeyspaceDoesNotKeepAnExpiredOneOnTheDisk) {
  const Keyspace sessions = Must(db_->OpenKeyspace("sessions"));
  for (const auto& [key, value] : Noise("k", 50))
    ASSERT_OK(sessions.PutExpiring(key, value, Expiry::After(hours(1))));
  ASSERT_OK(db_->Compact());
  clock_.Advance(hours(1));
  // No time passes, so the store stays busy.
  for (const auto& [key, value] : Noise("k", 60)) {
    ASSERT_OK(db_->Put(key, value));
    threads_.Step();
  }
  EXPECT_EQ(Must(db_->GetStats()).keyspaces.at(0).runs.size(), 0);
}

TEST_F(Scheduling, SmallJobsShareTheirCommits) {
  UseRealSizes();
  const std::vector<Keyspace> keyspaces = MakeKeyspaces(100);
  for (int copy = 0; copy < 2; ++copy) {
    for (const Keyspace& keyspace : keyspaces)
      ASSERT_OK(keyspace.Put("k", "v"));
    ASSERT_OK(db_->Flush());
  }
  CountCalls();
  ASSERT_OK(db_->WaitForCompactions());
  EXPECT_EQ(calls_["create.seg"], 100);
  EXPECT_LE(calls_["create.draft"], 4);
}

TEST_F(Scheduling, ClosingMakesNoFileForEachKeyspaceOfAFewPuts) {
  UseRealSizes();
  const std::vector<Keyspace> keyspaces = MakeKeyspaces(200);
  for (size_t i = 0; i < 3000; ++i)
    ASSERT_OK(keyspaces[i % 200].Put(absl::StrCat(i), std::string(100, 'v')));
  ASSERT_OK(db_->Close());
  EXPECT_LE(disk_.Files().size(), 20);
}

TEST_F(Scheduling, ClosingReadsOnlyTheKeyspacesThatItChanged) {
  settings_.options.file_access = FileAccess::kRead;
  settings_.options.compression = Compression::kNone;
  UseRealSizes();
  for (const Keyspace& keyspace : MakeKeyspaces(20)) {
    for (const size_t count : {50, 2}) {
      for (const auto& [key, value] : Noise("k", count))
        ASSERT_OK(keyspace.PutExpiring(key, value, Expiry::After(hours(1))));
      ASSERT_OK(db_->Flush());
    }
  }
  Reopen();
  std::set<engine::Path> read;
  disk_.before_call = [&read](std::string_view call, const engine::Path& path) {
    if (call == "read" && path.extension() == ".seg") read.insert(path);
    return Fault::kNone;
  };
  ASSERT_OK(Must(db_->OpenKeyspace("7")).Put("k1000", "new"));
  ASSERT_OK(db_->Close());
  EXPECT_EQ(read.size(), 2);
}

TEST_F(Scheduling, AnIdleWriterFlushesALargeMemtableAndFreesItsMemory) {
  settings_.options.compression = Compression::kNone;
  UseRealSizes();
  ASSERT_OK(db_->Put("small", "stays"));
  threads_.RunFor(seconds(6));
  EXPECT_EQ(Must(db_->GetStats()).memtable_changes, 1);
  for (int i = 0; i < 500; ++i)
    ASSERT_OK(db_->Put(absl::StrCat(i), Random(uint64_t{1}).Text(10'000)));
  threads_.RunFor(seconds(2));
  EXPECT_EQ(Must(db_->GetStats()).memtable_changes, 501);
  threads_.RunFor(seconds(3));
  EXPECT_EQ(Must(db_->GetStats()).memtable_changes, 0);
  EXPECT_EQ(Must(engine::Access::StoreOf(*db_).Writable())->pool->idle_bytes(),
            0);
  EXPECT_EQ(threads_.waiting_tasks(), 0);
}

TEST_F(Scheduling, OnAFullDiskDeadSegmentsGoFirst) {
  settings_.segment_raw_bytes = settings_.memtable_bytes = 64 << 10;
  settings_.options.compression = Compression::kNone;
  Reopen();
  for (const char* prefix : {"a", "b", "c"})
    ASSERT_OK(LoadAll(*db_, Noise(prefix, 140)));
  const uint64_t before = disk_.TotalBytes();
  LimitDiskTo(before + before / 9);
  // The first segment is to be rewritten, and there is no room for that yet.
  WriteBatch batch;
  batch.DeleteRange("a1130", "c");
  ASSERT_OK(db_->Write(batch));
  ASSERT_OK(db_->Compact());
  EXPECT_LT(disk_.TotalBytes(), before * 2 / 3);
  EXPECT_EQ(Must(db_->Count()), 270);
}

TEST_F(Scheduling, OnAFullDiskStepsShrinkToFit) {
  settings_.options.compression = Compression::kNone;
  settings_.segment_raw_bytes = 4 << 10;
  Reopen();
  const Records records = Noise("k", 400);
  ASSERT_OK(LoadAll(*db_, records));
  settings_.segment_raw_bytes = settings_.memtable_bytes = 1 << 20;
  settings_.new_thread_pool = NoThreads;
  Reopen();
  for (const auto& [key, value] : records) {
    if (key.back() < '3') ASSERT_OK(db_->Delete(key));
  }
  const uint64_t before = disk_.TotalBytes();
  LimitDiskTo(before + before / 9);
  ASSERT_OK(db_->Compact());
  EXPECT_LT(disk_.TotalBytes(), before * 3 / 4);
  EXPECT_EQ(Must(db_->Count()), 280);
}

TEST_F(Scheduling, RunningOutOfMemoryInTheBackgroundIsAFailureThatMends) {
  for (const bool in_flush : {true, false}) {
    SCOPED_TRACE(in_flush);
    const Records records = Noise("k", 25);
    if (!in_flush) ASSERT_OK(LoadAll(*db_, records));
    disk_.before_call = [](std::string_view call, const engine::Path& path) {
      if (call == "append" && path.extension() == ".seg")
        throw std::bad_alloc();
      return Fault::kNone;
    };
    if (in_flush) PutAll(*db_, records);
    threads_.RunFor(seconds(1));
    EXPECT_TRUE(IsError(Must(db_->GetStats()).background_status,
                        Code::kInternal, "memory ran out"));
    disk_.before_call = nullptr;
    threads_.RunFor(seconds(5));
    EXPECT_OK(Must(db_->GetStats()).background_status);
    EXPECT_TRUE(Must(ReadAll(*db_)) == records);
  }
}

TEST_F(Scheduling, TheBackgroundMakesTheMemtablesMemoryReadyWithinTheBudget) {
  UseRealSizes();
  engine::ArenaPool& arenas =
      *Must(engine::Access::StoreOf(*db_).Writable())->pool;
  for (int i = 0; i < 3000; ++i) {
    ASSERT_OK(db_->Put(absl::StrCat(i), Random(uint64_t{1}).Text(10'000)));
    threads_.RunFor({});
    const uint64_t used = Must(db_->GetStats()).memtable_bytes;
    if (i < 50) ASSERT_EQ(arenas.idle_bytes(), 0);
    if (i > 200) ASSERT_GE(arenas.idle_bytes(), arenas.block_bytes());
    ASSERT_LE(used + arenas.idle_bytes(), 2 * settings_.memtable_bytes);
  }
}

TEST_F(Scheduling, AFailureIsTriedAgainEverLaterUntilItMends) {
  bool fails = true;
  disk_.before_call = [&](std::string_view call, const engine::Path& path) {
    if (call != "create" || path.extension() != ".seg") return Fault::kNone;
    ++calls_["attempts"];
    return fails ? Fault::kIoError : Fault::kNone;
  };
  PutAll(*db_, Noise("k", 25));
  threads_.RunFor(seconds(100));
  EXPECT_EQ(calls_["attempts"], 11);
  EXPECT_TRUE(IsError(Must(db_->GetStats()).background_status, Code::kInternal,
                      ".seg"));
  fails = false;
  threads_.RunFor(seconds(31));
  EXPECT_OK(Must(db_->GetStats()).background_status);
  EXPECT_FALSE(Must(db_->GetStats()).background_busy);
}

}  // namespace
}  // namespace coppice::test
