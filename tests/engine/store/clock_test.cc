// A clock that goes back, and writes that race with a deadline.

#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "engine/maintenance/maintenance.h"
#include "tests/support/change.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

class WrongClock : public StoreTest {
 protected:
  static constexpr std::chrono::milliseconds kMinute = std::chrono::minutes(1);
  static constexpr std::chrono::milliseconds kYear = std::chrono::days(365);

  // Gives a key a life, and moves the clock past its end.
  void PutAndOutlive(const std::string& key) {
    Must(db_->Put(key, "older"));
    Must(db_->PutExpiring(key, "", Expiry::After(kMinute)));
    clock_.Advance(kMinute);
  }

  // The clock is a year ahead for one read.
  void Glitch() {
    clock_.Advance(kYear);
    Must(db_->Count());
    clock_.Advance(-kYear);
  }
};

TEST_F(WrongClock, WhatHadExpiredByCloseNeverReturns) {
  for (const bool flushed : {false, true}) {
    ASSERT_OK(db_->PutExpiring("k", "", Expiry::After(kMinute)));
    if (flushed) ASSERT_OK(db_->Flush());
    Reopen();  // This opening neither reads nor writes.
    clock_.Advance(kMinute);
    db_.reset();
    clock_.Advance(-kYear);
    EXPECT_EQ(Must(OpenToRead()->Count()), 0);
    Reopen();
    EXPECT_EQ(Must(db_->Count()), 0);
  }
}

TEST_F(WrongClock, WhatHadExpiredByTheLastWriteNeverReturns) {
  PutAndOutlive("gone");
  ASSERT_OK(db_->Put("plain", ""));
  const auto killed = disk_.AfterKill();
  ASSERT_OK(db_->Checkpoint("/copy"));
  Must(db_->Backup("/backups"));
  clock_.Advance(-kYear);

  ASSERT_OK(RestoreBackup(disk_, "/backups", "/restored", {}));
  for (const char* dir : {"/copy", "/restored"})
    EXPECT_EQ(KeysOf(*OpenToRead(dir)), Keys{"plain"});
  EXPECT_EQ(KeysOf(*OpenToRead("/db", killed.get())), Keys{"plain"});
  const auto repaired = killed->AfterKill();
  repaired->SetFile("/db/MANIFEST", std::nullopt);
  Must(RepairStore(Must(engine::Folder::Open(*repaired, "/db")),
                   TinySettings(*repaired)));
  for (SimulatedDisk* disk : {killed.get(), repaired.get()}) {
    engine::Settings settings = settings_;
    settings.file_system = disk;
    EXPECT_EQ(KeysOf(*Open("/db", settings)), Keys{"plain"});
  }
}

TEST_F(WrongClock, ClosingWritesNothingIfNothingHasExpired) {
  ASSERT_OK(db_->PutExpiring("k", "", Expiry::After(kYear)));
  Reopen();
  const auto files = disk_.Files();
  clock_.Advance(kMinute);
  Reopen();
  EXPECT_TRUE(disk_.Files() == files);
}

TEST_F(WrongClock, LaterLivesAreRightForEveryKindOfWrite) {
  const Keyspace cache = Must(db_->OpenKeyspace("cache"));
  const Expiry life = Expiry::After(kMinute);
  const std::function<absl::Status()> writes[] = {
      [&] { return db_->PutExpiring("k", "1", life); },
      [&] { return db_->PutExpiring("k", "1", life, {.sync = true}); },
      [&] {
        return db_->PutExpiring("k", "1", Expiry::At(clock_.Now() + kMinute));
      },
      [&] { return db_->Increment("k", 1, {}, life).status(); },
      [&] { return db_->Append("k", "1", {.sync = true}, life); },
      [&] {
        Must(db_->Put("k", "1"));
        return db_->SetExpiry("k", life).status();
      },
      [&] {
        WriteBatch batch;
        batch.PutExpiring("k", "1", life);
        return db_->Write(batch);
      },
      [&] {
        return db_->Transact([&](Transaction& txn) {
          txn.PutExpiring("k", "1", life);
          EXPECT_EQ(KeysOf(txn), (Keys{"far", "k"}));
          return absl::OkStatus();
        });
      },
      [&] {
        return LoadPuts(
            *db_, {{Change::kPut, "k", "1", {}, "", clock_.Now() + kMinute}});
      }};
  ASSERT_OK(db_->PutExpiring("far", "", Expiry::After(2 * kYear)));
  for (const auto& write : writes) {
    SCOPED_TRACE(&write - writes);
    ASSERT_OK(cache.Put("early", "older"));
    ASSERT_OK(db_->Flush());
    ASSERT_OK(cache.PutExpiring("early", "", Expiry::After(kYear / 2)));
    Glitch();
    ASSERT_OK(write());
    EXPECT_EQ(Must(db_->ExpiryOf("k")), clock_.Now() + kMinute);
    // What seemed to have expired has done so for good.
    EXPECT_EQ(Must(cache.Count()), 0);
    const auto killed = disk_.AfterKill();
    EXPECT_EQ(Must(ReadTables(*OpenToRead("/db", killed.get()))),
              Must(ReadTables(*db_)));
    clock_.Advance(kMinute);
    EXPECT_EQ(KeysOf(*db_), Keys{"far"});
  }
}

