#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "engine/maintenance/maintenance.h"
#include "gtest/gtest.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

class Keyspaces : public StoreTest {
 protected:
  Keyspace users_ = Must(db_->OpenKeyspace("users"));
};

TEST_F(Keyspaces, KeepTheSameKeyApartAndNeedNoListToReopen) {
  WriteBatch batch;
  batch.Put("k", "default");
  batch.In(users_).Put("k", "users");
  batch.In(Must(db_->OpenKeyspace("empty"))).DeletePrefix("");
  ASSERT_OK(db_->Write(batch));
  const Tables expected = {
      {"", {{"k", {"default"}}}}, {"empty", {}}, {"users", {{"k", {"users"}}}}};
  EXPECT_EQ(Must(ReadTables(*db_)), expected);
  EXPECT_EQ(Must(ReadTables(*OpenToRead())), expected);
  ASSERT_OK(db_->Flush());
  Reopen();
  EXPECT_EQ(Must(ReadTables(*db_)), expected);

  const Stats stats = Must(db_->GetStats());
  ASSERT_EQ(stats.keyspaces.size(), 2);
  EXPECT_EQ(stats.keyspaces[1].name, "users");
  EXPECT_EQ(stats.keyspaces[1].runs.at(0).puts, 1);
}

TEST_F(Keyspaces, NamesHaveLimits) {
  for (const size_t size : {0, 256}) {
    EXPECT_TRUE(IsError(db_->OpenKeyspace(std::string(size, 'n')).status(),
                        Code::kInvalidArgument, "255"));
  }
  EXPECT_EQ(Must(db_->OpenKeyspace(std::string(255, '\0'))).name(),
            std::string(255, '\0'));
  EXPECT_TRUE(IsError(db_->OpenKeyspace("orders", false).status(),
                      Code::kNotFound, "orders"));
  EXPECT_TRUE(IsError(db_->DropKeyspace("orders"), Code::kNotFound, "orders"));
}

TEST_F(Keyspaces, ADroppedOrForeignHandleRefusesTheWholeBatch) {
  const auto other = Open("/other", settings_);
  const Keyspace foreign = Must(other->OpenKeyspace("users"));
  Transaction txn = Must(db_->Begin());
  txn.Put("k", "");
  txn.In(users_).Put("k", "");
  ASSERT_OK(db_->DropKeyspace("users"));
  Must(db_->OpenKeyspace("users"));

  for (const auto& [keyspace, code] :
       {std::pair(users_, Code::kFailedPrecondition),
        std::pair(foreign, Code::kInvalidArgument)}) {
    WriteBatch batch;
    batch.Put("k", "");
    batch.In(keyspace).Put("k", "");
    EXPECT_TRUE(IsError(db_->Write(batch), code, "keyspace"));
  }
  EXPECT_TRUE(IsError(txn.Commit(), Code::kFailedPrecondition, "dropped"));
  EXPECT_TRUE(
      IsError(users_.Get("k").status(), Code::kFailedPrecondition, "dropped"));
  EXPECT_TRUE(IsError(users_.Increment("k", 1).status(),
                      Code::kFailedPrecondition, "dropped"));
  EXPECT_EQ(Must(ReadTables(*db_)), (Tables{{"", {}}, {"users", {}}}));
}

TEST_F(Keyspaces, ASnapshotKeepsADroppedOneAndSeesALaterOneEmpty) {
  ASSERT_OK(users_.Put("ann", "flushed"));
  ASSERT_OK(db_->Flush());
  std::optional<Snapshot> snapshot = db_->GetSnapshot();
  ASSERT_OK(db_->DropKeyspace("users"));
  const Keyspace later = Must(db_->OpenKeyspace("users"));
  ASSERT_OK(later.Put("bob", ""));
  EXPECT_EQ(KeysOf(snapshot->In(users_)), Keys{"ann"});
  EXPECT_EQ(KeysOf(snapshot->In(later)), Keys());
  snapshot.reset();
  EXPECT_EQ(BytesOf(".seg"), 0);
}

TEST_F(Keyspaces, AReadOnlyStoreFollowsThemAtRefresh) {
  const auto reader = OpenToRead();
  const Keyspace old = Must(reader->OpenKeyspace("users"));
  ASSERT_OK(db_->DropKeyspace("users"));
  for (const char* name : {"users", "orders"})
    ASSERT_OK(Must(db_->OpenKeyspace(name)).Put("k", name));
  EXPECT_TRUE(
      IsError(reader->OpenKeyspace("orders").status(), Code::kNotFound));
  ASSERT_OK(reader->Refresh());
  EXPECT_EQ(Must(ReadTables(*reader)), Must(ReadTables(*db_)));
  EXPECT_TRUE(
      IsError(old.Get("k").status(), Code::kFailedPrecondition, "dropped"));
}

TEST_F(Keyspaces, IdleOnesKeepNoLogAlive) {
  settings_.memtable_bytes = 512 << 10;
  settings_.segment_raw_bytes = 1 << 20;
  settings_.options.compression = Compression::kNone;
  Reopen();
  for (int i = 1; i < 1024; ++i)
    ASSERT_OK(Must(db_->OpenKeyspace(std::to_string(i))).Put("idle", ""));
  EXPECT_TRUE(IsError(db_->OpenKeyspace("one more").status(),
                      Code::kInvalidArgument, "1024"));

  const Keyspace busy = Must(db_->OpenKeyspace("users"));
  for (int i = 0; i < 4000; ++i) {
    ASSERT_OK(busy.Put(std::to_string(i), std::string(1000, 'v')));
    if (i % 400 != 0) continue;
    uint64_t logged = 0;
    for (const auto& [path, bytes] : disk_.Files()) {
      // The rest of a log is preallocated.
      if (path.extension() == ".log") logged += bytes.find_last_not_of('\0');
    }
    ASSERT_LE(logged, 2 * settings_.memtable_bytes);
  }
  EXPECT_EQ(Must(Must(db_->OpenKeyspace("500")).Count()), 1);
}

