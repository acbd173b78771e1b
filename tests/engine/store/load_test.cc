// Bulk loads into several keyspaces, and their repeated keys.

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "engine/maintenance/maintenance.h"
#include "format/base/limits.h"
#include "gtest/gtest.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

using Fault = SimulatedDisk::Fault;

// Returns how many segments and spills the store's manifest does not name.
size_t CountOrphans(SimulatedDisk& disk) {
  const auto folder = Must(engine::Folder::Open(disk, "/db"));
  const auto named = engine::FilesOf(Must(folder.ReadManifest()));
  return std::ranges::count_if(Must(folder.ListFiles()),
                               [&](const engine::FileName& file) {
                                 return file.role != engine::FileRole::kLog &&
                                        !engine::Contains(named, file);
                               });
}

bool HasPartlyStampedLoad(SimulatedDisk& disk) {
  const auto folder = Must(engine::Folder::Open(disk, "/db"));
  const uint64_t store_id = Must(folder.ReadManifest()).store_id;
  uint32_t stamped = 0;
  uint32_t total = 0;
  for (const engine::FileName& file : Must(folder.ListFiles())) {
    const auto segment = engine::Segment::Open(folder, store_id, file);
    if (!segment.ok() || (*segment)->footer().lineage.load_segments == 0)
      continue;
    ++stamped;
    total = (*segment)->footer().lineage.load_segments;
  }
  return stamped < total;
}

class Loads : public StoreTest {
 protected:
  BulkLoader NewLoader(OnRepeat on_repeat = OnRepeat::kKeepLast) {
    BulkLoader loader = Must(db_->NewBulkLoader());
    Must(loader.SetOnRepeat(on_repeat));
    return loader;
  }

  // Adds records to the load, and to what the store should then hold.
  static void Fill(BulkLoader& loader, const std::string& keyspace,
                   const Records& records, Tables& expected) {
    const LoadScope scope = Must(loader.In(keyspace));
    Table& table = expected[keyspace];
    for (const auto& [key, value] : records) {
      Must(scope.Add(key, value));
      table[key] = {value};
    }
  }

  // Loads the key twice into "users", with `between` other records in between.
  absl::Status LoadTwice(OnRepeat on_repeat, const std::string& key,
                         const Stored& first, const Stored& second,
                         size_t between) {
    BulkLoader loader = NewLoader(on_repeat);
    const LoadScope users = Must(loader.In("users"));
    Must(loader.Add(key, "in another keyspace"));
    Must(users.AddExpiring(key, first.value, Expiry::At(first.deadline)));
    for (const auto& [other, value] : NumberedRecords(between))
      Must(users.Add(other, value));
    // The commit must refuse a repeat even if this error is ignored.
    users.AddExpiring(key, second.value, Expiry::At(second.deadline))
        .IgnoreError();
    return loader.Commit();
  }

  // Commits, and calls `meanwhile` as another thread once the commit has begun
  // to write segments.
  absl::Status CommitBeside(BulkLoader& loader,
                            std::function<void()> meanwhile) {
    disk_.before_call = [&](std::string_view call, const engine::Path& path) {
      if (call == "create" && path.extension() == ".seg" && meanwhile) {
        std::exchange(meanwhile, nullptr)();
      }
      return Fault::kNone;
    };
    absl::Status committed = loader.Commit();
    disk_.before_call = nullptr;
    Require(meanwhile == nullptr, "no segment was written");
    return committed;
  }

  Tables Contents() { return Must(ReadTables(*db_)); }

  Tables RepairWithoutManifest(SimulatedDisk& disk) const {
    LoseBothManifests(disk);
    Must(RepairStore(Must(engine::Folder::Open(disk, "/db")),
                     TinySettings(disk)));
    return Must(ReadTables(*OpenToRead("/db", &disk)));
  }
};

