// A transaction must abort exactly if running it again would tell it something
// else. These are longer than those of the random workloads, and repeat their
// questions.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

class RandomConflicts : public StoreTest {
 protected:
  static std::string DrawKey(Random& random) {
    return random.Text(1 + random.Below(4), "abc");
  }

  Query DrawQuery(Random& random) const {
    Query query = {.prefix = DrawKey(random).substr(0, 3),
                   .reverse = random.OneIn(2)};
    if (random.OneIn(4)) query.key = ends_in_a_;
    if (random.OneIn(4)) query.value = ends_in_a_;
    return query;
  }

  template <typename Target>
  static void DrawChange(Random& random, Target& target) {
    const std::string key = DrawKey(random);
    if (random.OneIn(20)) return target.DeletePrefix(key + "a");
    if (random.OneIn(3)) return target.Delete(key);
    target.Put(key, random.Text(1, "ab"));
  }

  // Pops some matches, or passes them. It asks each for this or that.
  static std::string Walk(Random random, Transaction& txn, const Query& query) {
    std::string told;
    const bool pops = random.OneIn(2);
    Cursor cursor = txn.Scan(query);
    for (; cursor.Valid(); cursor.Next()) {
      told += std::string(cursor.key()) + "=";
      if (random.OneIn(2)) told += cursor.value();
      if (random.OneIn(4) && cursor.expiry())
        absl::StrAppend(&told, cursor.expiry()->time_since_epoch().count());
      if (pops) txn.Delete(cursor.key());
      if (random.OneIn(3)) break;
    }
    Must(cursor.status());
    return told;
  }

  // Returns all that it was told. A count is checked against `twin`, which
  // takes the same steps.
  std::string Run(uint64_t script, Transaction& txn, Transaction& twin) const {
    Random random(script);
    const Query queries[] = {DrawQuery(random), DrawQuery(random)};
    const size_t kinds = 2 + random.Below(4);
    std::string told;
    for (int left = random.Pick({3, 10, 30}); left > 0; --left, told += ";") {
      const Query& query = queries[random.Below(2)];
      const Random step(uint64_t{random.Below(1 << 30)});
      Random copies[] = {step, step};
      switch (random.Below(kinds)) {
        case 0:
          DrawChange(copies[0], txn);
          DrawChange(copies[1], twin);
          break;
        case 1: {
          const uint64_t count = Must(txn.Count(query));
          Require(count == KeysOf(twin, query).size(), "a count differs");
          absl::StrAppend(&told, count);
          break;
        }
        case 2:
          told += Walk(step, txn, query);
          Walk(step, twin, query);
          break;
        case 3:
          if (const auto found = Must(txn.LongestPrefixOf(DrawKey(random))))
            told += found->key + "=" + found->value;
          break;
        default:
          for (int i = 0; i < 40; ++i)
            told += Must(txn.Get("ab" + DrawKey(random))).value_or("-");
      }
    }
    return told;
  }
  std::string Run(uint64_t script, Transaction& txn) const {
    Transaction twin = Must(db_->Begin());
    return Run(script, txn, twin);
  }

  void ChangeTheStore(Random& random) {
    WriteBatch batch;
    switch (random.Below(8)) {
      case 0:
        return Must(random.OneIn(3) ? db_->Compact() : db_->Flush());
      case 1:
        return Must(LoadAll(*db_, {{DrawKey(random), "a"}}));
      case 2:
        return clock_.Advance(std::chrono::milliseconds(1));
      case 3:
        return Must(db_->PutExpiring(
            DrawKey(random), "a",
            Expiry::After(std::chrono::milliseconds(1 + random.Below(9)))));
      case 4:
        for (int i = 0; i < 300; ++i) batch.Delete(DrawKey(random) + "~");
        break;
      default:
        for (int i = 0; i < 3; ++i) DrawChange(random, batch);
    }
    Must(db_->Write(batch));
  }

  const Pattern ends_in_a_ = Must(Pattern::Glob("*a"));
};

TEST_F(RandomConflicts, AbortExactlyWhenAnAnswerHasChanged) {
  settings_.options.compression = Compression::kNone;
  settings_.memtable_bytes = 256 << 10;
  Reopen();
  FOR_SEEDS(seed, 1) {
    Random random(seed);
    constexpr int kTransactions = 500;
    int aborts = 0;
    for (int i = 0; i < kTransactions; ++i) {
      const uint64_t script = random.Below(1 << 30);
      Transaction txn = Must(db_->Begin());
      const std::string told = Run(script, txn);
      txn.Put("~outcome", "");
      for (size_t left = 1 + random.Below(5); left > 0; --left)
        ChangeTheStore(random);
      Transaction again = Must(db_->Begin());
      const bool differs = Run(script, again) != told;
      ASSERT_EQ(txn.Commit().code(), differs ? Code::kAborted : Code::kOk) << i;
      aborts += differs ? 1 : 0;
    }
    EXPECT_GT(aborts, kTransactions / 20);
    EXPECT_LT(aborts, kTransactions * 3 / 4);
  }
}

}  // namespace
}  // namespace coppice::test
