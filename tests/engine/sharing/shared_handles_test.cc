#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <fstream>
#include <thread>

#include "engine/store/store.h"
#include "engine/write/flush.h"
#include "tests/support/child_process.h"
#include "tests/support/feeds.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

using std::chrono::milliseconds;

class SharedHandles : public StoreTest {
 protected:
  SharedHandles() {
    settings_.options.shared = true;
    Reopen();
    other_ = Open("/db", settings_);
  }

  std::unique_ptr<DB> other_;
};

TEST_F(SharedHandles, ExcludeAnExclusiveOneAndTheReverse) {
  engine::Settings exclusive = settings_;
  exclusive.options.shared = false;
  EXPECT_TRUE(
      absl::IsUnavailable(engine::Access::Open("/db", exclusive).status()));
  db_.reset();
  other_.reset();
  db_ = Open("/db", exclusive);
  EXPECT_TRUE(
      absl::IsUnavailable(engine::Access::Open("/db", settings_).status()));
}

TEST_F(SharedHandles, AnIdleOneCatchesUpHoweverFarBehindItIs) {
  ASSERT_OK(other_->Put("early", "value"));
  const Snapshot snapshot = other_->GetSnapshot();
  Records records = NumberedRecords(500);
  PutAll(*db_, records);
  ASSERT_OK(db_->Compact());
  ASSERT_OK(db_->Put("late", records["late"] = "value"));
  records["early"] = "value";
  EXPECT_EQ(Must(ReadAll(*other_)), records);
  EXPECT_EQ(Must(ReadAll(snapshot)), (Records{{"early", "value"}}));
}

TEST_F(SharedHandles, SnapshotsOutlastFilesThatAnotherRemoves) {
  for (const bool refuse_mappings : {false, true}) {
    disk_.refuse_mappings = refuse_mappings;
    const Records records = NumberedRecords(300, refuse_mappings ? 1 : 2);
    ASSERT_OK(LoadAll(*db_, records));
    const Snapshot snapshot = other_->GetSnapshot();
    ASSERT_OK(WriteChanges(*db_, {{Change::kDeletePrefix, "key", {}, {}}}));
    ASSERT_OK(db_->Compact());
    EXPECT_EQ(Must(other_->Count()), 0);
    EXPECT_EQ(Must(ReadAll(snapshot)), records);
  }
  ASSERT_OK(other_->Close());
  ASSERT_OK(db_->Close());
  EXPECT_EQ(BytesOf(".seg") + BytesOf(".old"), 0);
}

TEST_F(SharedHandles, ATransactionMeetsAnothersWriteEvenOnceThatIsFlushed) {
  for (const bool flushes : {false, true}) {
    Transaction conflicting = Must(db_->Begin());
    Transaction apart = Must(db_->Begin());
    Must(conflicting.Get("read"));
    Must(apart.Get("unwritten"));
    ASSERT_OK(other_->Put("read", flushes ? "again" : "once"));
    if (flushes) ASSERT_OK(other_->Flush());
    conflicting.Put("a", "1");
    apart.Put("b", "2");
    EXPECT_TRUE(absl::IsAborted(conflicting.Commit()));
    EXPECT_OK(apart.Commit());
  }
}

TEST_F(SharedHandles, ADropByOneEndsTheKeyspaceForAll) {
  const Keyspace mine = Must(db_->OpenKeyspace("users"));
  ASSERT_OK(Must(other_->OpenKeyspace("users", false)).Put("k", "v"));
  EXPECT_EQ(Must(mine.Get("k")), "v");
  ASSERT_OK(other_->DropKeyspace("users"));
  Must(other_->OpenKeyspace("users"));
  EXPECT_TRUE(absl::IsFailedPrecondition(mine.Put("k", "v")));
  EXPECT_TRUE(absl::IsFailedPrecondition(mine.Get("k").status()));
}

TEST_F(SharedHandles, AKeyThatOneHasSeenExpireIsGoneForAll) {
  ASSERT_OK(
      db_->PutExpiring("k", "v", Expiry::At(clock_.Now() + milliseconds(5))));
  clock_.Advance(milliseconds(10));
  EXPECT_EQ(Must(db_->Get("k")), std::nullopt);
  clock_.Advance(milliseconds(-10));
  EXPECT_EQ(Must(other_->Get("k")), std::nullopt);
}

TEST_F(SharedHandles, AKeyThatIsRenewedWhileAReadCatchesUpNeverSeemsExpired) {
  ASSERT_OK(db_->PutExpiring("lease", "v", Expiry::After(milliseconds(5))));
  bool is_renewed = false;
  disk_.before_call = [&](std::string_view call, const engine::Path& path) {
    if (call == "read" && path.extension() == ".log" &&
        !std::exchange(is_renewed, true)) {
      EXPECT_TRUE(
          Must(db_->SetExpiry("lease", Expiry::After(milliseconds(99)))));
      clock_.Advance(milliseconds(10));
      EXPECT_EQ(Must(db_->Get("lease")), "v");
    }
    return SimulatedDisk::Fault::kNone;
  };
  EXPECT_EQ(Must(other_->Get("lease")), "v");
  disk_.before_call = nullptr;
  EXPECT_TRUE(is_renewed);
}