TEST_F(Loads, IntoSeveralKeyspacesShowAllAtOnce) {
  const Keyspace users = Must(db_->OpenKeyspace("users"));
  ASSERT_OK(users.Put("old", ""));
  const Tables before = Contents();
  const auto follower = OpenToRead();
  Tables after = before;
  BulkLoader loader = Must(users.NewBulkLoader());
  for (const char* name : {"users", "", "new"})
    Fill(loader, name, NumberedRecords(100, after.size()), after);
  Fill(loader, "empty", {}, after);
  const Snapshot snapshot = db_->GetSnapshot();

  bool is_looking = false;
  disk_.before_call = [&](std::string_view, const engine::Path&) {
    if (std::exchange(is_looking, true)) return Fault::kNone;
    const engine::LockOrder::FreshScope as_another_thread;
    EXPECT_OK(follower->Refresh());
    for (const Tables& seen : {Contents(), Must(ReadTables(*follower))})
      EXPECT_TRUE(seen == before || seen == after);
    is_looking = false;
    return Fault::kNone;
  };
  ASSERT_OK(loader.Commit());
  disk_.before_call = nullptr;

  EXPECT_EQ(loader.committed_keys(), 300);
  EXPECT_EQ(Contents(), after);
  ASSERT_OK(follower->Refresh());
  EXPECT_EQ(Must(ReadTables(*follower)), after);
  EXPECT_EQ(Must(snapshot.In(users).Count()), 1);
  EXPECT_EQ(Must(snapshot.In(Must(db_->OpenKeyspace("new"))).Count()), 0);
}

TEST_F(Loads, NameTheKeyspaceThatWasThereOrElseTheOneAtTheCommit) {
  Tables expected = EmptyStore();
  BulkLoader loader = NewLoader();
  Fill(loader, "first", {{"a", "1"}}, expected);
  Fill(loader, "second", {{"b", "2"}}, expected);
  ASSERT_OK(Must(db_->OpenKeyspace("second")).Put("c", "3"));
  expected["second"]["c"] = {"3"};
  ASSERT_OK(loader.Commit());
  EXPECT_EQ(Contents(), expected);
  EXPECT_TRUE(IsError(loader.In("third").status(), Code::kFailedPrecondition));

  loader = NewLoader();
  ASSERT_OK(Must(loader.In("third")).Add("d", "4"));
  ASSERT_OK(loader.In("first").status());
  EXPECT_TRUE(IsError(loader.In(std::string(256, 'x')).status(),
                      Code::kInvalidArgument, "1 to 255 bytes"));
  ASSERT_OK(db_->DropKeyspace("first"));
  Must(db_->OpenKeyspace("first"));
  expected["first"].clear();
  EXPECT_TRUE(IsError(loader.Commit(), Code::kFailedPrecondition, "dropped"));
  EXPECT_EQ(Contents(), expected);
}

TEST_F(Loads, CanBeRedirectedAfterTheirRecords) {
  BulkLoader loader = NewLoader();
  ASSERT_OK(loader.Add("a", "1"));
  ASSERT_OK(loader.In("taken").status());
  EXPECT_TRUE(
      IsError(loader.Redirect("taken"), Code::kInvalidArgument, "already"));
  ASSERT_OK(loader.Redirect("late"));
  ASSERT_OK(Must(loader.In("late")).Add("b", "2"));
  ASSERT_OK(Must(loader.In("")).Add("c", "3"));
  ASSERT_OK(loader.Commit());
  EXPECT_EQ(Contents(), (Tables{{"", {{"c", {"3"}}}},
                                {"late", {{"a", {"1"}}, {"b", {"2"}}}},
                                {"taken", {}}}));
}

TEST_F(Loads, RedirectAlsoTheRecordsThatNamedTheirOwnKeyspace) {
  BulkLoader loader = Must(Must(db_->OpenKeyspace("own")).NewBulkLoader());
  const LoadScope own = Must(loader.In("own"));
  ASSERT_OK(own.Add("a", "1"));
  ASSERT_OK(loader.Redirect("late"));
  ASSERT_OK(own.Add("b", "2"));
  ASSERT_OK(loader.Commit());
  EXPECT_EQ(
      Contents(),
      (Tables{{"", {}}, {"own", {}}, {"late", {{"a", {"1"}}, {"b", {"2"}}}}}));
}

