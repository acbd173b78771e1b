// Transactions, counters and MultiGet.

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <string>
#include <string_view>
#include <thread>
#include <vector>
#include "absl/status/status.h"
#include "gtest/gtest.h"
#include "tests/support/change.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

using std::chrono_literals::operator""ms;

class Transactions : public StoreTest {
 protected:
  // Returns whether a transaction that has done `read` commits after
  // `meanwhile`.
  bool Survives(const std::function<void(Transaction&)>& read,
                const std::function<absl::Status()>& meanwhile) {
    Transaction transaction = Must(db_->Begin());
    read(transaction);
    transaction.Put("~outcome", "");
    Must(meanwhile());
    const absl::Status committed = transaction.Commit();
    if (!absl::IsAborted(committed)) Must(committed);
    return committed.ok();
  }
};

TEST_F(Transactions, IncrementAppendAndSetExpiryAsAStoreDoes) {
  const Time start = clock_.Now();
  const Keyspace users = Must(db_->OpenKeyspace("users"));
  ASSERT_OK(db_->PutExpiring("n", "40", Expiry::After(10ms)));
  ASSERT_OK(db_->Put("text", "pear"));
  Transaction txn = Must(db_->Begin());
  EXPECT_EQ(Must(txn.Increment("n", 2, Expiry::After(99ms))), 42);
  ASSERT_OK(txn.Append("n", "0"));
  EXPECT_EQ(Must(txn.In(users).Increment("n", -1, Expiry::After(20ms))), -1);
  EXPECT_TRUE(Must(txn.SetExpiry("text", Expiry::After(30ms))));
  EXPECT_FALSE(Must(txn.SetExpiry("absent", Expiry::After(30ms))));

  EXPECT_TRUE(IsError(txn.Increment("text", 1).status(), Code::kInvalidArgument,
                      "counter"));
  EXPECT_TRUE(
      IsError(txn.Increment("n", std::numeric_limits<int64_t>::max()).status(),
              Code::kOutOfRange));
  EXPECT_TRUE(IsError(txn.Append(std::string(65536, 'k'), ""),
                      Code::kInvalidArgument, "limit"));
  EXPECT_EQ(Must(db_->Get("n")), "40");
  ASSERT_OK(txn.Commit());
  EXPECT_EQ(Must(ReadTables(*db_)),
            (Tables{{"",
                     {{"n", {"420", start + 10ms}},
                      {"text", {"pear", start + 30ms}}}},
                    {"users", {{"n", {"-1", start + 20ms}}}}}));
  EXPECT_TRUE(
      IsError(txn.Append("n", "0"), Code::kFailedPrecondition, "ended"));
}

TEST_F(Transactions, AnIncrementConflictsWithANewValueOrDeadline) {
  const auto increment = [](Transaction& txn) { Must(txn.Increment("n", 1)); };
  EXPECT_FALSE(Survives(increment, [&] { return db_->Put("n", "5"); }));
  EXPECT_FALSE(Survives(increment, [&] {
    return db_->SetExpiry("n", Expiry::After(10ms)).status();
  }));
  EXPECT_TRUE(Survives(increment, [&] { return db_->Put("other", ""); }));
  EXPECT_EQ(Must(db_->Get("n")), "6");
}

TEST_F(Transactions, SeeTheirOwnWritesInEveryKindOfRead) {
  PutAll(*db_, {{"ash", "1"}, {"beech", "2"}, {"birch", "3"}, {"oak", "4"}});
  Transaction txn = Must(db_->Begin());
  txn.Put("asp", "5");
  txn.DeletePrefix("b");
  Cursor earlier = txn.Scan();
  txn.Put("box", "6");
  txn.Delete("oak");

  const Records expected = {{"ash", "1"}, {"asp", "5"}, {"box", "6"}};
  EXPECT_EQ(Must(ReadAll(txn)), expected);
  EXPECT_EQ(Must(txn.Count({.prefix = "b"})), 1);
  EXPECT_EQ(KeysOf(txn, {.key = Must(Pattern::Fuzzy("ask", 1))}),
            (Keys{"ash", "asp"}));
  EXPECT_EQ(Must(txn.LongestPrefixOf("aspen")).value_or(Entry()).key, "asp");
  earlier.Seek("b");
  EXPECT_EQ(earlier.key(), "oak");
  EXPECT_EQ(Must(db_->Count()), 4);

  ASSERT_OK(txn.Commit());
  EXPECT_EQ(Must(ReadAll(*db_)), expected);
  EXPECT_TRUE(
      IsError(txn.Get("ash").status(), Code::kFailedPrecondition, "ended"));
  EXPECT_TRUE(IsError(txn.Commit(), Code::kFailedPrecondition, "ended"));
}