TEST_F(SharedHandles, AFlushErrorEndsOnceAnotherHasDoneTheFlush) {
  ASSERT_OK(db_->Put("k", "v"));
  disk_.before_call = [](std::string_view, const engine::Path& path) {
    return path.extension() == ".seg" ? SimulatedDisk::Fault::kIoError
                                      : SimulatedDisk::Fault::kNone;
  };
  EXPECT_FALSE(db_->Flush().ok());
  disk_.before_call = nullptr;
  EXPECT_FALSE(Must(db_->GetStats()).background_status.ok());
  ASSERT_OK(other_->Flush());
  ASSERT_OK(db_->WaitForCompactions());
  EXPECT_OK(Must(db_->GetStats()).background_status);
}

TEST_F(SharedHandles, AFlushThatIsOvertakenPassesOverNoneOfItsOwnKeys) {
  // On a full disk, a flush leaves out what the newer memtable hides.
  ASSERT_OK(db_->Put("old", "v"));
  engine::Primary& primary = *Must(engine::Access::StoreOf(*db_).Writable());
  ASSERT_OK(engine::CommitQueue::Turn(primary.queue).SwitchMemtable());
  ASSERT_OK(other_->Put("new", "v"));
  const engine::PinnedView durable = *primary.queue.PinDurable();
  engine::Primary& overtaker =
      *Must(engine::Access::StoreOf(*other_).Writable());
  ASSERT_OK(overtaker.scheduler.FinishFlush());
  ASSERT_OK(engine::CommitQueue::Turn(overtaker.queue).SwitchMemtable());
  ASSERT_OK(primary.catalog.CatchUp());
  ASSERT_OK(FlushImmutable(primary.catalog, primary.queue.wal(),
                           primary.segment_writer, {.durable = &durable},
                           settings_.listener()));
  EXPECT_EQ(KeysOf(*other_), (Keys{"new", "old"}));
}

TEST_F(SharedHandles, NoneWritesToALogWhoseSyncHasFailed) {
  ASSERT_OK(other_->Put("before", "1"));
  engine::Path failed;
  disk_.before_call = [&](std::string_view call, const engine::Path& path) {
    EXPECT_FALSE(path == failed && (call == "append" || call == "sync"));
    if (call != "sync" || !failed.empty()) return SimulatedDisk::Fault::kNone;
    failed = path;
    return SimulatedDisk::Fault::kIoError;
  };
  EXPECT_FALSE(db_->Put("failed", "2", {.sync = true}).ok());
  EXPECT_EQ(failed.extension(), ".log");
  ASSERT_OK(other_->Put("after", "3", {.sync = true}));
  disk_.before_call = nullptr;
  const Records expected = {{"before", "1"}, {"after", "3"}};
  EXPECT_EQ(Must(ReadAll(*db_)), expected);
  EXPECT_EQ(Must(ReadAll(*OpenToRead("/db", disk_.AfterPowerCut(1).get()))),
            expected);
}

TEST_F(SharedHandles, AManifestThatOneActsOnIsDurableAndKnownToAll) {
  const auto behind = Open("/db", settings_);
  const Records records = NumberedRecords(5);
  ASSERT_OK(db_->Put("k", "v"));
  bool has_renamed = false;
  int looks = 0;
  disk_.before_call = [&](std::string_view call, const engine::Path& path) {
    const bool is_due =
        call.starts_with("sync") && std::exchange(has_renamed, false);
    if (call == "rename" &&
        path.string().find("MANIFEST") != std::string::npos &&
        Must(OpenToRead()->Count()) == 1)
      has_renamed = true;
    // The load's manifest is in place, and its writer has yet to sync that.
    if (is_due && Must(OpenToRead()->Count()) > 1) {
      ++looks;
      EXPECT_EQ(Must(behind->Count()), 6);
      EXPECT_EQ(Must(other_->Count()), 6);
      EXPECT_EQ(Must(db_->Count()), 6);
      for (uint64_t seed = 0; seed < 8; ++seed)
        EXPECT_EQ(
            Must(OpenToRead("/db", disk_.AfterPowerCut(seed).get())->Count()),
            6);
    } else if (looks == 0 && call == "create") {
      Must(other_->Count());
    }
    return SimulatedDisk::Fault::kNone;
  };
  ASSERT_OK(LoadAll(*db_, records));
  disk_.before_call = nullptr;
  EXPECT_EQ(looks, 1);
  EXPECT_EQ(Must(db_->GetStats()).runs.size(),
            Must(other_->GetStats()).runs.size());
}

