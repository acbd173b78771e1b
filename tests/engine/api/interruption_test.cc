// Long calls stop when they are asked to, and leave everything usable.

#include "coppice/interruption.h"

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "absl/status/status.h"
#include "engine/maintenance/maintenance.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

class Interruption : public StoreTest {
 protected:
  // Interrupts `call` at its first question, then at its second, and so on, and
  // runs `check` after each time. Returns how often that was, once it has run
  // to its end.
  static int StopEverywhere(
      const std::function<absl::Status()>& call,
      const std::function<void()>& check = [] {}) {
    for (int allowed = 0;; ++allowed) {
      int asked = 0;
      const absl::Status status = [&] {
        const InterruptionScope scope([&] { return ++asked > allowed; });
        return call();
      }();
      if (asked <= allowed) {
        Must(status);
        return allowed;
      }
      Require(absl::IsCancelled(status), status.ToString());
      check();
    }
  }

  void KeepWritesInMemory() {
    settings_.memtable_bytes = 1 << 20;
    Reopen();
  }

  engine::Folder OwnFolder() {
    return Must(engine::Folder::Open(disk_, "/db"));
  }

  size_t FilesIn(const engine::Path& dir) const {
    size_t count = 0;
    for (const auto& [path, bytes] : disk_.Files())
      count += path.parent_path() == dir ? 1 : 0;
    return count;
  }

  const Records records_ = NumberedRecords(300);
};

TEST_F(Interruption, StopsSearchesThatFindNothing) {
  KeepWritesInMemory();
  const Pattern nowhere = Must(Pattern::Regex(".*0[a-z]"));
  const Pattern no_value = Must(Pattern::Substring("@@"));
  const auto search = [&] {
    for (const Query& query : {Query{.key = nowhere}, Query{.value = no_value},
                               Query{.key = nowhere, .reverse = true},
                               Query{.value = no_value, .reverse = true}}) {
      EXPECT_GT(StopEverywhere([&] { return db_->Count(query).status(); }), 1);
      EXPECT_GT(StopEverywhere([&] { return db_->Scan(query).status(); }), 1);
      EXPECT_GT(StopEverywhere([&] { return db_->Top(1, query).status(); }), 1);
    }
    EXPECT_GT(StopEverywhere([&] { return db_->Suggest("zzz", 1).status(); }),
              1);
    EXPECT_GT(StopEverywhere(
                  [&] { return db_->Nearest("key00zzz9", 1, 2).status(); }),
              1);
  };
  PutAll(*db_, records_);
  search();
  ASSERT_OK(db_->Flush());
  search();
  PutAll(*db_, records_);
  search();
}

TEST_F(Interruption, StopsCompactionsAndKeepsTheirWork) {
  SteppedThreads starved;
  settings_.new_thread_pool = starved.Pools();
  Reopen();
  const auto is_whole = [&] {
    EXPECT_TRUE(Must(ReadAll(*db_)) == records_);
    EXPECT_OK(Must(db_->GetStats()).background_status);
  };
  const std::function<absl::Status()> calls[] = {
      [this] { return db_->Compact(); },
      [this] { return db_->WaitForCompactions(); },
      [this] { return db_->Purge(); },
      [this] { return db_->SetSubstringIndex({.keys = true}); }};
  for (const auto& call : calls) {
    PutAll(*db_, records_);
    EXPECT_GT(StopEverywhere(call, is_whole), 1);
  }
  is_whole();
  for (const RunStats& run : Must(db_->GetStats()).runs)
    EXPECT_GT(run.substring_index_bytes, 0);
  db_.reset();
}

TEST_F(Interruption, ACheckMayWriteMoreThanTheStoreHasRunsFor) {
  PutAll(*db_, records_);
  bool has_written = false;
  const InterruptionScope scope([&] {
    if (!std::exchange(has_written, true))
      PutAll(*db_, NumberedRecords(1500, 2));
    return false;
  });
  ASSERT_OK(db_->Compact());
  EXPECT_TRUE(Must(ReadAll(*db_)) == NumberedRecords(1500, 2));
}

TEST_F(Interruption, ACheckMayCompactAnotherStore) {
  const auto other = Open("/other", settings_);
  ASSERT_OK(LoadAll(*other, records_));
  ASSERT_OK(other->Put("k", "v"));
  PutAll(*db_, records_);
  bool has_compacted = false;
  const InterruptionScope scope([&] {
    if (!std::exchange(has_compacted, true)) Must(other->Compact());
    return false;
  });
  ASSERT_OK(db_->Compact());
  EXPECT_EQ(Must(other->GetStats()).runs.size(), 1);
}