TEST_F(Loads, ReplaceWhatIsWrittenDuringTheirCommit) {
  const Keyspace old = Must(db_->OpenKeyspace("old"));
  Must(db_->OpenKeyspace("other"));
  Tables expected = {{"", {}}, {"old", {{"beside", {"put"}}}}};
  BulkLoader loader = NewLoader();
  for (const char* name : {"old", "new"})
    Fill(loader, name, {{"k", "loaded"}}, expected);
  ASSERT_OK(CommitBeside(loader, [&] {
    for (const char* key : {"k", "beside"}) Must(old.Put(key, "put"));
    Must(db_->DropKeyspace("other"));
  }));
  EXPECT_EQ(Contents(), expected);
  EXPECT_EQ(Must(ReadTables(*OpenToRead())), expected);
}

TEST_F(Loads, LeaveNothingIfAKeyspaceIsDroppedDuringTheirCommit) {
  Must(db_->OpenKeyspace("old"));
  BulkLoader loader = NewLoader();
  for (const char* name : {"", "new", "old"})
    ASSERT_OK(Must(loader.In(name)).Add("k", name));
  EXPECT_TRUE(
      IsError(CommitBeside(loader, [&] { Must(db_->DropKeyspace("old")); }),
              Code::kFailedPrecondition, "dropped"));
  EXPECT_EQ(Contents(), EmptyStore());
  EXPECT_EQ(CountOrphans(disk_), 0);
}

TEST_F(Loads, ExtendAnIndexThatIsRemovedDuringTheirCommit) {
  ASSERT_OK(db_->SetSubstringIndex({.keys = true}));
  BulkLoader loader = NewLoader();
  ASSERT_OK(loader.ExtendSubstringIndex({.keys = true}));
  ASSERT_OK(loader.Add("k", "v"));
  ASSERT_OK(CommitBeside(loader, [&] { Must(db_->SetSubstringIndex({})); }));
  EXPECT_TRUE(Must(db_->GetStats()).substring_index.keys);
}

TEST_F(Loads, ExtendTheIndexesOfTheirKeyspacesInTheSameCommit) {
  const Keyspace old = Must(db_->OpenKeyspace("old"));
  ASSERT_OK(old.SetSubstringIndex({.keys = true}));
  Tables expected;
  BulkLoader loader = NewLoader();
  ASSERT_OK(loader.ExtendSubstringIndex({.values = true}));
  Fill(loader, "new", NumberedRecords(20), expected);
  Fill(loader, "old", {}, expected);
  EXPECT_FALSE(Must(db_->GetStats()).keyspaces.at(0).substring_index.values);
  ASSERT_OK(loader.Commit());
  Reopen();
  const Stats stats = Must(db_->GetStats());
  EXPECT_EQ(stats.substring_index, SubstringIndex());
  EXPECT_EQ(stats.keyspaces.at(0).substring_index,
            (SubstringIndex{false, true}));
  EXPECT_GT(stats.keyspaces.at(0).runs.at(0).substring_index_bytes, 0);
  EXPECT_EQ(stats.keyspaces.at(1).substring_index,
            (SubstringIndex{true, true}));
}