TEST_F(SharedHandles, ADeadWritersRecordIsCutOffBeforeAnyLaterCommit) {
  disk_.process = 1;
  auto doomed = Open("/db", settings_);
  ASSERT_OK(doomed->Put("first", "v"));
  // The record reaches the log whole, and the head never learns of it.
  bool has_appended = false;
  disk_.before_call = [&](std::string_view call, const engine::Path&) {
    if (has_appended) disk_.Kill(1);
    has_appended = call == "append";
    return SimulatedDisk::Fault::kLateError;
  };
  EXPECT_FALSE(doomed->Put("unfinished", "v").ok());
  disk_.before_call = nullptr;
  doomed.reset();
  disk_.process = 0;
  ASSERT_EQ(Must(OpenToRead()->Get("unfinished")), "v");
  Must(db_->OpenKeyspace("later"));
  EXPECT_EQ(KeysOf(*OpenToRead("/db", disk_.AfterKill().get())), Keys{"first"});
}

TEST_F(SharedHandles, AFailedSyncThatOnlyADeadHandleSawLosesNoLaterWrite) {
  ASSERT_OK(db_->Put("first", "v"));
  disk_.process = 1;
  auto doomed = Open("/db", settings_);
  bool is_inner = false;
  disk_.before_call = [&](std::string_view call, const engine::Path& path) {
    if (call != "sync") return SimulatedDisk::Fault::kNone;
    if (std::exchange(is_inner, true)) return SimulatedDisk::Fault::kIoError;
    // This stands for the sync, after which the process takes no further step.
    EXPECT_FALSE(
        Must(disk_.OpenFolder("/db"))->Overwrite(path.filename(), 0, {}).ok());
    disk_.Kill(1);
    return SimulatedDisk::Fault::kNone;
  };
  EXPECT_FALSE(
      doomed->Put("unfinished", std::string(900, 'x'), {.sync = true}).ok());
  disk_.before_call = nullptr;
  doomed.reset();
  disk_.process = 0;
  ASSERT_OK(db_->Put("later", "v", {.sync = true}));
  EXPECT_EQ(Must(OpenToRead("/db", disk_.AfterPowerCut(1).get())->Get("later")),
            "v");
}

TEST(SharedStore, HandlesCloseTogetherWhileTheirThreadsWrite) {
  const TempFolder folder;
  engine::Settings settings = TinySettings();
  settings.options.shared = true;
  settings.options.compression = Compression::kNone;
  settings.new_thread_pool = engine::NewThreadPool;
  for (int round = 0; round < 30 / kOneIn; ++round) {
    std::vector<std::function<void()>> jobs;
    for (const char* key : {"one", "two"}) {
      const std::shared_ptr<DB> db = Open(folder.path(), settings);
      const auto count = std::make_shared<std::atomic<int>>(0);
      jobs.emplace_back([=] {
        absl::Status status;
        for (; status.ok(); ++*count)
          status = db->Put(key, std::string(2000, 'x'));
        Require(absl::IsFailedPrecondition(status), status.ToString());
      });
      jobs.emplace_back([=] {
        while (*count < round) std::this_thread::yield();
        Must(db->Close());
      });
    }
    RunTogether(jobs);
  }
  EXPECT_OK(Verify(folder.path()));
}

TEST_F(SharedHandles, AReadCallsNothingWhileNobodyWrites) {
  ASSERT_OK(db_->Put("k", "v"));
  EXPECT_EQ(Must(other_->Get("k")), "v");
  int calls = 0;
  disk_.before_call = [&calls](std::string_view, const engine::Path&) {
    ++calls;
    return SimulatedDisk::Fault::kNone;
  };
  EXPECT_EQ(Must(other_->Get("k")), "v");
  disk_.before_call = nullptr;
  EXPECT_EQ(calls, 0);
}

TEST(SharedStore, ThreadsOfSeveralHandlesCountAsOne) {
  constexpr int kEach = 1500 / kOneIn;
  const TempFolder folder;
  engine::Settings settings = TinySettings();
  settings.options.shared = true;
  settings.memtable_bytes = 16 << 10;
  settings.new_thread_pool = engine::NewThreadPool;
  const std::array dbs = {Open(folder.path(), settings),
                          Open(folder.path(), settings)};
  std::vector<std::function<void()>> jobs;
  jobs.reserve(4);
  for (int thread = 0; thread < 4; ++thread) {
    jobs.emplace_back([&dbs, thread] {
      for (int i = 0; i < kEach; ++i) {
        const int64_t sum =
            Must(dbs[thread % 2]->Increment("sum", 1, {.sync = i % 50 == 0}));
        Require(std::stoi(*Must(dbs[i % 2]->Get("sum"))) >= sum,
                "a write does not show");
        if (i % 400 == 399) Must(dbs[thread % 2]->Compact());
      }
    });
  }
  RunTogether(jobs);
  EXPECT_EQ(Must(dbs[0]->Get("sum")), std::to_string(4 * kEach));
}

