// What writes do while another one's sync is under way.

#include <atomic>
#include <functional>
#include <future>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "engine/maintenance/maintenance.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

using Fault = SimulatedDisk::Fault;

class CommitOrder : public StoreTest {
 protected:
  CommitOrder() { Must(db_->Put("early", "", {.sync = true})); }

  // Runs `write`, and `meanwhile` in the middle of its sync of the log.
  absl::Status During(const std::function<absl::Status()>& write,
                      const std::function<void()>& meanwhile,
                      Fault fault = Fault::kNone) {
    disk_.before_call = [this, meanwhile, fault](std::string_view call,
                                                 const engine::Path& path) {
      if (call == "append") ++appends_;
      if (call != "sync" || path.extension() != ".log" || ++syncs_ > 1)
        return Fault::kNone;
      meanwhile();
      return fault;
    };
    return write();
  }
  absl::Status DuringPut(const std::function<void()>& meanwhile,
                         Fault fault = Fault::kNone) {
    return During([this] { return db_->Put("synced", "1", {.sync = true}); },
                  meanwhile, fault);
  }

  // Starts a write in another thread, and returns once it is in the log.
  std::future<absl::Status> Queue(std::function<absl::Status()> write) {
    const int before = appends_;
    auto result = std::async(std::launch::async, std::move(write));
    while (appends_ == before) std::this_thread::yield();
    return result;
  }

  std::atomic<int> appends_ = 0;
  std::atomic<int> syncs_ = 0;
};

TEST_F(CommitOrder, AnUnrelatedWriteDoesNotWaitForASync) {
  const std::function<absl::Status()> synced[] = {
      [this] { return db_->Put("synced", "1", {.sync = true}); },
      [this] { return db_->Increment("synced", 1, {.sync = true}).status(); },
      [this] {
        return db_->Put("synced", "2").ok() ? db_->Sync()
                                            : absl::UnknownError("");
      }};
  for (int round = 0; round < 3; ++round) {
    syncs_ = 0;
    ASSERT_OK(During(synced[round], [&] {
      EXPECT_OK(db_->Put("put", absl::StrCat(round)));
      EXPECT_EQ(Must(db_->Increment("counter", 1)), round + 1);
      EXPECT_EQ(Must(db_->Get("put")), absl::StrCat(round));
      EXPECT_EQ(Must(db_->Get("synced")).value_or("0"), absl::StrCat(round));
    }));
    EXPECT_EQ(syncs_, 1);
  }
  const Records all = Must(ReadAll(*db_));
  EXPECT_EQ(all.size(), 4);
  EXPECT_EQ(Must(ReadAll(*OpenToRead())), all);
}

TEST_F(CommitOrder, WritesThatDependOnASyncedOneFollowIt) {
  std::vector<std::future<absl::Status>> behind;
  ASSERT_OK(DuringPut([&] {
    behind.push_back(
        Queue([this] { return db_->Increment("synced", 10).status(); }));
    behind.push_back(
        Queue([this] { return db_->Append("synced", "0", {.sync = true}); }));
    behind.push_back(Queue([this] {
      WriteBatch batch;
      batch.DeletePrefix("ear");
      return db_->Write(batch);
    }));
    EXPECT_EQ(KeysOf(*db_), Keys{"early"});
  }));
  for (auto& write : behind) EXPECT_OK(write.get());
  EXPECT_EQ(syncs_, 2);
  EXPECT_EQ(Must(ReadAll(*db_)), (Records{{"synced", "110"}}));
  EXPECT_EQ(Must(ReadAll(*OpenToRead())), (Records{{"synced", "110"}}));
}

TEST_F(CommitOrder, AFailedSyncHidesAllThatWaitsBehindIt) {
  std::vector<std::future<absl::Status>> behind;
  const auto meanwhile = [&] {
    EXPECT_OK(db_->Put("unrelated", ""));
    behind.push_back(
        Queue([this] { return db_->Increment("synced", 10).status(); }));
    behind.push_back(
        Queue([this] { return db_->Put("next", "", {.sync = true}); }));
  };
  EXPECT_FALSE(DuringPut(meanwhile, Fault::kIoError).ok());
  for (auto& write : behind) EXPECT_FALSE(write.get().ok());
  EXPECT_EQ(KeysOf(*db_), (Keys{"early", "unrelated"}));
  ASSERT_OK(db_->Put("later", "", {.sync = true}));
  EXPECT_EQ(KeysOf(*OpenToRead("/db", disk_.AfterPowerCut(1).get())),
            (Keys{"early", "later", "unrelated"}));
}

TEST_F(CommitOrder, ASyncMarkCoversOnlyWhatWasSynced) {
  ASSERT_OK(
      DuringPut([&] { EXPECT_OK(db_->Put("later", std::string(300, 'x'))); }));
  const auto files = disk_.Files();
  const auto log = std::ranges::find_if(
      files, [](const auto& file) { return file.first.extension() == ".log"; });
  const auto with_zeros = [&](size_t offset, size_t size) {
    auto disk = disk_.AfterKill();
    disk->SetFile(log->first,
                  std::string(log->second).replace(offset, size, size, '\0'));
    return disk;
  };
  const auto damaged = with_zeros(log->second.find("synced"), 4);
  EXPECT_TRUE(
      IsError(engine::Access::Open("/db", TinySettings(*damaged)).status(),
              Code::kDataLoss, "a synced record"));
  const auto torn = with_zeros((log->second.find("xxx") + 63) / 64 * 64, 64);
  EXPECT_EQ(KeysOf(*Open("/db", TinySettings(*torn))),
            (Keys{"early", "synced"}));
}

TEST_F(CommitOrder, ThePutAfterAFlushALoadOrACompactionOnlyAppends) {
  const std::function<absl::Status()> calls[] = {
      [this] { return db_->Flush(); }, [this] { return db_->Compact(); },
      [this] { return LoadAll(*db_, NumberedRecords(10)); }};
  for (const auto& call : calls) {
    ASSERT_OK(call());
    disk_.before_call = [](std::string_view name, const engine::Path& path) {
      EXPECT_EQ(name, "append") << path;
      return Fault::kNone;
    };
    ASSERT_OK(db_->Put("k", "v"));
    disk_.before_call = nullptr;
  }
}

TEST_F(CommitOrder, TheLogOfALongKeyKeepsToItsBound) {
  for (int i = 0; i < 200; ++i) {
    ASSERT_OK(db_->Increment(std::string(500, 'k'), 1).status());
    ASSERT_LT(BytesOf(".log"), settings_.memtable_bytes * 11 / 10);
  }
}

}  // namespace
}  // namespace coppice::test