TEST_F(Interruption, StopsAMultiGetOfManyKeys) {
  const std::vector<std::string_view> keys(1000, "key");
  EXPECT_GT(StopEverywhere([&] { return db_->MultiGet(keys).status(); }), 1);
}

TEST_F(Interruption, AScanThatStopsAmongTombstonesHidesNoKeyFromLaterOnes) {
  KeepWritesInMemory();
  ASSERT_OK(LoadAll(*db_, records_));
  const Records left = {*records_.rbegin()};
  for (const auto& [key, value] : records_) {
    if (!left.contains(key)) ASSERT_OK(db_->Delete(key));
  }
  const auto last_is_there = [&] {
    EXPECT_EQ(KeysOf(*db_, {.from = "key000290"}), Keys{left.begin()->first});
  };
  EXPECT_GT(StopEverywhere([&] { return db_->Scan().status(); }, last_is_there),
            2);
  EXPECT_EQ(Must(ReadAll(*db_)), left);
}

TEST_F(Interruption, ACursorFollowsTheScopeInWhichItMovesAndThenStaysFailed) {
  KeepWritesInMemory();
  PutAll(*db_, records_);
  Cursor cursor = db_->Scan();
  {
    const InterruptionScope scope([] { return true; });
    while (cursor.Valid()) cursor.Next();
  }
  cursor.SeekToFirst();
  EXPECT_FALSE(cursor.Valid());
  EXPECT_TRUE(IsError(cursor.status(), Code::kCancelled));
}

TEST_F(Interruption, OnlyTheInnermostScopeOfTheSameThreadCounts) {
  ASSERT_OK(db_->Put("fig", "3"));
  const InterruptionScope scope([] { return true; });
  {
    const InterruptionScope off(nullptr);
    EXPECT_OK(db_->Scan().status());
  }
  std::thread([&] { EXPECT_OK(db_->Scan().status()); }).join();
  EXPECT_TRUE(IsError(db_->Scan().status(), Code::kCancelled));
}

TEST_F(Interruption, AnInterruptedReadFailsItsTransaction) {
  ASSERT_OK(db_->Put("fig", "3"));
  const absl::Status outcome = db_->Transact([](Transaction& txn) {
    const InterruptionScope scope([] { return true; });
    if (!txn.Scan().Valid()) txn.Put("empty", "yes");
    return absl::OkStatus();
  });
  EXPECT_TRUE(IsError(outcome, Code::kCancelled));
  EXPECT_EQ(KeysOf(*db_), Keys{"fig"});
}

// The check of a commit's reads runs under the commit lock.
TEST_F(Interruption, NeitherACommitNorClosingAsks) {
  KeepWritesInMemory();
  PutAll(*db_, records_);
  Transaction txn = Must(db_->Begin());
  txn.Put("count", std::to_string(Must(ReadAll(txn)).size()));
  PutAll(*db_, records_);
  const InterruptionScope scope([] { return true; });
  EXPECT_OK(txn.Commit());
  EXPECT_OK(db_->Close());
}

TEST_F(Interruption, TheCheckMayUseTheStoreThatIsBeingRead) {
  KeepWritesInMemory();
  PutAll(*db_, records_);
  int64_t asked = 0;
  const InterruptionScope scope([&] {
    EXPECT_EQ(Must(db_->Increment("key000200+", 1)), ++asked);
    EXPECT_EQ(KeysOf(*db_, {.from = "key000299"}).size(), 1);
    if (asked == 2) EXPECT_OK(db_->Compact());
    return false;
  });
  EXPECT_EQ(Must(ReadAll(*db_)), records_);
  EXPECT_GT(asked, 2);
}

