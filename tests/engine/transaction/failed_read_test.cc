// Reads that fail, and changes that come too late.

#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

class FailedRead : public StoreTest, public EventListener {
 protected:
  static constexpr char kDamagedKey[] = "key000500";

  // One block of the store is damaged.
  FailedRead() {
    settings_.options.compression = Compression::kNone;
    settings_.options.listener = this;
    settings_.segment_raw_bytes = settings_.load_memtable_bytes = 1 << 20;
    Reopen();
    Records records = NumberedRecords(1000);
    records[kDamagedKey] = "marked";
    Must(LoadAll(*db_, records));
    db_.reset();
    std::string bytes = disk_.Files().at("/db/000002.seg");
    disk_.SetFile("/db/000002.seg",
                  bytes.replace(bytes.find("marked"), 1, "M"));
    Reopen();
    errors_.clear();
  }
  ~FailedRead() override { db_.reset(); }

  void OnBackgroundError(const absl::Status& error) override {
    errors_.push_back(error);
    // A listener may read.
    if (db_ != nullptr) db_->Get(kDamagedKey).IgnoreError();
  }

  std::vector<absl::Status> errors_;
};

TEST_F(FailedRead, FailsTheCommitEvenIfItIsIgnored) {
  const Keyspace dropped = Must(db_->OpenKeyspace("dropped"));
  ASSERT_OK(db_->DropKeyspace("dropped"));
  const Pattern any = Must(Pattern::Glob("*e*"));
  const std::string_view keys[] = {kDamagedKey};
  std::optional<Cursor> kept;
  const std::pair<Code, std::function<void(Transaction&)>> reads[] = {
      {Code::kDataLoss, [&](auto& txn) { txn.Get(kDamagedKey).IgnoreError(); }},
      {Code::kDataLoss, [&](auto& txn) { txn.MultiGet(keys).IgnoreError(); }},
      {Code::kDataLoss,
       [&](auto& txn) { txn.ExpiryOf(kDamagedKey).IgnoreError(); }},
      {Code::kDataLoss,
       [&](auto& txn) { txn.LongestPrefixOf(kDamagedKey).IgnoreError(); }},
      {Code::kDataLoss,
       [&](auto& txn) { txn.Count({.value = any}).IgnoreError(); }},
      {Code::kDataLoss,
       [&](auto& txn) { txn.Nearest(kDamagedKey, 1, 1).IgnoreError(); }},
      {Code::kDataLoss, [&](auto& txn) { txn.Top(1 << 20).IgnoreError(); }},
      {Code::kDataLoss,
       [&](auto& txn) { txn.Suggest(kDamagedKey, 1).IgnoreError(); }},
      {Code::kInvalidArgument,
       [&](auto& txn) { txn.Suggest("\xFF", 1).IgnoreError(); }},
      {Code::kDataLoss, [&](auto& txn) { ReadAll(txn).IgnoreError(); }},
      {Code::kDataLoss,
       [&](auto& txn) { kept = txn.Scan({.from = kDamagedKey}); }},
      {Code::kInvalidArgument,
       [&](auto& txn) { txn.Nearest("k", 1, -1).IgnoreError(); }},
      {Code::kFailedPrecondition, [&](auto& txn) { txn.In(dropped).Scan(); }}};
  for (const auto& each : reads) {
    for (const bool changes : {true, false}) {
      const absl::Status committed = db_->Transact([&](Transaction& txn) {
        each.second(txn);
        if (changes) txn.Put("sum", "wrong");
        return absl::OkStatus();
      });
      EXPECT_TRUE(IsError(committed, each.first)) << &each - reads;
    }
  }
  EXPECT_FALSE(Must(db_->Contains("sum")));
  EXPECT_OK(db_->Transact([](Transaction& txn) {
    txn.Put("sum", std::to_string(KeysOf(txn, {.to = "key000100"}).size()));
    return absl::OkStatus();
  }));
}

TEST_F(FailedRead, ReachesTheListenerOnceAndTheStats) {
  for (const bool read_only : {false, true}) {
    settings_.options.read_only = read_only;
    Reopen();
    errors_.clear();
    ASSERT_OK(Must(db_->GetStats()).background_status);
    const absl::Status damage = ReadAll(*db_).status();
    EXPECT_FALSE(db_->Get(kDamagedKey).ok());
    EXPECT_EQ(errors_, std::vector{damage});
    EXPECT_TRUE(IsError(Must(db_->GetStats()).background_status,
                        Code::kDataLoss, "000002.seg"));
  }
}

TEST_F(FailedRead, AfterClosingLeavesTheListenerAlone) {
  const Snapshot snapshot = db_->GetSnapshot();
  db_.reset();
  EXPECT_FALSE(snapshot.Get(kDamagedKey).ok());
  EXPECT_TRUE(errors_.empty());
}

TEST_F(FailedRead, AndAChangeAfterTheCommitAreErrorsOfTransact) {
  const Keyspace users = Must(db_->OpenKeyspace("users"));
  const std::function<void(Transaction&)> changes[] = {
      [](auto& txn) { txn.Put("late", ""); },
      [](auto& txn) {
        txn.PutExpiring("late", "", Expiry::After(std::chrono::hours(1)));
      },
      [](auto& txn) { txn.DeletePrefix(""); },
      [&](auto& txn) { txn.In(users).Delete("late"); }};
  for (const auto& change : changes) {
    const absl::Status ran = db_->Transact([&](Transaction& txn) {
      txn.Put("early", "");
      absl::Status committed = txn.Commit();
      change(txn);
      return committed;
    });
    EXPECT_TRUE(IsError(ran, Code::kFailedPrecondition, "after that"));
  }
}

}  // namespace
}  // namespace coppice::test
