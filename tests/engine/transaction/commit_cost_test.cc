// A commit must cost no more than the manual says.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/strings/str_cat.h"
#include "engine/read/view_differences.h"
#include "engine/store/store.h"
#include "engine/transaction/read_set.h"
#include "tests/support/random.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

using std::chrono_literals::operator""ms;

// Its unit of work is a read of a segment file, which is mostly one block.
class CommitCost : public StoreTest {
 protected:
  struct Cost {
    uint64_t reads = 0;
    uint64_t commit = 0;
  };

  CommitCost() {
    db_.reset();
    settings_.memtable_bytes = settings_.load_memtable_bytes = 4 << 20;
    settings_.segment_raw_bytes = settings_.segment_writer_bytes = 4 << 20;
    settings_.options.compression = Compression::kNone;
    settings_.options.file_access = FileAccess::kRead;
    settings_.most_cache_bytes = 0;
    disk_.before_call = [this](std::string_view call,
                               const engine::Path& path) {
      if (call == "read" && path.extension() == ".seg") ++blocks_;
      return SimulatedDisk::Fault::kNone;
    };
    Reopen();
  }
  ~CommitCost() override { db_.reset(); }

  static std::string Key(size_t number) {
    return absl::StrCat("key", absl::Dec(number, absl::kZeroPad6));
  }

  void Load(size_t count, size_t value_bytes = 4) {
    Records records;
    for (size_t i = 0; i < count; ++i) records[Key(i)].assign(value_bytes, 'v');
    Must(LoadAll(*db_, records));
  }

  // Runs a transaction, which must commit.
  Cost CostOf(const std::function<void(Transaction&)>& read,
              const std::function<void()>& meanwhile) {
    Transaction txn = Must(db_->Begin());
    blocks_ = 0;
    read(txn);
    const uint64_t reads = blocks_;
    txn.Put("~outcome", "");
    meanwhile();
    blocks_ = 0;
    Must(txn.Commit());
    return {reads, blocks_};
  }

  void PutElsewhere(size_t count) {
    for (size_t i = 0; i < count; ++i)
      Must(db_->Put(absl::StrCat("other", i), ""));
  }

  // Leaves the store with no memtable or run in common with an earlier view.
  void RewriteEverything() {
    Must(db_->Put(Key(1), Must(db_->Get(Key(1))).value_or("")));
    Must(db_->Flush());
    PutElsewhere(1);
    Must(db_->Compact());
  }

  engine::PinnedView Pin() { return Must(engine::Access::StoreOf(*db_).Pin()); }

  // Records reads of two keys in every three, and returns the third ones.
  static Keys ReadWithGaps(engine::ReadSet& reads, const std::string& prefix,
                           size_t count) {
    Keys gaps;
    const uint32_t question = reads.AddQuestion({});
    for (size_t i = 0; i < 3 * count; i += 3) {
      const std::string from = prefix + Key(i);
      engine::ReadRange read = {{from, gaps.emplace_back(prefix + Key(i + 2))}};
      read.question = question;
      reads.AddRange(read);
    }
    return gaps;
  }

  uint64_t blocks_ = 0;
};

TEST_F(CommitCost, OfPoppingAQueueIsAtMostTwiceThatOfThePops) {
  constexpr size_t kJobs = 1000;
  for (const bool reverse : {false, true}) {
    const auto pop_all = [reverse](Transaction& txn) {
      for (size_t job = 0; job < kJobs; ++job) {
        const Cursor head = txn.Scan({.prefix = "key", .reverse = reverse});
        Require(head.value() == "vvvv", "no job");
        txn.Delete(head.key());
      }
    };
    Load(kJobs);
    const Cost rewritten = CostOf(pop_all, [this] { RewriteEverything(); });
    EXPECT_GT(rewritten.commit, 0);
    EXPECT_LE(rewritten.commit, 2 * rewritten.reads);
    Load(kJobs);
    EXPECT_EQ(CostOf(pop_all, [this] { PutElsewhere(1000); }).commit, 0);
  }
}

TEST_F(CommitCost, OfShortScansIgnoresWritesBetweenThem) {
  constexpr size_t kScans = 1000;
  Load(3 * kScans);
  const auto scan = [](Transaction& txn) {
    for (size_t i = 0; i < 3 * kScans; i += 3)
      Must(ReadAll(txn, {.from = Key(i), .to = Key(i + 2)}));
  };
  const auto put_between = [this] {
    for (size_t i = 0; i < 3 * kScans; i += 3)
      Must(db_->Append(Key(i + 2), "x"));
  };
  EXPECT_EQ(CostOf(scan, put_between).commit, 0);
  const Cost flushed = CostOf(scan, [&] {
    for (int i = 0; i < 2; ++i) {
      put_between();
      Must(db_->Flush());
    }
  });
  EXPECT_LT(flushed.commit, flushed.reads / 4);
  const Cost rewritten = CostOf(scan, [this] { RewriteEverything(); });
  EXPECT_LT(rewritten.commit, rewritten.reads / 4);
}