TEST_F(Transactions, TakingAQueuesHeadDoesNotConflictWithItsTail) {
  PutAll(*db_, {{"job/2", ""}, {"job/4", ""}});
  const auto head = [](Transaction& txn) {
    Require(txn.Scan({.prefix = "job/"}).Valid(), "no job");
  };
  EXPECT_TRUE(Survives(head, [&] { return db_->Put("job/3", ""); }));
  EXPECT_FALSE(Survives(head, [&] { return db_->Put("job/1", ""); }));
  EXPECT_FALSE(Survives(head, [&] { return db_->Delete("job/1"); }));
}

TEST_F(Transactions, OnlyAChangedAnswerAborts) {
  PutAll(*db_, NumberedRecords(300));
  const auto get = [](Transaction& txn) { Must(txn.Get("key000100")); };
  EXPECT_TRUE(Survives(get, [&] { return db_->Compact(); }));
  EXPECT_TRUE(
      Survives(get, [&] { return LoadAll(*db_, NumberedRecords(300)); }));
  EXPECT_FALSE(
      Survives(get, [&] { return LoadAll(*db_, {{"key000100", "loaded"}}); }));
  EXPECT_FALSE(Survives(get, [&] {
    return WriteChanges(*db_, {{Change::kDeletePrefix, "key0001", "", {}}});
  }));
  EXPECT_FALSE(Survives(get, [&] { return db_->Put("key000100", ""); }));

  const auto by_value = [](Transaction& txn) {
    KeysOf(txn, {.value = Must(Pattern::Regex("[0-9]+%"))});
  };
  EXPECT_TRUE(Survives(by_value, [&] { return db_->Put("rate", "high"); }));
  EXPECT_FALSE(Survives(by_value, [&] { return db_->Put("rate", "5%"); }));

  const auto route = [](Transaction& txn) {
    Must(txn.LongestPrefixOf("rate/eu/fr"));
  };
  EXPECT_TRUE(Survives(route, [&] { return db_->Put("rate/eu/de", ""); }));
  EXPECT_FALSE(Survives(route, [&] { return db_->Put("rate/eu", ""); }));
}

TEST_F(Transactions, OnlyTheValuesAndDeadlinesThatWereAskedForCount) {
  PutAll(*db_, {{"a", "1"}, {"b", "2"}, {"c", "3"}});
  for (const bool reverse : {false, true}) {
    const auto read = [reverse](Transaction& txn) {
      Cursor cursor = txn.Scan({.to = "d", .reverse = reverse});
      for (; cursor.Valid(); cursor.Next()) {
        if (cursor.key() == "b") cursor.value();
        if (cursor.key() == "c") cursor.expiry();
      }
    };
    const auto prolong = [this](const char* key) {
      clock_.Advance(1ms);
      return db_->SetExpiry(key, Expiry::After(99ms)).status();
    };
    EXPECT_TRUE(Survives(read, [&] { return db_->Append("a", "x"); }));
    EXPECT_FALSE(Survives(read, [&] { return db_->Append("b", "x"); }));
    EXPECT_TRUE(Survives(read, [&] { return db_->Append("c", "x"); }));
    EXPECT_TRUE(Survives(read, [&] { return prolong("b"); }));
    EXPECT_FALSE(Survives(read, [&] { return prolong("c"); }));
  }
}

TEST_F(Transactions, APhantomAmongTheirOwnDeletesAborts) {
  PutAll(*db_, {{"q/1", ""}, {"q/2", ""}, {"q/3", ""}});
  const auto drain = [](Transaction& txn) {
    for (const char* key : {"q/1", "q/2", "q/3"}) txn.Delete(key);
    Require(!txn.Scan({.prefix = "q/"}).Valid(), "not drained");
  };
  EXPECT_FALSE(Survives(drain, [&] {
    return WriteChanges(*db_, {{Change::kDeletePrefix, "q/9", "", {}},
                               {Change::kPut, "q/4", "", {}}});
  }));
}

TEST_F(Transactions, ManyReadsAreCheckedLikeAFew) {
  const Records records = NumberedRecords(500);
  ASSERT_OK(LoadAll(*db_, records));
  const auto read_all = [&](Transaction& txn) {
    for (const auto& [key, value] : records) Must(txn.Get(key));
  };
  EXPECT_TRUE(Survives(read_all, [&] { return db_->Put("key000250+", ""); }));
  for (const char* key : {"key000000", "key000250", "key000499"}) {
    EXPECT_FALSE(Survives(read_all, [&] { return db_->Put(key, "changed"); }));
  }
}