TEST_F(Keyspaces, ALoadDoesNotReachOneThatWasMadeAgainMeanwhile) {
  ASSERT_OK(users_.Put("old", ""));
  const Tables before = Must(ReadTables(*db_));
  BulkLoader loader = Must(users_.NewBulkLoader());
  for (const auto& [key, value] : NumberedRecords(200))
    ASSERT_OK(loader.Add(key, value));
  ASSERT_OK(db_->Sync());

  std::vector<std::unique_ptr<SimulatedDisk>> cuts;
  disk_.before_call = [&](std::string_view, const engine::Path&) {
    cuts.push_back(disk_.AfterPowerCut(cuts.size()));
    return SimulatedDisk::Fault::kNone;
  };
  ASSERT_OK(db_->DropKeyspace("users"));
  Must(db_->OpenKeyspace("users"));
  EXPECT_TRUE(IsError(loader.Commit(), Code::kFailedPrecondition, "dropped"));
  disk_.before_call = nullptr;

  const Tables after = {{"", {}}, {"users", {}}};
  EXPECT_EQ(Must(ReadTables(*db_)), after);
  EXPECT_EQ(BytesOf(".seg"), 0);
  for (const auto& cut : cuts) {
    const Tables found = Must(ReadTables(*Open("/db", TinySettings(*cut))));
    ASSERT_TRUE(found == before || found == EmptyStore() || found == after);
  }
}

TEST_F(Keyspaces, AFailedCreateOrDropStaysUndoneOnceALaterWriteSucceeds) {
  using Fault = SimulatedDisk::Fault;
  ASSERT_OK(db_->Put("k", ""));  // The later writes then need no new log.
  for (const bool create : {true, false}) {
    disk_.before_call = [](std::string_view call, const engine::Path&) {
      return call == "rename" ? Fault::kLateError : Fault::kNone;
    };
    const absl::Status failed = create ? db_->OpenKeyspace("orders").status()
                                       : db_->DropKeyspace("users");
    disk_.before_call = nullptr;
    EXPECT_TRUE(IsError(failed, Code::kInternal, "rename"));
    ASSERT_OK(db_->Put("k", "later"));

    const auto crashed = disk_.AfterKill();
    EXPECT_EQ(Must(ReadTables(*Open("/db", TinySettings(*crashed)))),
              (Tables{{"", {{"k", {"later"}}}}, {"users", {}}}));
  }
}

TEST_F(Keyspaces, RepairRevivesNoneThatWasDroppedJustBeforeACrash) {
  ASSERT_OK(db_->Put("kept", ""));
  ASSERT_OK(users_.Put("logged", ""));
  std::unique_ptr<SimulatedDisk> crashed;
  disk_.before_call = [&](std::string_view call, const engine::Path& path) {
    if (call == "create" && path.extension() == ".seg")
      crashed = disk_.AfterKill();
    return SimulatedDisk::Fault::kNone;
  };
  ASSERT_OK(db_->DropKeyspace("users"));
  disk_.before_call = nullptr;

  const auto lost = [&] {
    const auto reopened = Open("/db", TinySettings(*crashed));
    return crashed->AfterKill();
  }();
  LoseBothManifests(*lost);
  Must(RepairStore(Must(engine::Folder::Open(*lost, "/db")),
                   TinySettings(*lost)));
  EXPECT_EQ(Must(ReadTables(*OpenToRead("/db", lost.get()))),
            (Tables{{"", {{"kept", {""}}}}}));
}

TEST_F(Keyspaces, ThreadsSeeBatchesWholeWhileOthersComeAndGo) {
  settings_.new_thread_pool = engine::NewThreadPool;
  settings_.options.compression = Compression::kNone;
  Reopen();
  const Keyspace users = Must(db_->OpenKeyspace("users"));
  std::atomic<bool> done = false;
  const auto write = [&] {
    const absl::Cleanup finish = [&done] { done = true; };
    for (int i = 0; i < 1500; ++i) {
      WriteBatch batch;
      batch.Put("n", std::to_string(i));
      batch.In(users).PutExpiring("n", std::to_string(i),
                                  Expiry::After(std::chrono::hours(1)));
      Must(db_->Write(batch, {.sync = i % 5 == 0}));
    }
  };
  const auto read = [&] {
    while (!done) {
      const Snapshot snapshot = db_->GetSnapshot();
      Require(Must(snapshot.Get("n")) == Must(snapshot.In(users).Get("n")),
              "a batch is not whole");
    }
  };
  const auto create_and_drop = [&] {
    while (!done) {
      const Keyspace scratch = Must(db_->OpenKeyspace("scratch"));
      Require(Must(scratch.Count()) == 0, "a dropped keyspace has returned");
      for (const auto& [key, value] : NumberedRecords(150))
        Must(scratch.Put(key, value));
      Must(db_->DropKeyspace("scratch"));
    }
  };
  RunTogether({write, read, create_and_drop});
  ASSERT_OK(db_->WaitForCompactions());
  EXPECT_OK(Must(db_->GetStats()).background_status);
}

}  // namespace
}  // namespace coppice::test