// Otherwise passing over a write would take longer than making it.
TEST_F(CommitCost, OfWritesBetweenReadsIncludesNoComparisonOfKeys) {
  for (const size_t count : {500, 5000}) {
    const engine::PinnedView before = Pin();
    engine::ReadSet reads;
    for (const char* table : {"customers/by-number/", "orders/by-number/"}) {
      for (const std::string& gap : ReadWithGaps(reads, table, count)) {
        ASSERT_OK(db_->Put(gap, ""));
        ASSERT_OK(db_->Put(gap + " and more", ""));
      }
    }
    const engine::PinnedView after = Pin();
    engine::ViewDifferences differences(before, after);
    EXPECT_TRUE(Must(reads.Holds(differences)));
    EXPECT_EQ(differences.keys_compared(), 0);
    EXPECT_EQ(reads.reads_compared(), 0);
  }
}

TEST_F(CommitCost, OfWritesBetweenReadsIncludesNoSortingOfMemtables) {
  engine::ReadSet reads;
  const Keys gaps = ReadWithGaps(reads, "", 1000);
  for (const std::string& gap : gaps) ASSERT_OK(db_->Put(gap, ""));
  const engine::PinnedView before = Pin();
  RewriteEverything();
  for (const std::string& gap : gaps) ASSERT_OK(db_->Put(gap, ""));
  // That has put a key that was read.
  ASSERT_OK(db_->Delete(Key(1)));
  const engine::PinnedView after = Pin();
  engine::ViewDifferences differences(before, after);
  ASSERT_FALSE(differences.AreRecent(~uint64_t{0}));
  EXPECT_TRUE(Must(reads.Holds(differences)));
  for (const engine::PinnedView& pinned : {before, after}) {
    EXPECT_EQ(pinned.memtable(0)
                  .KeysOf(format::kDefaultKeyspace)
                  ->index()
                  .keys_moved(),
              0);
  }
}

TEST_F(CommitCost, OfARoundIncludesNoWriteThatTheLastCouldFollow) {
  engine::ReadSet reads;
  const Keys gaps = ReadWithGaps(reads, "", 2000);
  const auto fill_a_memtable = [&] {
    for (const std::string& gap : gaps) Must(db_->Put(gap, ""));
    Must(db_->Flush());
  };
  const engine::PinnedView start = Pin();
  for (int i = 0; i < 2; ++i) fill_a_memtable();
  const engine::PinnedView middle = Pin();
  engine::ViewDifferences first(start, middle);
  ASSERT_TRUE(Must(reads.Holds(first, [&] {
    fill_a_memtable();
    return Pin();
  })));

  const engine::PinnedView end = Pin();
  engine::ViewDifferences second(middle, end);
  ASSERT_FALSE(second.AreRecent(~uint64_t{0}));
  EXPECT_EQ(reads.writes_passed(), second.write_count());
  blocks_ = 0;
  EXPECT_TRUE(Must(reads.Holds(second)));
  EXPECT_EQ(blocks_, 0);
}

// This is what the round under the commit lock comes to.
TEST_F(CommitCost, OfAFewWritesDoesNotGrowWithTheReads) {
  const engine::PinnedView before = Pin();
  engine::ReadSet reads;
  for (size_t i = 0; i < 1000; ++i)
    reads.AddKey(format::kDefaultKeyspace, Key(2 * i), {});
  engine::ReadRange search;
  search.question =
      reads.AddQuestion({.options = {.key_pattern = engine::Access::Compiled(
                                         Must(Pattern::Glob("*x")))}});
  reads.AddRange(search);
  for (size_t i = 1; i < 2000; i += 200) ASSERT_OK(db_->Put(Key(i), ""));
  ASSERT_OK(db_->Delete(Key(1000)));

  const engine::PinnedView after = Pin();
  engine::ViewDifferences differences(before, after);
  EXPECT_TRUE(Must(reads.Holds(differences)));
  EXPECT_EQ(reads.reads_compared(), 2);
}