TEST_F(Interruption, TheCheckIsRefusedWhatWouldWaitForTheCallThatAsks) {
  const Keyspace known = Must(db_->OpenKeyspace("known"));
  const auto other = Open("/other", settings_);
  BulkLoader loader = Must(db_->NewBulkLoader());
  BulkLoader second = Must(db_->NewBulkLoader());
  ASSERT_OK(loader.Add("fig", "3"));
  const InterruptionScope scope([&] {
    for (const absl::Status& refused :
         {db_->Close(), db_->Flush(), db_->Compact(), db_->WaitForCompactions(),
          db_->DropKeyspace("known"), db_->OpenKeyspace("new").status(),
          db_->Checkpoint("/copy"), db_->Backup("/backups").status(),
          known.SetSubstringIndex({.keys = true}), second.Add("a", "b"),
          second.Commit()}) {
      EXPECT_TRUE(IsError(refused, Code::kFailedPrecondition, "interrupted"));
    }
    EXPECT_OK(Must(db_->OpenKeyspace("known")).Put("put", "meanwhile"));
    EXPECT_OK(other->Close());
    return false;
  });
  ASSERT_OK(loader.Commit());
  EXPECT_EQ(Must(known.Get("put")), "meanwhile");
  EXPECT_EQ(Must(db_->Get("fig")), "3");
}

TEST_F(Interruption, ALoadIsWholeOrAbsent) {
  const auto is_absent = [&] {
    EXPECT_EQ(KeysOf(*db_), Keys{});
    EXPECT_EQ(BytesOf(".seg"), 0);
  };
  // Once it is committed, an interruption only spares it some compaction.
  const auto load = [&] { return LoadAll(*db_, records_); };
  int allowed = 0;
  for (absl::Status loaded = absl::CancelledError(); !loaded.ok();
       allowed = 2 * allowed + 1) {
    ASSERT_TRUE(IsError(loaded, Code::kCancelled));
    is_absent();
    int asked = 0;
    const InterruptionScope scope([&] { return ++asked > allowed; });
    loaded = load();
  }
  EXPECT_GT(allowed, 1);
  EXPECT_EQ(Must(ReadAll(*db_)), records_);
}

TEST_F(Interruption, CopiesThatAreStoppedLeaveNothingInTheWay) {
  ASSERT_OK(LoadAll(*db_, records_));
  const auto restore = [&] {
    return RestoreBackup(disk_, "/backups", "/restored", {});
  };
  EXPECT_GT(StopEverywhere([&] { return db_->Checkpoint("/copy"); },
                           [&] { EXPECT_EQ(FilesIn("/copy"), 0); }),
            1);
  for (const size_t earlier : {0, 1}) {
    EXPECT_GT(StopEverywhere(
                  [&] { return db_->Backup("/backups").status(); },
                  [&] {
                    EXPECT_EQ(Must(ListBackupsIn(disk_, "/backups")).size(),
                              earlier);
                  }),
              1);
  }
  EXPECT_GT(
      StopEverywhere([&] { return VerifyBackupsIn(disk_, "/backups", {}); }),
      1);
  EXPECT_GT(
      StopEverywhere(
          [&] { return PruneBackupsIn(disk_, "/backups", 1); },
          [&] { EXPECT_EQ(Must(ListBackupsIn(disk_, "/backups")).size(), 2); }),
      1);
  EXPECT_GT(
      StopEverywhere(restore, [&] { EXPECT_EQ(FilesIn("/restored"), 0); }), 1);
  EXPECT_EQ(Must(ReadAll(*OpenToRead("/copy"))), records_);
  EXPECT_EQ(Must(ReadAll(*OpenToRead("/restored"))), records_);
}

TEST_F(Interruption, IsNoDamageToVerify) {
  ASSERT_OK(LoadAll(*db_, records_));
  VerifyReport report;
  EXPECT_GT(StopEverywhere([&] { return VerifyStore(OwnFolder(), report); },
                           [&] { EXPECT_TRUE(report.problems.empty()); }),
            1);
}

