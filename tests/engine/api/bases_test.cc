// One function serves every handle that shares a base.

#include <chrono>
#include <optional>
#include <type_traits>

#include "coppice/changes.h"
#include "coppice/writer.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

// A base by itself would be cut off from what it stands for.
static_assert(!std::is_copy_constructible_v<Writer> &&
              !std::is_copy_assignable_v<Writer>);
static_assert(!std::is_copy_constructible_v<coppice::Changes> &&
              !std::is_copy_assignable_v<coppice::Changes>);
static_assert(std::is_nothrow_move_constructible_v<Keyspace>);

using Bases = StoreTest;

TEST_F(Bases, AWriterIsTheStoreOrAKeyspace) {
  const Keyspace users = Must(db_->OpenKeyspace("users"));
  const auto count_visit = [](const Writer& writer) {
    return Must(writer.Increment("visits", 1));
  };
  EXPECT_EQ(count_visit(*db_), 1);
  EXPECT_EQ(count_visit(users), 1);
  EXPECT_EQ(count_visit(*db_), 2);
  EXPECT_EQ(Must(ReadAll(users)), (Records{{"visits", "1"}}));
}

TEST_F(Bases, ChangesReachTheKeyspaceOfTheirBatchOrTransaction) {
  constexpr std::chrono::seconds kLife(5);
  const auto change = [&](const coppice::Changes& changes) {
    for (const char* key : {"ash", "elm/1", "fig", "oak", "yew"})
      changes.Put(key, "1");
    changes.PutExpiring("fig", "2", Expiry::After(kLife));
    changes.Delete("ash");
    changes.DeletePrefix("elm/");
    changes.DeleteRange("p", std::nullopt);
  };
  const Table changed = {{"fig", {"2", clock_.Now() + kLife}}, {"oak", {"1"}}};
  const Keyspace first = Must(db_->OpenKeyspace("first"));
  const Keyspace second = Must(db_->OpenKeyspace("second"));

  WriteBatch batch;
  change(batch.In(first));
  ASSERT_OK(db_->Write(batch));
  Transaction txn = Must(db_->Begin());
  change(txn.In(second));
  ASSERT_OK(txn.Commit());
  EXPECT_EQ(Must(ReadTables(*db_)),
            (Tables{{"", {}}, {"first", changed}, {"second", changed}}));

  // A copy takes its own changes, and not its original's.
  WriteBatch copy = batch;
  change(copy);
  EXPECT_EQ(copy.count(), 2 * batch.count());
  ASSERT_OK(db_->Write(copy));
  EXPECT_EQ(Must(ReadTable(*db_)), changed);
}

}  // namespace
}  // namespace coppice::test