TEST_F(CommitCost, OfACountIgnoresKeysThatExpireElsewhere) {
  Load(10'000);
  const auto count = [](Transaction& txn) {
    EXPECT_EQ(Must(txn.Count({.prefix = "key"})), 10'000);
  };
  for (const bool flushed : {false, true}) {
    for (const auto life : {1ms, 2ms, 99ms}) {
      ASSERT_OK(db_->PutExpiring(absl::StrCat("lease", life.count()), "",
                                 Expiry::After(life)));
    }
    if (flushed) ASSERT_OK(db_->Flush());
    clock_.Advance(1ms);
    EXPECT_EQ(CostOf(count, [this] { clock_.Advance(1ms); }).commit, 0);
  }
}

TEST_F(CommitCost, OfACountAfterEachPutGrowsAsThePutsDo) {
  constexpr size_t kKeys = 20'000;
  Load(kKeys);
  const auto cost_of = [&](size_t puts) {
    const uint64_t start = Must(db_->Count({.prefix = "key"}));
    const auto put_and_count = [&](Transaction& txn) {
      for (size_t i = 0; i < puts; ++i) {
        txn.Put(absl::StrCat(Key(i * 7), "+", puts), "");
        Require(Must(txn.Count({.prefix = "key"})) == start + i + 1,
                "a count differs");
      }
    };
    return CostOf(put_and_count, [this] { RewriteEverything(); });
  };
  const Cost few = cost_of(50);
  const Cost many = cost_of(500);
  EXPECT_LE(many.reads, 15 * few.reads);
  EXPECT_LE(many.commit, 15 * few.commit);
  EXPECT_LE(many.reads + many.commit, 5 * 500);
}

TEST_F(CommitCost, OfCountsWithNewBoundsGrowsAsThePutsDo) {
  // So many make the index quicker than a scan, for all the puts below.
  constexpr size_t kKeys = 50'000;
  Load(kKeys);
  Random random(uint64_t{1});
  using Bounds = std::pair<size_t, size_t>;
  const std::function<Bounds(size_t)> shapes[] = {
      [](size_t i) { return Bounds(0, kKeys - i); },
      [](size_t i) { return Bounds(i, kKeys - i); },
      [&](size_t) {
        return Bounds(random.Below(kKeys / 2), kKeys - random.Below(kKeys / 2));
      }};
  for (const auto& bounds_of : shapes) {
    const auto cost_of = [&](size_t puts) {
      const auto put_and_count = [&](Transaction& txn) {
        for (size_t i = 0; i < puts; ++i) {
          txn.Put(Key(random.Below(kKeys)), "vvvv");
          const auto [from, to] = bounds_of(i);
          Require(
              Must(txn.Count({.from = Key(from), .to = Key(to)})) == to - from,
              "a count differs");
        }
      };
      return CostOf(put_and_count, [&] {
        for (size_t i = 0; i < puts / 10; ++i)
          Must(db_->Put(Key(random.Below(kKeys)), "vvvv"));
      });
    };
    ASSERT_OK(db_->Compact());
    const Cost few = cost_of(200);
    ASSERT_OK(db_->Compact());
    const Cost many = cost_of(2000);
    EXPECT_LE(many.reads, 15 * few.reads);
    EXPECT_LE(many.reads + many.commit, 15 * (few.reads + few.commit));
    EXPECT_LE(many.commit, 2 * many.reads);
  }
}

TEST_F(CommitCost, OfCountsIncludesNothingThatTheTransactionHasDeleted) {
  constexpr size_t kKeys = 20'000;
  Load(kKeys);
  const auto delete_and_count = [](Transaction& txn) {
    for (size_t i = 1; i <= 500; ++i) {
      txn.DeleteRange(Key(0), Key(kKeys));
      txn.Put(Key(i), "");
      Require(Must(txn.Count({.from = Key(0), .to = Key(kKeys - i)})) == 1,
              "a count differs");
    }
  };
  const Cost cost = CostOf(delete_and_count, [this] { RewriteEverything(); });
  EXPECT_LE(cost.reads, 2 * 500);
  EXPECT_LE(cost.commit, 2 * cost.reads);
}

TEST_F(CommitCost, OfAListingOfKeysIncludesNoLargeValue) {
  constexpr size_t kKeys = 40;
  const std::string value(64 << 10, 'v');
  for (const Expiry expiry : {Expiry(), Expiry::After(99ms)}) {
    for (size_t i = 0; i < kKeys; ++i)
      ASSERT_OK(db_->PutExpiring(Key(i), value, expiry));
    ASSERT_OK(db_->Compact());
    const Cost cost = CostOf(
        [&](Transaction& txn) {
          EXPECT_EQ(KeysOf(txn, {.prefix = "key"}).size(), kKeys);
        },
        [this] {
          Must(db_->Put(Key(7), "another value"));
          RewriteEverything();
        });
    EXPECT_LT(cost.reads, kKeys / 4);
    EXPECT_LT(cost.commit, kKeys / 4);
  }
}

}  // namespace
}  // namespace coppice::test