// Each spill takes memory, and a mapping or a descriptor.
TEST_F(Loads, SpillNoMoreForTheMostKeyspacesThanForOne) {
  settings_.load_memtable_bytes = settings_.segment_raw_bytes = 32 << 10;
  settings_.options.compression = Compression::kNone;
  Reopen();
  int spills = 0;
  disk_.before_call = [&](std::string_view call, const engine::Path& path) {
    if (call == "create" && path.extension() == ".spill") ++spills;
    return Fault::kNone;
  };
  Tables expected = EmptyStore();
  const auto spills_for = [&](size_t keyspaces) {
    spills = 0;
    BulkLoader loader = NewLoader();
    size_t count = 0;
    for (const auto& record : NumberedRecords(4 * format::kMaxKeyspaces))
      Fill(loader, absl::StrCat(count++ % keyspaces), {record}, expected);
    Must(loader.Commit());
    return spills;
  };
  const int for_one = spills_for(1);
  EXPECT_GT(for_one, 10);
  EXPECT_LE(spills_for(format::kMaxKeyspaces), for_one * 5 / 4);
  disk_.before_call = nullptr;
  EXPECT_TRUE(Contents() == expected);

  BulkLoader loader = NewLoader();
  ASSERT_OK(loader.Add("k", ""));
  for (size_t i = 1; i <= format::kMaxKeyspaces; ++i)
    ASSERT_OK(loader.In(absl::StrCat(i)).status());
  EXPECT_TRUE(IsError(loader.In("0").status(), Code::kInvalidArgument, "1024"));
  EXPECT_TRUE(IsError(loader.Commit(), Code::kInvalidArgument, "1024"));
  EXPECT_EQ(Must(db_->Count()), 0);
}

TEST_F(Loads, TakeKeysAtTheSizeLimitInEveryKeyspace) {
  Records records = {{"", "empty"}, {"\xFF\xFF", "last"}};
  for (size_t less = 0; less < 4; ++less) {
    for (const char byte : {'a', '\xFF'})
      records[std::string(format::kMaxKeyBytes - less, byte)] =
          absl::StrCat(less);
  }
  Tables expected = EmptyStore();
  BulkLoader loader = NewLoader(OnRepeat::kRefuseDifferent);
  // From the 128th on, a keyspace's tag takes two bytes.
  for (int i = 0; i < 130; ++i) Fill(loader, absl::StrCat(i), {}, expected);
  for (const char* name : {"", "129", "0", "129", ""})
    Fill(loader, name, records, expected);
  ASSERT_OK(loader.Commit());
  EXPECT_EQ(loader.committed_keys(), 3 * records.size());
  EXPECT_TRUE(Contents() == expected);
  ASSERT_OK(db_->Compact());
  Reopen();
  EXPECT_TRUE(Contents() == expected);
}

TEST_F(Loads, TreatRepeatsAlikeHoweverFarApart) {
  const Stored one = {"one"};
  const Stored two = {"two"};
  const Stored expiring = {"one", clock_.Now() + std::chrono::hours(1)};
  const Stored expired = {"one", clock_.Now()};
  for (const auto& [key, between] :
       {std::pair<std::string, size_t>{"k", 0},
        {"k", 40},
        {"zz", 700},
        {std::string(format::kMaxKeyBytes, 'k'), 0}}) {
    SCOPED_TRACE(between);
    const Tables before = Contents();
    for (const Stored& other : {two, expiring, expired}) {
      EXPECT_TRUE(IsError(
          LoadTwice(OnRepeat::kRefuseDifferent, key, one, other, between),
          Code::kAlreadyExists, "'users', with 'one' and then"));
    }
    EXPECT_TRUE(IsError(LoadTwice(OnRepeat::kRefuse, key, one, one, between),
                        Code::kAlreadyExists, "'one' and then 'one'"));
    EXPECT_TRUE(Contents() == before);

    ASSERT_OK(LoadTwice(OnRepeat::kRefuseDifferent, key, expiring, expiring,
                        between));
    EXPECT_EQ(Contents().at("users").at(key), expiring);
    ASSERT_OK(LoadTwice(OnRepeat::kKeepFirst, key, one, two, between));
    EXPECT_EQ(Contents().at("users").at(key), one);
    ASSERT_OK(LoadTwice(OnRepeat::kKeepLast, key, one, two, between));
    EXPECT_EQ(Contents().at("users").at(key), two);
    ASSERT_OK(db_->DropKeyspace("users"));
  }
}