TEST(SharedStore, AProcessThatIsStoppedInACompactionHoldsNobodyUp) {
  const TempFolder folder;
  engine::Settings settings = TinySettings();
  settings.options.shared = true;
  settings.patience = milliseconds(10);
  const Records records = NumberedRecords(400);
  const pid_t child = Spawn([&] {
    const auto db = Open(folder.path(), settings);
    Must(LoadAll(*db, NumberedRecords(400, 2)));
    Must(LoadAll(*db, NumberedRecords(400, 3)));
    bool has_stopped = false;
    const InterruptionScope scope([&has_stopped] {
      if (!std::exchange(has_stopped, true)) std::raise(SIGSTOP);
      return false;
    });
    Must(db->Compact());
    return Must(ReadAll(*db)) == records ? 0 : 1;
  });
  int status = 0;
  ASSERT_EQ(waitpid(child, &status, WUNTRACED), child);
  ASSERT_TRUE(WIFSTOPPED(status));
  const auto db = Open(folder.path(), settings);
  PutAll(*db, records);
  EXPECT_OK(db->Compact());
  EXPECT_OK(db->Close());
  kill(child, SIGCONT);
  EXPECT_EQ(Await(child), 0);
  EXPECT_OK(Verify(folder.path()));
}

TEST(SharedStore, OpeningWaitsForTheLockUntilItsTimeout) {
  const TempFolder folder;
  const auto holder = Must(DB::Open(folder.path()));
  EXPECT_TRUE(absl::IsUnavailable(
      DB::Open(folder.path(), {.shared = true, .lock_timeout = milliseconds(5)})
          .status()));
  const std::jthread closer([&holder] {
    std::this_thread::sleep_for(milliseconds(20));
    EXPECT_OK(holder->Close());
  });
  EXPECT_OK(
      DB::Open(folder.path(), {.lock_timeout = milliseconds::max()}).status());
}

TEST(SharedStore, IsRefusedOnFuse) {
  if (!MayMountBindfs()) GTEST_SKIP() << "bindfs cannot be mounted";
  const TempFolder folder;
  RunInChild([&folder] {
    ASSERT_TRUE(KeepMountsPrivate());
    const BindfsMount mount(folder / "real", folder / "at", "");
    EXPECT_TRUE(IsError(DB::Open(mount.path, {.shared = true}).status(),
                        absl::StatusCode::kFailedPrecondition, "FUSE"));
    EXPECT_OK(DB::Open(mount.path).status());
  });
}

TEST(Health, ShowsFromOutsideOnAFullDisk) {
  if (!MayMountTmpfs()) GTEST_SKIP() << "tmpfs cannot be mounted";
  const TempFolder folder;
  for (const bool shared : {false, true}) {
    RunInChild([&] {
      ASSERT_TRUE(MountTmpfs(folder.path(), "size=8m"));
      const auto db = Must(DB::Open(folder / "db", {.shared = shared}));
      Random random(uint64_t{1});
      for (int i = 0; i < 2000; ++i) ASSERT_OK(db->Put(random.Text(999), ""));
      std::ofstream(folder / "filler") << std::string(8 << 20, 'x');
      EXPECT_TRUE(absl::IsResourceExhausted(db->Flush()));
      const Stats stats =
          Must(Must(DB::Open(folder / "db", {.read_only = true}))->GetStats());
      ASSERT_EQ(stats.writers.size(), 1);
      EXPECT_EQ(stats.writers[0].process_id, getpid());
      EXPECT_EQ(stats.writers[0].is_shared, shared);
      EXPECT_TRUE(
          absl::IsResourceExhausted(stats.writers[0].background_status));
    });
  }
}

TEST_F(SharedHandles, HealthShowsWhatIsPinnedAndEndsWithTheHandle) {
  ASSERT_OK(LoadAll(*db_, NumberedRecords(100)));
  const Snapshot snapshot = db_->GetSnapshot();
  ASSERT_OK(LoadAll(*db_, NumberedRecords(100)));
  ASSERT_OK(db_->Compact());
  const uint64_t pinned = Must(db_->GetStats()).pinned_segment_bytes;
  EXPECT_GT(pinned, 0);
  EXPECT_EQ(Must(other_->GetStats()).writers.at(0).pinned_segment_bytes,
            pinned);
  db_.reset();
  EXPECT_TRUE(Must(other_->GetStats()).writers.empty());
}

}  // namespace
}  // namespace coppice::test