TEST_F(WrongClock, LivesAreRightAfterReopeningEvenBefore1970) {
  for (const auto step : {kYear, 100 * kYear}) {
    PutAndOutlive("gone");
    db_.reset();
    clock_.Advance(-step);
    Reopen();
    ASSERT_OK(db_->PutExpiring("new", "", Expiry::After(kMinute)));
    EXPECT_EQ(KeysOf(*db_), Keys{"new"});
    EXPECT_EQ(Must(db_->ExpiryOf("new")),
              std::max(clock_.Now(), Time()) + kMinute);
  }
}

TEST_F(WrongClock, ASmallStepBackCostsNoFlush) {
  PutAndOutlive("gone");
  EXPECT_FALSE(Must(db_->Contains("gone")));
  clock_.Advance(-kMinute / 2);
  ASSERT_OK(db_->PutExpiring("new", "", Expiry::After(kMinute)));
  EXPECT_EQ(KeysOf(*db_), Keys{"new"});
  EXPECT_EQ(Must(db_->ExpiryOf("new")), clock_.Now() + kMinute);
  EXPECT_EQ(BytesOf(".seg"), 0);
}

TEST_F(WrongClock, SnapshotsKeepTheirKeysAndTransactionsNoticeTheLoss) {
  ASSERT_OK(db_->PutExpiring("lease", "mine", Expiry::After(kMinute)));
  const Snapshot before = db_->GetSnapshot();
  Transaction txn = Must(db_->Begin());
  txn.Put("seen", Must(txn.Get("lease")).value());
  Glitch();
  ASSERT_OK(db_->PutExpiring("new", "", Expiry::After(kMinute)));
  EXPECT_EQ(KeysOf(before), Keys{"lease"});
  EXPECT_TRUE(absl::IsAborted(txn.Commit()));
}

TEST_F(WrongClock, AReadOnlyStoreFollowsTheWritersTime) {
  ASSERT_OK(db_->PutExpiring("first", "", Expiry::After(2 * kYear)));
  const auto reader = OpenToRead();
  for (const bool writer_sees_it : {false, true}) {
    clock_.Advance(kYear);
    Must(reader->Count());
    if (writer_sees_it) ASSERT_OK(db_->Put("first", ""));
    ASSERT_OK(reader->Refresh());
    clock_.Advance(-kYear);
    ASSERT_OK(db_->PutExpiring("new", "", Expiry::After(kMinute)));
    ASSERT_OK(reader->Refresh());
    EXPECT_EQ(KeysOf(*reader), (Keys{"first", "new"}));
  }
}

// The renewal has found the key live, and the deadline passes while it syncs.
TEST_F(WrongClock, ARenewedKeyIsNeverAbsentAndThenPresent) {
  const Expiry longer = Expiry::After(kYear);
  const auto renew_after = [&](const std::function<void(Transaction&)>& read) {
    return db_->Transact(
        [&](Transaction& txn) {
          read(txn);
          txn.PutExpiring("lease", "mine", longer);
          return absl::OkStatus();
        },
        {.sync = true});
  };
  const std::function<absl::Status()> renewals[] = {
      [&] { return db_->SetExpiry("lease", longer, {.sync = true}).status(); },
      [&] {
        return db_->CompareAndSwap("lease", "mine", "mine", {.sync = true})
            .status();
      },
      [&] { return renew_after([](auto& txn) { Must(txn.Get("lease")); }); },
      [&] {
        return renew_after([](auto& txn) { KeysOf(txn, {.prefix = "l"}); });
      },
      [&] {
        return renew_after([](auto& txn) { Must(txn.Count({.prefix = "l"})); });
      },
      [&] {
        return renew_after(
            [](auto& txn) { Must(txn.LongestPrefixOf("leased")); });
      }};
  for (const auto& renew : renewals) {
    SCOPED_TRACE(&renew - renewals);
    ASSERT_OK(db_->PutExpiring("lease", "mine", Expiry::After(kMinute),
                               {.sync = true}));
    ASSERT_OK(db_->PutExpiring("other", "", Expiry::After(kMinute)));
    std::vector<bool> seen;
    disk_.before_call = [&](std::string_view call, const engine::Path& path) {
      if (call == "sync" && path.extension() == ".log") {
        clock_.Advance(kMinute);
        seen.push_back(Must(db_->Contains("lease")));
      }
      return SimulatedDisk::Fault::kNone;
    };
    ASSERT_OK(renew());
    disk_.before_call = nullptr;
    EXPECT_EQ(seen, std::vector{true});
    EXPECT_EQ(KeysOf(*db_), Keys{"lease"});
  }
}

}  // namespace
}  // namespace coppice::test