TEST_F(Loads, ShowWhereTwoLongValuesDiffer) {
  const std::string same(500, '-');
  EXPECT_TRUE(IsError(
      LoadTwice(OnRepeat::kRefuse, "k\n", {same + "x"}, {same + "y" + same}, 0),
      Code::kAlreadyExists,
      absl::StrCat("'k\\x0a' is repeated in the keyspace 'users', with '...",
                   same.substr(0, 30), "x' and then '...", same.substr(0, 30),
                   "y", same.substr(0, 29), "...'")));
}

TEST_F(Loads, GiveEqualLivesEqualDeadlinesWhereRepeatsAreCompared) {
  const std::chrono::seconds life(10);
  const Time start = clock_.Now();
  BulkLoader loader = NewLoader(OnRepeat::kRefuseDifferent);
  ASSERT_OK(loader.AddExpiring("k", "v", Expiry::After(life)));
  clock_.Advance(life / 2);
  ASSERT_OK(loader.AddExpiring("k", "v", Expiry::After(life)));
  EXPECT_TRUE(IsError(loader.SetOnRepeat(OnRepeat::kKeepLast),
                      Code::kFailedPrecondition, "before the first record"));
  ASSERT_OK(loader.Commit());
  EXPECT_EQ(Must(db_->ExpiryOf("k")), start + life);
}

TEST_F(Loads, AreRepairedWholeOrNotAtAllWithoutAManifest) {
  settings_.options.compression = Compression::kNone;
  Reopen();
  ASSERT_OK(Must(db_->OpenKeyspace("old")).Put("k", "v", {.sync = true}));
  const Tables before = Contents();
  Tables after = before;
  BulkLoader loader = NewLoader();
  for (const char* name : {"new", "old", ""})
    Fill(loader, name, NumberedRecords(60), after);

  std::vector<std::unique_ptr<SimulatedDisk>> cuts;
  const auto cut_at_each_step = [&cuts](SimulatedDisk& disk) {
    disk.before_call = [&](std::string_view, const engine::Path&) {
      cuts.push_back(disk.AfterPowerCut(cuts.size()));
      return Fault::kNone;
    };
  };
  cut_at_each_step(disk_);
  ASSERT_OK(loader.Commit());
  disk_.before_call = nullptr;

  // The power may fail again while the first cut is being cleaned up after.
  const size_t first_cuts = cuts.size();
  for (size_t i = 0; i < first_cuts; ++i) {
    const auto again = cuts[i]->AfterKill();
    if (!HasPartlyStampedLoad(*again)) continue;
    cut_at_each_step(*again);
    Open("/db", TinySettings(*again));
  }
  EXPECT_GT(cuts.size(), first_cuts);

  size_t whole = 0;
  for (const auto& cut : cuts) {
    const Tables repaired = RepairWithoutManifest(*cut);
    ASSERT_TRUE(repaired == before || repaired == after);
    if (repaired == after) ++whole;
  }
  EXPECT_GT(whole, 0);
  EXPECT_LT(whole, cuts.size());

  // What is left of a committed load stays, though some of it has been dropped.
  ASSERT_OK(db_->DropKeyspace("new"));
  after.erase("new");
  EXPECT_EQ(RepairWithoutManifest(*disk_.AfterKill()), after);
}

