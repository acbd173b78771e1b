#include <thread>

#include "engine/maintenance/maintenance.h"
#include "tests/support/feeds.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

using std::chrono::milliseconds;

// It is given whether the handles are shared.
class Feeds : public StoreTest, public testing::WithParamInterface<bool> {
 protected:
  Feeds() {
    settings_.options.shared = GetParam();
    Reopen();
    Must(db_->KeepHistory(1 << 30));
  }

  absl::Status Resume(const Position& position) const {
    return CommitsSince(*db_, position).status();
  }

  std::unique_ptr<DB> Copy(const engine::Path& to) {
    Must(db_->Checkpoint(to));
    return Open(to, settings_);
  }

  void WriteAtRandom(Random& random) {
    const Tables tables = Must(ReadTables(*db_));
    const bool loads = random.OneIn(12);
    Changes changes = loads ? DrawPuts(random, 1 + random.Below(60))
                            : DrawChanges(random, 1 + random.Below(4));
    for (Change& change : changes) {
      change.keyspace = DrawKeyspace(tables, random);
      if (random.OneIn(4))
        change.deadline = clock_.Now() + milliseconds(random.Below(200));
    }
    if (loads) return Must(LoadPuts(*db_, changes));
    if (random.OneIn(8))
      return Must(db_->Append(RandomKey(random), random.Prose(60)));
    if (random.OneIn(12)) {
      const std::string name = random.Pick({"one", "two"});
      changes = {{tables.contains(name) ? Change::kDropKeyspace
                                        : Change::kCreateKeyspace,
                  {},
                  {},
                  {},
                  name}};
    }
    Must(WriteChanges(*db_, changes));
  }
};

TEST_P(Feeds, AReplicaEqualsItsSourceAtEveryPosition) {
  settings_.long_value_bytes = 150;
  Reopen();
  int process = 0;
  std::unique_ptr<DB> replica = Copy("/replica");
  FOR_SEEDS(seed, 30 / kOneIn) {
    Random random(seed);
    std::map<std::string, Tables> contents_at;
    for (size_t left = random.Below(40); left > 0; --left) {
      WriteAtRandom(random);
      contents_at[PositionOf(*db_).ToString()] = Must(ReadTables(*db_));
      if (random.OneIn(20)) ASSERT_OK(db_->Compact());
      if (random.OneIn(5)) clock_.Advance(milliseconds(30));
    }
    if (random.OneIn(3)) {
      disk_.Kill(process);
      db_.reset();
      replica.reset();
      disk_.process = ++process;
      Reopen();
      replica = Open("/replica", settings_);
    }
    for (const Commit& commit :
         Must(CommitsSince(*OpenToRead(), PositionOf(*replica)))) {
      ASSERT_OK(replica->Apply(commit));
      if (random.OneIn(20)) ASSERT_OK(replica->Compact());
      if (!commit.is_last_part) continue;
      ASSERT_EQ(PositionOf(*replica), commit.position);
      ASSERT_EQ(Must(ReadTables(*replica)),
                WithoutExpired(contents_at.at(commit.position.ToString()),
                               clock_.Now()));
    }
    ASSERT_EQ(PositionOf(*replica), PositionOf(*db_));
  }
  // A replica can be followed in its turn.
  EXPECT_EQ(Must(CommitsSince(*replica, Must(replica->OldestPosition())))
                .back()
                .position,
            PositionOf(*db_));
}