TEST_F(Transactions, AKeyThatExpiresAfterItWasReadAborts) {
  const std::function<void(Transaction&)> reads[] = {
      [](Transaction& txn) { Must(txn.Contains("lease")); },
      [](Transaction& txn) { Must(txn.Count({.prefix = "l"})); },
      [](Transaction& txn) { Must(txn.LongestPrefixOf("leases")); },
      [](Transaction& txn) { KeysOf(txn, {.prefix = "l"}); }};
  const auto tick = [this] {
    clock_.Advance(1ms);
    return absl::OkStatus();
  };
  for (const auto& read : reads) {
    ASSERT_OK(db_->PutExpiring("lease", "", Expiry::After(2ms)));
    EXPECT_TRUE(Survives(read, tick));
    EXPECT_FALSE(Survives(read, tick));
  }
}

TEST_F(Transactions, ALoneOneOutlastsALargeLoadAndACompaction) {
  PutAll(*db_, {{"a", "10"}, {"b", "20"}});
  const auto read = [](Transaction& txn) {
    Must(txn.Get("a"));
    KeysOf(txn, {.to = "c"});
  };
  EXPECT_TRUE(Survives(read, [&] {
    Must(LoadAll(*db_, NumberedRecords(5000)));
    return db_->Compact();
  }));
}

TEST_F(Transactions, KeepNoHistoryThoughOneIsAlwaysOpen) {
  settings_.options.compression = Compression::kNone;
  Reopen();
  Transaction older = Must(db_->Begin());
  for (int i = 0; i < 10'000; ++i) {
    Transaction newer = Must(db_->Begin());
    const std::string key = std::to_string(i % 100);
    older.Put(key, Must(older.Get(key)).value_or("").substr(0, 9) + "x");
    ASSERT_OK(older.Commit());
    older = std::move(newer);
    const Stats stats = Must(db_->GetStats());
    ASSERT_LE(stats.pinned_memtable_bytes, 2 * settings_.memtable_bytes);
    ASSERT_LE(stats.pinned_segment_bytes, 32 << 10);
  }
}

TEST_F(Transactions, TransactRetriesOnlyConflicts) {
  int runs = 0;
  const auto conflict_twice = [&](Transaction& txn) {
    txn.Put("copy", Must(txn.Get("n")).value_or(""));
    return ++runs <= 2 ? db_->Increment("n", 1).status() : absl::OkStatus();
  };
  EXPECT_TRUE(IsError(db_->Transact(conflict_twice, {}, 2), Code::kAborted));
  runs = 0;
  ASSERT_OK(db_->Transact(conflict_twice));
  EXPECT_EQ(Must(db_->Get("copy")), "4");

  runs = 0;
  disk_.before_call = [](std::string_view call, const engine::Path&) {
    return call == "sync" ? SimulatedDisk::Fault::kIoError
                          : SimulatedDisk::Fault::kNone;
  };
  const auto put = [&](Transaction& txn) {
    txn.Put("copy", "");
    ++runs;
    return absl::OkStatus();
  };
  EXPECT_TRUE(IsError(db_->Transact(put, {.sync = true}), Code::kInternal));
  EXPECT_EQ(runs, 1);
}

TEST_F(Transactions, AnInvalidChangeOrAReadOnlyStoreWritesNothing) {
  Transaction txn = Must(db_->Begin());
  txn.Put("good", "");
  txn.Put(std::string(65536, 'k'), "");
  EXPECT_TRUE(IsError(txn.Get("good").status(), Code::kInvalidArgument, "key"));
  EXPECT_TRUE(IsError(txn.Commit(), Code::kInvalidArgument, "key"));

  const auto reader = OpenToRead();
  txn = Must(reader->Begin());
  EXPECT_EQ(Must(txn.Count()), 0);
  txn.Put("good", "");
  EXPECT_TRUE(IsError(txn.Commit(), Code::kFailedPrecondition, "read-only"));
}