TEST_F(Loads, ThatMeetAFailedCallAreRepairedWholeOrNotAtAll) {
  settings_.options.compression = Compression::kNone;
  ASSERT_OK(Must(db_->OpenKeyspace("old")).Put("k", "v", {.sync = true}));
  const Tables before = Contents();
  for (const Fault fault :
       {Fault::kNoSpace, Fault::kIoError, Fault::kLateError}) {
    // It ends once a commit has made too few calls to meet the fault.
    for (int failing = 0, calls = 0; failing <= calls; ++failing) {
      SCOPED_TRACE(absl::StrCat(static_cast<int>(fault), " at ", failing));
      const auto disk = disk_.AfterKill();
      engine::Settings settings = settings_;
      settings.file_system = disk.get();
      const auto db = Open("/db", settings);
      Tables after = before;
      BulkLoader loader = Must(db->NewBulkLoader());
      for (const char* name : {"new", "old"})
        Fill(loader, name, {{"k", "loaded"}}, after);

      // A disk that is full stays so.
      calls = 0;
      disk->before_call = [&](std::string_view, const engine::Path&) {
        const int call = calls++;
        return call == failing || (call > failing && fault == Fault::kNoSpace)
                   ? fault
                   : Fault::kNone;
      };
      Tables expected = loader.Commit().ok() ? after : before;
      disk->before_call = nullptr;
      ASSERT_EQ(Must(ReadTables(*db)), expected);
      const Tables repaired = RepairWithoutManifest(*disk->AfterKill());
      ASSERT_TRUE(repaired == before || repaired == after);

      // This takes the id and the sequence number of a load that has failed.
      ASSERT_OK(Must(db->OpenKeyspace("next")).Put("k", "", {.sync = true}));
      expected["next"]["k"] = {""};
      // The other faults may hit a removal, or hide that a file was created.
      if (fault == Fault::kNoSpace) {
        ASSERT_EQ(CountOrphans(*disk), 0);
      }
      const auto cut = disk->AfterPowerCut(failing);
      ASSERT_EQ(Must(ReadTables(*OpenToRead("/db", cut.get()))), expected);
      ASSERT_EQ(RepairWithoutManifest(*cut), expected);
    }
  }
}

// Setting the stamped segments aside takes room, which the rest may be using.
TEST_F(Loads, ThatWereKilledGiveTheirRoomBackOnAFullDisk) {
  BulkLoader loader = NewLoader();
  for (const char* name : {"a", "b", "c", "d", "e"})
    ASSERT_OK(Must(loader.In(name)).Add("k", name));
  std::unique_ptr<SimulatedDisk> killed;
  disk_.before_call = [&](std::string_view call, const engine::Path&) {
    if (killed != nullptr || call != "sync") return Fault::kNone;
    killed = disk_.AfterKill();
    if (!HasPartlyStampedLoad(*killed)) killed = nullptr;
    return Fault::kNone;
  };
  ASSERT_OK(loader.Commit());
  disk_.before_call = nullptr;
  ASSERT_NE(killed, nullptr);
  killed->SetFile("/db/000900.seg", "left by a merge");
  killed->SetFile("/db/000901.spill", "left by another load");

  killed->before_call = [](auto, auto&) { return Fault::kNoSpace; };
  Open("/db", TinySettings(*killed));
  killed->before_call = nullptr;
  // The stamped segment stays, and one that shows it to be uncommitted.
  EXPECT_EQ(CountOrphans(*killed), 2);
  EXPECT_EQ(RepairWithoutManifest(*killed->AfterKill()), EmptyStore());
  Open("/db", TinySettings(*killed));
  EXPECT_EQ(CountOrphans(*killed), 0);
}

TEST_F(Loads, CreateKeyspacesBesideOtherThreadsThatDo) {
  constexpr int kRounds = 20;
  const auto load = [this](const std::string& prefix) {
    for (int i = 0; i < kRounds; ++i) {
      BulkLoader loader = NewLoader();
      for (const std::string& name :
           {absl::StrCat(prefix, i), absl::StrCat("shared", i)})
        Must(Must(loader.In(name)).Add(prefix, name));
      Must(loader.Commit());
    }
  };
  const auto create = [this] {
    for (int i = 0; i < kRounds; ++i) {
      for (const std::string& name :
           {absl::StrCat("c", i), absl::StrCat("shared", i)})
        Must(Must(db_->OpenKeyspace(name)).Put("c", name));
    }
  };
  RunTogether({[&] { load("a"); }, [&] { load("b"); }, create});
  Reopen();
  Tables expected = EmptyStore();
  for (int i = 0; i < kRounds; ++i) {
    for (const char* key : {"a", "b", "c"}) {
      for (const std::string& name :
           {absl::StrCat(key, i), absl::StrCat("shared", i)})
        expected[name][key] = {name};
    }
  }
  EXPECT_EQ(Contents(), expected);
}

}  // namespace
}  // namespace coppice::test