TEST_P(Feeds, ALoadComesInBoundedPartsAndAppliesWhole) {
  settings_ = Must(engine::Settings::For(settings_.options, disk_));
  settings_.new_thread_pool = NoThreads;
  settings_.options.compression = Compression::kNone;
  Reopen();
  const auto replica = Copy("/replica");
  Records records;
  for (int i = 0; i < 400; ++i) records[std::to_string(i)].resize(10'000);
  ASSERT_OK(LoadAll(*db_, records));
  const std::vector<Commit> parts =
      Must(CommitsSince(*db_, PositionOf(*replica)));
  ASSERT_GE(parts.size(), 3);
  ASSERT_OK(replica->Apply(parts[0]));
  EXPECT_TRUE(
      IsError(replica->Apply(parts[2]), Code::kFailedPrecondition, "part 2"));
  for (const Commit& part : parts) {
    EXPECT_LT(part.changes.size(), 120);
    EXPECT_EQ(Must(replica->Count()), 0);
    ASSERT_OK(replica->Apply(part));
  }
  EXPECT_TRUE(Must(ReadAll(*replica)) == records);
}

TEST_P(Feeds, ApplySkipsWhatItHasAndRefusesWhatDoesNotFit) {
  const auto replica = Copy("/replica");
  ASSERT_OK(WriteChanges(
      *db_, {{Change::kPut, "a", "1", {}}, {Change::kPut, "b", "1", {}}}));
  PutAll(*db_, {{"c", "2"}, {"d", "3"}});
  const std::vector<Commit> commits =
      Must(CommitsSince(*db_, PositionOf(*replica)));
  EXPECT_TRUE(IsError(replica->Apply(commits[1]), Code::kFailedPrecondition,
                      "missing"));
  Commit half = commits[0];
  half.changes.pop_back();
  EXPECT_TRUE(IsError(replica->Apply(half), Code::kInvalidArgument, "missing"));
  EXPECT_EQ(Must(replica->Count()), 0);
  for (const size_t i : {0, 0, 1, 0}) ASSERT_OK(replica->Apply(commits[i]));
  EXPECT_EQ(KeysOf(*replica), (Keys{"a", "b", "c"}));
  ASSERT_OK(replica->Put("own", "write"));
  EXPECT_TRUE(IsError(replica->Apply(commits[2]), Code::kFailedPrecondition,
                      "something else"));
}

TEST_P(Feeds, TrimmedHistoryIsOutOfRangeAndItsFilesGo) {
  constexpr uint64_t kKept = 40'000;
  settings_.memtable_bytes = 40'000;
  Reopen();
  const Position start = PositionOf(*db_);
  Feed behind = Must(db_->ChangesSince(start));
  ASSERT_OK(db_->KeepHistory(kKept));
  PutAll(*db_, NumberedRecords(9000));
  EXPECT_TRUE(IsError(Resume(start), Code::kOutOfRange, "older"));
  EXPECT_TRUE(absl::IsOutOfRange(behind.Next().status()));
  uint64_t bytes = 0;
  for (const Commit& commit :
       Must(CommitsSince(*db_, Must(db_->OldestPosition()))))
    bytes += commit.changes[0].key.size() + commit.changes[0].value.size() + 20;
  EXPECT_GE(bytes, kKept);
  EXPECT_LT(BytesOf(".old"), 2 * kKept);
  ASSERT_OK(db_->KeepHistory(0));
  EXPECT_EQ(BytesOf(".old"), 0);
}

TEST_P(Feeds, AWriteWhileNoHistoryWasKeptIsOutOfRange) {
  const Position start = PositionOf(*db_);
  ASSERT_OK(db_->KeepHistory(0));
  EXPECT_TRUE(IsError(Resume(start), Code::kOutOfRange, "no history"));
  ASSERT_OK(db_->Put("unseen", "v"));
  ASSERT_OK(db_->KeepHistory(1 << 20));
  EXPECT_TRUE(absl::IsOutOfRange(Resume(start)));
}

TEST_P(Feeds, AnotherStoresPositionIsOutOfRange) {
  const auto other = Open("/other", settings_);
  const auto copy = Copy("/copy");
  for (DB* db : {db_.get(), other.get(), copy.get()})
    ASSERT_OK(db->Put("k", "v"));
  EXPECT_TRUE(
      IsError(Resume(PositionOf(*other)), Code::kOutOfRange, "another store"));
  EXPECT_TRUE(IsError(Resume(PositionOf(*copy)), Code::kOutOfRange, "own way"));
  EXPECT_TRUE(absl::IsOutOfRange(Resume(Position())));
}

TEST_P(Feeds, APositionLostInAPowerCutStaysOutOfRange) {
  ASSERT_OK(db_->Put("synced", "v", {.sync = true}));
  const Position synced = PositionOf(*db_);
  ASSERT_OK(db_->Put("unsynced", "v"));
  const Position unsynced = PositionOf(*db_);
  int losses = 0;
  for (uint64_t seed = 0; seed < 20; ++seed) {
    const auto image = disk_.AfterPowerCut(seed);
    const auto db = Open("/db", TinySettings(*image));
    const bool is_lost = !Must(db->Get("unsynced"));
    losses += is_lost ? 1 : 0;
    for (int i = 0; i < 3; ++i) {
      EXPECT_OK(db->ChangesSince(synced).status());
      EXPECT_EQ(db->ChangesSince(unsynced).status().code(),
                is_lost ? Code::kOutOfRange : Code::kOk);
      ASSERT_OK(db->Put("later", "v"));
    }
  }
  EXPECT_GT(losses, 0);
}

TEST_P(Feeds, ARepairThatLosesWritesIsOutOfRange) {
  const Position start = PositionOf(*db_);
  PutAll(*db_, NumberedRecords(200));
  ASSERT_OK(db_->Compact());
  const Position end = PositionOf(*db_);
  Feed following = Must(db_->ChangesSince(end));
  db_.reset();
  for (const auto& [path, bytes] : disk_.Files()) {
    if (path.extension() != ".seg") continue;
    disk_.SetFile(path, std::nullopt);
    break;
  }
  Must(
      engine::RepairStore(Must(engine::Folder::Open(disk_, "/db")), settings_));
  Reopen();
  EXPECT_TRUE(absl::IsOutOfRange(Resume(start)));
  EXPECT_TRUE(absl::IsOutOfRange(Resume(end)));
  PutAll(*db_, NumberedRecords(3));
  EXPECT_TRUE(absl::IsOutOfRange(following.Next().status()));
}

TEST_P(Feeds, APositionThatShowedBeforeItsSyncFailedIsOutOfRange) {
  ASSERT_OK(db_->Put("first", "v"));
  std::optional<Feed> feed;
  disk_.before_call = [&](std::string_view call, const engine::Path&) {
    if (call != "sync" || feed) return SimulatedDisk::Fault::kNone;
    const auto reader = OpenToRead();
    EXPECT_EQ(Must(reader->Get("doomed")), "v");
    feed = Must(reader->ChangesSince(PositionOf(*reader)));
    EXPECT_EQ(Must(feed->Next()), std::nullopt);
    return SimulatedDisk::Fault::kIoError;
  };
  EXPECT_FALSE(db_->Put("doomed", "v", {.sync = true}).ok());
  disk_.before_call = nullptr;
  PutAll(*db_, NumberedRecords(3));
  EXPECT_TRUE(absl::IsOutOfRange(feed->Next().status()));
}

TEST_P(Feeds, ALogThatFailsToSyncInAFlushLeavesNoHoleInTheHistory) {
  const Position start = PositionOf(*db_);
  PutAll(*db_, NumberedRecords(20));
  bool has_failed = false;
  disk_.before_call = [&](std::string_view call, const engine::Path& path) {
    has_failed |= call == "sync" && path.extension() == ".log";
    return has_failed ? SimulatedDisk::Fault::kIoError
                      : SimulatedDisk::Fault::kNone;
  };
  EXPECT_FALSE(db_->Flush().ok());
  disk_.before_call = nullptr;
  ASSERT_OK(db_->Flush());
  const auto image = disk_.AfterPowerCut(1);
  const auto db = OpenToRead("/db", image.get());
  EXPECT_EQ(Must(db->Count()), 20);
  EXPECT_TRUE(absl::IsOutOfRange(CommitsSince(*db, start).status()));
}

TEST_P(Feeds, TrimmingKeepsAWholeFlushThatAKeyspaceWasMadeIn) {
  ASSERT_OK(db_->KeepHistory(1));
  ASSERT_OK(db_->Put("a", "v"));
  const Position position = PositionOf(*db_);
  ASSERT_OK(db_->Put("b", "v"));
  Must(db_->OpenKeyspace("made"));
  ASSERT_OK(db_->Put("c", "v"));
  ASSERT_OK(db_->Flush());
  EXPECT_OK(Resume(position));
}

TEST_P(Feeds, AReplicaWhoseClockWasAheadRefusesWhatItWouldLose) {
  const auto replica = Copy("/replica");
  for (const char* key : {"a", "b"})
    ASSERT_OK(db_->PutExpiring(key, "v", Expiry::After(std::chrono::hours(1))));
  const std::vector<Commit> commits =
      Must(CommitsSince(*db_, PositionOf(*replica)));
  ASSERT_OK(replica->Apply(commits[0]));
  clock_.Advance(std::chrono::days(1));
  EXPECT_EQ(Must(replica->Count()), 0);
  clock_.Advance(-std::chrono::days(1));
  EXPECT_TRUE(
      IsError(replica->Apply(commits[1]), Code::kFailedPrecondition, "clock"));
}

TEST_P(Feeds, DamageToTheHistoryIsAnErrorAndNeverAGap) {
  const Position start = PositionOf(*db_);
  PutAll(*db_, NumberedRecords(20));
  ASSERT_OK(db_->Flush());
  const std::vector<Commit> commits = Must(CommitsSince(*db_, start));
  int errors = 0;
  for (const auto& [path, bytes] : disk_.Files()) {
    if (path.extension() != ".old") continue;
    for (size_t at = 0; at < bytes.size(); at += 7) {
      std::string damaged = bytes;
      damaged[at] ^= 0x40;
      disk_.SetFile(path, damaged);
      const auto found = CommitsSince(*db_, start);
      EXPECT_TRUE(found.ok() ? *found == commits
                             : absl::IsDataLoss(found.status()))
          << at << found.status();
      errors += found.ok() ? 0 : 1;
    }
    disk_.SetFile(path, std::nullopt);
    EXPECT_TRUE(absl::IsDataLoss(Resume(start))) << Resume(start);
    disk_.SetFile(path, bytes);
  }
  EXPECT_GT(errors, 50);
}

INSTANTIATE_TEST_SUITE_P(Handles, Feeds, testing::Bool());

TEST(Feed, WakesForTheCommitsOfWritersThatComeAndGo) {
  constexpr int kCommits = 600;
  const TempFolder folder;
  ASSERT_OK(Must(DB::Open(folder.path()))->KeepHistory(1 << 20));
  const auto reader = Must(DB::Open(folder.path(), {.read_only = true}));
  Feed feed = Must(reader->ChangesSince(PositionOf(*reader)));
  RunTogether(
      {[&folder] {
         std::unique_ptr<DB> db;
         for (int i = 0; i < kCommits; ++i) {
           if (i % 100 == 0) {
             db.reset();
             db = Must(DB::Open(folder.path(), {.shared = i % 200 == 0}));
           }
           Must(db->Increment("count", 1, {.sync = i % 30 == 0}));
           if (i % 70 == 0) Must(db->Flush());
         }
       },
       [&feed] {
         for (int i = 1; i <= kCommits; ++i) {
           const auto commit = Must(feed.Next(std::chrono::minutes(2)));
           Require(commit && commit->changes.at(0).value == std::to_string(i),
                   "a commit is missing");
         }
       }});
  EXPECT_EQ(Must(feed.Next(milliseconds(1))), std::nullopt);
  const InterruptionScope scope([] { return true; });
  EXPECT_TRUE(absl::IsCancelled(feed.Next(milliseconds::max()).status()));
}

TEST(Feed, ACopyOfAnyKindStartsAtItsSourcesPosition) {
  const TempFolder folder;
  const auto db = Must(DB::Open(folder / "db"));
  ASSERT_OK(db->Put("k", "v"));
  ASSERT_OK(db->Checkpoint(folder / "checkpoint"));
  Must(db->Backup(folder / "backups"));
  Must(Restore(folder / "backups", folder / "restored"));
  for (const char* copy : {"checkpoint", "restored"})
    EXPECT_EQ(PositionOf(*Must(DB::Open(folder / copy))), PositionOf(*db));
}

TEST(Position, HasOneTextForm) {
  const TempFolder folder;
  const Position position = PositionOf(*Must(DB::Open(folder.path())));
  const std::string text = position.ToString();
  EXPECT_EQ(Must(Position::Parse(text)), position);
  for (const std::string& wrong :
       {std::string(), text + " ", text + "-1", text.substr(1), "+" + text})
    EXPECT_TRUE(absl::IsInvalidArgument(Position::Parse(wrong).status()))
        << wrong;
}

}  // namespace
}  // namespace coppice::test
