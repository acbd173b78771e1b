// The schedules that tell levels of isolation apart. The anomalies' names are
// those of Martin Kleppmann's Hermitage.

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include "absl/status/status.h"
#include "gtest/gtest.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

enum class Variant : uint8_t {
  kPlain,
  kFlushes,
  kCompactions,
  kSynced,
  kTwoKeyspaces
};

// At the start a is 10 and b is 20, and both transactions have begun.
class Anomaly : public testing::TestWithParam<Variant> {
 protected:
  Anomaly() {
    if (GetParam() == Variant::kTwoKeyspaces)
      other_ = Must(db_->OpenKeyspace("other"));
    Must(db_->Put("a", "10"));
    Must(other_ ? other_->Put("b", "20") : db_->Put("b", "20"));
    for (const int number : {1, 2})
      transactions_.emplace(number, Must(db_->Begin()));
  }

  // Takes one step, in the keyspace that `key` belongs to.
  TransactionScope Step(int number, std::string_view key) {
    BetweenSteps();
    const Transaction& transaction = transactions_.at(number);
    if (other_ && key.starts_with("b")) return transaction.In(*other_);
    return static_cast<const TransactionScope&>(transaction);
  }

  std::string Read(int number, std::string_view key) {
    return Must(Step(number, key).Get(key)).value_or("absent");
  }
  void Write(int number, std::string_view key, std::string_view value) {
    Step(number, key).Put(key, value);
  }

  // Returns false if it aborts.
  bool Commit(int number) {
    BetweenSteps();
    const absl::Status committed = transactions_.at(number).Commit(
        {.sync = GetParam() == Variant::kSynced});
    if (!absl::IsAborted(committed)) Must(committed);
    return committed.ok();
  }

  std::string Values() const {
    return Must(db_->Get("a")).value_or("") + " " +
           Must(other_ ? other_->Get("b") : db_->Get("b")).value_or("");
  }

  // The put gives the flush or the compaction something to do.
  void BetweenSteps() {
    if (GetParam() != Variant::kFlushes && GetParam() != Variant::kCompactions)
      return;
    Must(db_->Increment("steps", 1));
    Must(GetParam() == Variant::kFlushes ? db_->Flush() : db_->Compact());
  }

  SimulatedDisk disk_;
  std::unique_ptr<DB> db_ = Open("/db", TinySettings(disk_));
  std::optional<Keyspace> other_;
  std::map<int, Transaction> transactions_;
};

std::string NameOfVariant(const testing::TestParamInfo<Variant>& info) {
  return std::array{"Plain", "Flushes", "Compactions", "Synced",
                    "TwoKeyspaces"}[info.index];
}

INSTANTIATE_TEST_SUITE_P(All, Anomaly,
                         testing::Values(Variant::kPlain, Variant::kFlushes,
                                         Variant::kCompactions,
                                         Variant::kSynced,
                                         Variant::kTwoKeyspaces),
                         NameOfVariant);

TEST_P(Anomaly, DirtyWrite) {
  Write(1, "a", "11");
  Write(2, "a", "12");
  Write(1, "b", "21");
  EXPECT_TRUE(Commit(1));
  Write(2, "b", "22");
  EXPECT_TRUE(Commit(2));
  EXPECT_EQ(Values(), "12 22");
}

TEST_P(Anomaly, AbortedRead) {
  Write(1, "a", "101");
  EXPECT_EQ(Read(2, "a"), "10");
  transactions_.erase(1);
  EXPECT_EQ(Read(2, "a"), "10");
  EXPECT_TRUE(Commit(2));
  EXPECT_EQ(Values(), "10 20");
}

TEST_P(Anomaly, IntermediateRead) {
  Write(1, "a", "101");
  EXPECT_EQ(Read(2, "a"), "10");
  Write(1, "a", "11");
  EXPECT_TRUE(Commit(1));
  EXPECT_EQ(Read(2, "a"), "10");
  EXPECT_TRUE(Commit(2));
}

TEST_P(Anomaly, CircularFlow) {
  Write(1, "a", "11");
  Write(2, "b", "22");
  EXPECT_EQ(Read(1, "b"), "20");
  EXPECT_EQ(Read(2, "a"), "10");
  EXPECT_TRUE(Commit(1));
  EXPECT_FALSE(Commit(2));
  EXPECT_EQ(Values(), "11 20");
}

TEST_P(Anomaly, LostUpdate) {
  EXPECT_EQ(Read(1, "a"), "10");
  EXPECT_EQ(Read(2, "a"), "10");
  Write(1, "a", "11");
  Write(2, "a", "12");
  EXPECT_TRUE(Commit(1));
  EXPECT_FALSE(Commit(2));
  EXPECT_EQ(Values(), "11 20");
}

TEST_P(Anomaly, ReadSkew) {
  EXPECT_EQ(Read(1, "a"), "10");
  Write(2, "a", "12");
  Write(2, "b", "18");
  EXPECT_TRUE(Commit(2));
  EXPECT_EQ(Read(1, "b"), "20");
  EXPECT_TRUE(Commit(1));
}

TEST_P(Anomaly, WriteSkew) {
  for (const int number : {1, 2}) {
    EXPECT_EQ(Read(number, "a"), "10");
    EXPECT_EQ(Read(number, "b"), "20");
  }
  Write(1, "b", "21");
  Write(2, "a", "11");
  EXPECT_TRUE(Commit(1));
  EXPECT_FALSE(Commit(2));
  EXPECT_EQ(Values(), "10 21");
}

TEST_P(Anomaly, Phantom) {
  EXPECT_EQ(Must(Step(1, "a/").Count({.prefix = "a/"})), 0);
  EXPECT_EQ(Must(Step(2, "b/").Count({.prefix = "b/"})), 0);
  Write(1, "b/1", "");
  Write(2, "a/1", "");
  EXPECT_TRUE(Commit(1));
  EXPECT_FALSE(Commit(2));
}

TEST_P(Anomaly, PhantomInASearch) {
  for (const int number : {1, 2}) {
    EXPECT_EQ(KeysOf(Step(number, "a"), {.key = Must(Pattern::Glob("*c"))}),
              Keys());
    Write(number, "b", "21");
  }
  ASSERT_OK(db_->Put("d", ""));
  EXPECT_TRUE(Commit(1));
  ASSERT_OK(db_->Put("ac", ""));
  EXPECT_FALSE(Commit(2));
}

}  // namespace
}  // namespace coppice::test