TEST_F(Interruption, IsAskedForWithinALongValue) {
  settings_.options.compression = Compression::kNone;
  // Returns how often each call asks, for a store of one value.
  const auto questions_for = [&](const engine::Path& dir, size_t value_bytes) {
    std::vector<int> asked;
    auto db = Open(dir, settings_);
    Must(db->Put("key", std::string(value_bytes, 'v')));
    Must(db->Compact());
    const engine::Folder folder = Must(engine::Folder::Open(disk_, dir));
    const engine::Path backups = dir.string() + "-backups";
    VerifyReport report;
    asked.push_back(
        StopEverywhere([&] { return VerifyStore(folder, report); },
                       [&] { EXPECT_TRUE(report.problems.empty()); }));
    const auto count = [&](const std::function<absl::Status()>& call) {
      asked.push_back(0);
      const InterruptionScope scope([&] { return ++asked.back() < 0; });
      Must(call());
    };
    count([&] { return db->Backup(backups).status(); });
    count(
        [&] { return RestoreBackup(disk_, backups, dir.string() + "-2", {}); });
    db.reset();
    for (auto& [path, bytes] : disk_.Files()) {
      if (path.parent_path() != dir || path.extension() != ".seg") continue;
      bytes[bytes.rfind("vvvv")] = 'w';
      disk_.SetFile(path, bytes);
    }
    count([&] { return RepairStore(folder, settings_).status(); });
    return asked;
  };
  // Each time that a call reads the value, that takes three more pieces.
  const std::vector<int> passes = {/*verify*/ 1, /*backup*/ 3, /*restore*/ 1,
                                   /*repair*/ 4};
  const std::vector<int> few = questions_for("/short", 1 << 20);
  const std::vector<int> many = questions_for("/long", 13 << 20);
  for (size_t call = 0; call < passes.size(); ++call)
    EXPECT_GE(many[call] - few[call], 3 * passes[call]) << call;
}

TEST_F(Interruption, IsAskedForWithinASegmentThatCannotBeLinked) {
  settings_.options.compression = Compression::kNone;
  Reopen();
  ASSERT_OK(db_->Put("key", std::string(13 << 20, 'v')));
  ASSERT_OK(db_->Compact());
  disk_.before_call = [](std::string_view call, const engine::Path&) {
    return call == "link" ? SimulatedDisk::Fault::kIoError
                          : SimulatedDisk::Fault::kNone;
  };
  EXPECT_GT(StopEverywhere([&] { return db_->Checkpoint("/copy"); },
                           [&] { EXPECT_EQ(FilesIn("/copy"), 0); }),
            4);
  EXPECT_EQ(KeysOf(*OpenToRead("/copy")), Keys{"key"});
}

TEST_F(Interruption, IsAskedForWithinALogAndAMemtable) {
  settings_.segment_raw_bytes = 1 << 20;
  KeepWritesInMemory();
  PutAll(*db_, records_);
  EXPECT_GT(StopEverywhere([&] { return db_->Checkpoint("/copy"); },
                           [&] { EXPECT_EQ(FilesIn("/copy"), 0); }),
            3);
  EXPECT_EQ(Must(ReadAll(*OpenToRead("/copy"))), records_);
  VerifyReport report;
  EXPECT_GE(StopEverywhere([&] { return VerifyStore(OwnFolder(), report); },
                           [&] { EXPECT_TRUE(report.problems.empty()); }),
            records_.size());
}

TEST_F(Interruption, ARepairOfADamagedSegmentStopsAnywhere) {
  settings_.segment_raw_bytes = 1 << 20;
  settings_.options.compression = Compression::kNone;
  KeepWritesInMemory();
  ASSERT_OK(LoadAll(*db_, records_));
  const Records newer = {{"key000100", "first"}, {"key000200", "damaged"}};
  PutAll(*db_, newer);
  ASSERT_OK(db_->Flush());
  db_.reset();
  for (auto& [path, bytes] : disk_.Files()) {
    if (const size_t at = bytes.find("damaged"); at != std::string::npos)
      disk_.SetFile(path, bytes.replace(at, 1, "D"));
  }
  const auto before = disk_.Files();
  StopEverywhere([&] { return RepairStore(OwnFolder(), settings_).status(); },
                 [&] { EXPECT_TRUE(disk_.Files() == before); });
  Reopen();
  EXPECT_EQ(KeysOf(*db_).size(), records_.size() - newer.size());
}

TEST_F(Interruption, ARepairThatIsStoppedHasChangedNothing) {
  Records records = NumberedRecords(40);
  ASSERT_OK(LoadAll(*db_, records));
  ASSERT_OK(db_->Put("logged", records["logged"] = "too"));
  db_.reset();
  LoseBothManifests(disk_);
  const auto before = disk_.Files();
  EXPECT_GT(StopEverywhere(
                [&] { return RepairStore(OwnFolder(), settings_).status(); },
                [&] { EXPECT_TRUE(disk_.Files() == before); }),
            1);
  Reopen();
  EXPECT_EQ(Must(ReadAll(*db_)), records);
}

}  // namespace
}  // namespace coppice::test