// Group commit applies a group after its sync, so a check that looked only at
// the memtable would miss the members ahead of it.
TEST_F(Transactions, ThreadsShareSyncsAndLoseNoUpdate) {
  constexpr int kWriters = 6;
  constexpr int kRounds = 60;
  settings_.new_thread_pool = engine::NewThreadPool;
  settings_.memtable_bytes = 1 << 20;
  db_.reset();
  std::atomic<int> syncs = 0;
  // No sync ends before all the writers of its round have set out.
  std::atomic<int> yet_to_start = 0;
  disk_.before_call = [&](std::string_view call, const engine::Path&) {
    if (call == "sync") {
      ++syncs;
      do {
        std::this_thread::yield();
      } while (yet_to_start > 0);
    }
    return SimulatedDisk::Fault::kNone;
  };
  Reopen();
  const auto add_one = [this](const std::string& key) {
    Must(db_->Transact(
        [&](Transaction& txn) {
          txn.Put(key, std::to_string(
                           std::stoi(Must(txn.Get(key)).value_or("0")) + 1));
          return absl::OkStatus();
        },
        {.sync = true}, /*max_attempts=*/10'000));
  };
  const auto run = [&](const std::function<void(int)>& round) {
    std::vector<std::function<void()>> jobs;
    jobs.reserve(kWriters);
    for (int writer = 0; writer < kWriters; ++writer) {
      jobs.emplace_back([&, writer] {
        --yet_to_start;
        round(writer);
      });
    }
    for (int i = 0; i < kRounds; ++i) {
      yet_to_start = kWriters;
      RunTogether(jobs);
    }
  };

  run([&](int writer) { add_one(std::to_string(writer)); });
  EXPECT_LT(syncs, kWriters * kRounds * 3 / 4);
  run([&](int writer) {
    if (writer % 2 == 0) add_one("shared");
    if (writer % 2 == 1) Must(db_->Increment("shared", 1, {.sync = true}));
    Must(db_->Append("marks", "x", {.sync = true}));
  });
  EXPECT_EQ(Must(db_->Get("shared")), std::to_string(kWriters * kRounds));
  EXPECT_EQ(Must(db_->Get("marks")),
            std::string(size_t{kWriters} * kRounds, 'x'));
  db_.reset();
}

using Counters = StoreTest;

TEST_F(Counters, StartAgainAfterARangeDelete) {
  ASSERT_OK(db_->Put("n", "1"));
  ASSERT_OK(WriteChanges(*db_, {{Change::kDeleteRange, "a", "", "z"}}));
  EXPECT_EQ(Must(db_->Increment("n", 1)), 1);
  EXPECT_EQ(Must(db_->Get("n")), "1");
  ASSERT_OK(db_->Flush());
  EXPECT_EQ(Must(db_->Get("n")), "1");
}

TEST_F(Counters, RefuseOtherTextAndOverflow) {
  for (const char* text :
       {"", "1.5", " 1", "1\n", "0x10", "ten", "9223372036854775808"}) {
    ASSERT_OK(db_->Put("n", text));
    EXPECT_TRUE(IsError(db_->Increment("n", 1).status(), Code::kInvalidArgument,
                        "counter"))
        << text;
    EXPECT_EQ(Must(db_->Get("n")), text);
  }
  for (const int64_t end : {std::numeric_limits<int64_t>::min(),
                            std::numeric_limits<int64_t>::max()}) {
    ASSERT_OK(db_->Delete("n"));
    EXPECT_EQ(Must(db_->Increment("n", end)), end);
    EXPECT_TRUE(IsError(db_->Increment("n", end < 0 ? -1 : 1).status(),
                        Code::kOutOfRange));
    EXPECT_EQ(Must(db_->Get("n")), std::to_string(end));
  }
}

using MultiGet = StoreTest;

TEST_F(MultiGet, EqualsGetForRepeatedAbsentAndUnsortedKeys) {
  Records records = NumberedRecords(400);
  ASSERT_OK(LoadAll(*db_, records));
  ASSERT_OK(WriteChanges(*db_, {{Change::kDeletePrefix, "key00001", "", {}},
                                {Change::kPut, "key000200", "new", {}}}));
  ASSERT_OK(db_->Flush());
  ASSERT_OK(db_->Delete("key000300"));

  // Every key is there twice, and so the last of each segment is.
  std::vector<std::string_view> keys = {"", "key", "zzz"};
  for (const auto& [key, value] : records) keys.push_back(key);
  keys.insert(keys.end(), {"key000399", "key000399"});
  for (auto record = records.rbegin(); record != records.rend(); ++record)
    keys.push_back(record->first);
  for (const FileAccess access : {FileAccess::kMap, FileAccess::kRead}) {
    settings_.options.file_access = access;
    Reopen();
    const auto values = Must(db_->MultiGet(keys));
    ASSERT_EQ(values.size(), keys.size());
    for (size_t i = 0; i < keys.size(); ++i)
      ASSERT_EQ(values[i], Must(db_->Get(keys[i]))) << keys[i];
  }
  EXPECT_TRUE(Must(db_->MultiGet({})).empty());
}

}  // namespace
}  // namespace coppice::test
