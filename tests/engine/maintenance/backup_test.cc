#include <chrono>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "engine/maintenance/maintenance.h"
#include "format/backup_list.h"
#include "gtest/gtest.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

constexpr char kBackups[] = "/backups";

class BackedUpStore : public TinyStore {
 public:
  // Returns whether the workload got as far as that call.
  bool FailCall(int failing, SimulatedDisk::Fault fault) {
    Fill();
    int calls = 0;
    disk_.before_call = [&](std::string_view, const engine::Path&) {
      return calls++ == failing ? fault : SimulatedDisk::Fault::kNone;
    };
    RunWorkload();
    disk_.before_call = nullptr;
    CheckAfterCrash(*disk_.AfterPowerCut(failing));

    // What the failure left behind is in nobody's way, and is cleared.
    Must(BackUp(*db_));
    Must(PruneBackupsIn(disk_, kBackups, 1));
    Require(CheckAll(disk_).size() == 1 &&
                BackupFiles().size() ==
                    1 + Must(ListBackupsIn(disk_, kBackups))[0].segments,
            "files are left over");
    return calls > failing;
  }

 protected:
  // Notes what the next backup should hold, and then tries to make it.
  absl::Status BackUp(DB& db) {
    const auto existing = ListBackupsIn(*disk_.AfterKill(), kBackups);
    sources_[existing.ok() && !existing->empty() ? existing->back().number + 1
                                                 : 1] = Must(ReadTables(db));
    return db.Backup(kBackups).status();
  }

  // Restores each backup that is listed, and returns their numbers.
  std::set<uint64_t> CheckAll(const SimulatedDisk& disk) const {
    const auto copy = disk.AfterKill();
    const auto listed = ListBackupsIn(*copy, kBackups);
    if (absl::IsNotFound(listed.status())) return {};
    std::set<uint64_t> numbers;
    for (const BackupInfo& backup : Must(listed)) {
      const engine::Path target = "/check" + std::to_string(backup.number);
      Must(VerifyBackupsIn(*copy, kBackups, backup.number));
      Must(RestoreBackup(*copy, kBackups, target, backup.number));
      Require(Must(ReadTables(*OpenToRead(target, copy.get()))) ==
                  sources_.at(backup.number),
              "a backup differs from its source");
      numbers.insert(backup.number);
    }
    return numbers;
  }

  std::map<engine::Path, std::string> BackupFiles() const {
    auto files = disk_.Files();
    std::erase_if(files, [](const auto& file) {
      return file.first.parent_path() != kBackups;
    });
    return files;
  }

  // Makes three backups, prunes and restores, and goes on after any error.
  void RunWorkload() {
    for (int round = 0; round < 3; ++round) {
      db_->PutExpiring("round", std::to_string(round),
                       Expiry::After(std::chrono::hours(1)))
          .IgnoreError();
      // A read-only store cannot flush, and so backs up its memtable.
      engine::Settings settings = settings_;
      settings.options.read_only = true;
      const auto reader = engine::Access::Open("/db", settings);
      if (BackUp(round == 1 && reader.ok() ? **reader : *db_).ok())
        promised_.insert(sources_.rbegin()->first);
      if (round == 0) db_->Compact().IgnoreError();
    }
    // Which are the newest is open if the last one failed.
    std::erase_if(promised_, [this](uint64_t number) {
      return number != sources_.rbegin()->first;
    });
    PruneBackupsIn(disk_, kBackups, 1).IgnoreError();
    restored_ = RestoreBackup(disk_, kBackups, "/restored", {}).ok();
  }

  void CheckAfterCrash(SimulatedDisk& disk) const {
    const std::set<uint64_t> numbers = CheckAll(disk);
    Require(std::includes(numbers.begin(), numbers.end(), promised_.begin(),
                          promised_.end()),
            "a backup is lost");
    engine::Settings settings = TinySettings(disk);
    settings.options.clock = &clock_;
    settings.options.create_if_missing = false;
    if (const auto restored = engine::Access::Open("/restored", settings);
        restored_ || restored.ok()) {
      Must(restored.status());
      Require(Must(ReadTables(**restored)) == sources_.at(*numbers.rbegin()),
              "a restored store is not whole");
    }
  }

  // Gives the store a run and a keyspace.
  void Fill() {
    settings_.options.compression = Compression::kNone;
    Reopen();
    Must(LoadAll(*db_, NumberedRecords(30)));
    Must(Must(db_->OpenKeyspace("users")).Put("ann", ""));
  }

  std::map<uint64_t, Tables> sources_;
  std::set<uint64_t> promised_;
  bool restored_ = false;
};

class Backups : public testing::Test, public BackedUpStore {};

TEST_F(Backups, EachRestoresToItsSource) {
  ASSERT_OK(BackUp(*db_));
  PutAll(*db_, {{"j", ""}, {"k", "1"}});
  ASSERT_OK(BackUp(*db_));
  ASSERT_OK(db_->Put("k", "2"));
  ASSERT_OK(db_->Delete("j"));
  ASSERT_OK(BackUp(*OpenToRead()));
  EXPECT_EQ(CheckAll(disk_), (std::set<uint64_t>{1, 2, 3}));
  EXPECT_EQ(Must(ListBackupsIn(disk_, kBackups)).back().time, clock_.Now());

  EXPECT_TRUE(
      IsError(RestoreBackup(disk_, kBackups, "/db", {}), Code::kAlreadyExists));
  EXPECT_TRUE(
      IsError(RestoreBackup(disk_, kBackups, "/new", 4), Code::kNotFound, "4"));
  EXPECT_TRUE(IsError(db_->Backup("/db").status(), Code::kFailedPrecondition));
  ASSERT_OK(RestoreBackup(disk_, kBackups, "/new", {}));
  EXPECT_EQ(Must(Open("/new", settings_)->Increment("k", 1)), 3);
}

TEST_F(Backups, AfterASmallChangeCopyOnlyTheNewSegments) {
  ASSERT_OK(LoadAll(*db_, NumberedRecords(2000)));
  uint64_t done = 0;
  Must(db_->Backup(kBackups, [&](uint64_t done_bytes, uint64_t total_bytes) {
    EXPECT_GT(done_bytes, std::exchange(done, done_bytes));
    EXPECT_EQ(total_bytes, BytesOf(".seg"));
  }));
  EXPECT_EQ(done, BytesOf(".seg"));

  ASSERT_OK(db_->Put("small", "change"));
  int created = 0;
  disk_.before_call = [&created](std::string_view call,
                                 const engine::Path& path) {
    if (call == "create" && path.parent_path() == kBackups) ++created;
    return SimulatedDisk::Fault::kNone;
  };
  EXPECT_EQ(Must(db_->Backup(kBackups)), 2);
  disk_.before_call = nullptr;
  EXPECT_EQ(created, 2) << "a segment and a list";
}

TEST_F(Backups, TellApartSegmentsOfTheSameNumberAndSize) {
  ASSERT_OK(db_->Checkpoint("/twin"));
  ASSERT_OK(db_->Checkpoint("/other twin"));
  for (const auto& [dir, value] :
       Records{{"/twin", "1"}, {"/other twin", "2"}}) {
    const auto twin = Open(dir, settings_);
    ASSERT_OK(twin->Put("k", value));
    ASSERT_OK(BackUp(*twin));
  }
  EXPECT_EQ(CheckAll(disk_).size(), 2);
}

TEST_F(Backups, PruningKeepsJustWhatTheNewestNeed) {
  for (const uint64_t seed : {1, 2, 3}) {
    ASSERT_OK(LoadAll(*db_, NumberedRecords(200, seed)));
    ASSERT_OK(db_->Compact());
    ASSERT_OK(BackUp(*db_));
  }
  ASSERT_OK(PruneBackupsIn(disk_, kBackups, 5));
  EXPECT_EQ(CheckAll(disk_).size(), 3);
  ASSERT_OK(PruneBackupsIn(disk_, kBackups, 1));
  EXPECT_EQ(CheckAll(disk_), std::set<uint64_t>{3});
  EXPECT_EQ(BackupFiles().size(),
            1 + Must(ListBackupsIn(disk_, kBackups))[0].segments);
}

class Pruning : public Backups {
 protected:
  using Numbers = std::set<uint64_t>;

  // Changes the store, and backs it up as the program does, without a flush.
  absl::Status ChangeAndBackUp(const engine::Path& dir) {
    if (dir == "/db") db_.reset();
    Must(Open(dir, settings_)->Put("version", std::to_string(++version_)));
    return BackUp(*OpenToRead(dir));
  }

  Numbers KeptBy(size_t keep) {
    Must(PruneBackupsIn(disk_, kBackups, keep));
    return CheckAll(disk_);
  }

  // Adds a backup as release 0.2 did: whoever's folder it is, and with no path.
  void BackUpAsRelease02(const engine::Path& dir) {
    const auto db = OpenToRead(dir);
    const uint64_t number = sources_.size() + 1;
    sources_[number] = Must(ReadTables(*db));
    Must(db->Backup("/scratch"));
    Must(disk_.CreateFolder(kBackups));
    for (const auto& [path, bytes] : disk_.Files()) {
      if (path.parent_path() != "/scratch") continue;
      if (path.extension() == ".seg") {
        disk_.SetFile(kBackups / path.filename(), bytes);
        continue;
      }
      format::BackupList list = Must(format::BackupList::Parse(bytes));
      list.number = number;
      list.source.reset();
      disk_.SetFile(engine::Path(kBackups) /
                        ("00000" + std::to_string(number) + ".backup"),
                    list.Encode());
    }
    disk_.RemoveFolder("/scratch");
  }

  int version_ = 0;
};

TEST_F(Pruning, AnotherStoresFolderIsRefused) {
  for (const bool has_segments : {false, true}) {
    if (has_segments)
      ASSERT_OK(LoadAll(*Open("/db", settings_), NumberedRecords(5)));
    ASSERT_OK(ChangeAndBackUp("/db"));
    ASSERT_OK(ChangeAndBackUp("/db"));
    const auto files = BackupFiles();
    EXPECT_TRUE(IsError(ChangeAndBackUp("/other"), Code::kFailedPrecondition,
                        "another store"));
    EXPECT_TRUE(BackupFiles() == files);
  }
}

TEST_F(Pruning, SoIsThatOfAStoreThatWasMadeAgain) {
  ASSERT_OK(ChangeAndBackUp("/db"));
  disk_.RemoveFolder("/db");
  Reopen();
  EXPECT_TRUE(
      IsError(BackUp(*db_), Code::kFailedPrecondition, "another store"));
  EXPECT_EQ(KeptBy(1), Numbers{1});
}

TEST_F(Pruning, RemovesNothingUnlessTheNewestIsSound) {
  ASSERT_OK(ChangeAndBackUp("/db"));
  const auto older = BackupFiles();
  ASSERT_OK(ChangeAndBackUp("/db"));
  for (const auto& [path, bytes] : BackupFiles()) {
    if (older.contains(path)) continue;
    disk_.SetFile(path, std::string(bytes.size(), 'x'));
    const auto files = BackupFiles();
    EXPECT_TRUE(IsError(PruneBackupsIn(disk_, kBackups, 1), Code::kDataLoss,
                        path.string()));
    EXPECT_TRUE(BackupFiles() == files);
    disk_.SetFile(path, bytes);
  }
  EXPECT_EQ(KeptBy(1), Numbers{2});
}

TEST_F(Pruning, MustKeepOne) {
  ASSERT_OK(ChangeAndBackUp("/db"));
  EXPECT_TRUE(
      IsError(PruneBackupsIn(disk_, kBackups, 0), Code::kInvalidArgument));
  EXPECT_EQ(CheckAll(disk_), Numbers{1});
}

TEST_F(Pruning, ARestoredOrMovedStoreCarriesOn) {
  ASSERT_OK(ChangeAndBackUp("/db"));
  disk_.RemoveFolder("/db");
  ASSERT_OK(RestoreBackup(disk_, kBackups, "/db", {}));
  ASSERT_OK(ChangeAndBackUp("/db"));
  disk_.RemoveFolder("/db");
  ASSERT_OK(RestoreBackup(disk_, kBackups, "/new", {}));
  ASSERT_OK(ChangeAndBackUp("/new"));
  disk_.MoveFolder("/new", "/moved");
  ASSERT_OK(ChangeAndBackUp("/moved"));
  EXPECT_EQ(KeptBy(2), (Numbers{3, 4}));
}

TEST_F(Pruning, ACopyDoesNotPushOutASourceThatIsStillThere) {
  ASSERT_OK(ChangeAndBackUp("/db"));
  ASSERT_OK(RestoreBackup(disk_, kBackups, "/trial", {}));
  for (int i = 0; i < 3; ++i) ASSERT_OK(ChangeAndBackUp("/trial"));
  EXPECT_EQ(KeptBy(2), (Numbers{1, 3, 4}));
  EXPECT_OK(RestoreBackup(disk_, kBackups, "/newest", {}));
  disk_.RemoveFolder("/db");
  EXPECT_EQ(KeptBy(2), (Numbers{3, 4}));
}

TEST_F(Pruning, NorOneThatWasLostWhileBothWereInUse) {
  ASSERT_OK(db_->Checkpoint("/branch"));
  for (const char* dir : {"/db", "/branch", "/db"})
    ASSERT_OK(ChangeAndBackUp(dir));
  disk_.RemoveFolder("/db");
  for (uint64_t number = 4; number < 7; ++number) {
    ASSERT_OK(ChangeAndBackUp("/branch"));
    EXPECT_EQ(KeptBy(1), (Numbers{3, number}));
  }
  EXPECT_TRUE(IsError(RestoreBackup(disk_, kBackups, "/db", {}),
                      Code::kFailedPrecondition,
                      "3 is the newest of one, and 6 of another"));
}

TEST_F(Pruning, TwoStoresInAFolderOfRelease02EachKeepTheirOwn) {
  db_.reset();
  for (const char* dir : {"/db", "/other"}) {
    ASSERT_OK(LoadAll(*Open(dir, settings_), {{"name", dir}}));
    BackUpAsRelease02(dir);
  }
  EXPECT_TRUE(IsError(ChangeAndBackUp("/third"), Code::kFailedPrecondition));
  ASSERT_OK(ChangeAndBackUp("/db"));
  ASSERT_OK(ChangeAndBackUp("/db"));
  EXPECT_EQ(KeptBy(1), (Numbers{2, 4}));
  ASSERT_OK(ChangeAndBackUp("/other"));
  EXPECT_EQ(KeptBy(1), (Numbers{4, 5}));
}

TEST(PruningOnDisk, TwoPathsToOneStoreCountTogether) {
  const TempFolder folder;
  Must(DB::Open(folder / "db"));
  std::filesystem::create_directory_symlink(folder / "db", folder / "link");
  for (const char* path : {"db", "link", "db"})
    Must(Must(DB::Open(folder / path))->Backup(folder / "backups"));
  EXPECT_OK(Restore(folder / "backups", folder / "restored"));
  ASSERT_OK(PruneBackups(folder / "backups", 1));
  EXPECT_EQ(Must(ListBackups(folder / "backups")).size(), 1);
}

// Release 0.2 wrote these backups of a store without segments, each under a
// random id, and then the store as it was at the last.
TEST(PruningOnDisk, AFolderOfRelease02ServesAStoreWithoutSegments) {
  const TempFolder folder;
  std::filesystem::copy(COPPICE_TESTS_FOLDER "/data/0.2/unflushed-backups",
                        folder.path(),
                        std::filesystem::copy_options::recursive);
  const auto backups = folder / "backups";
  EXPECT_TRUE(
      IsError(Must(DB::Open(folder / "empty"))->Backup(backups).status(),
              absl::StatusCode::kFailedPrecondition, "another store"));
  EXPECT_OK(Restore(backups, folder / "restored"));
  const auto db = Must(DB::Open(folder / "store"));
  for (const uint64_t number : {3, 4})
    EXPECT_EQ(Must(db->Backup(backups)), number);
  ASSERT_OK(PruneBackups(backups, 1));
  std::set<uint64_t> kept;
  for (const BackupInfo& backup : Must(ListBackups(backups)))
    kept.insert(backup.number);
  EXPECT_EQ(kept, (std::set<uint64_t>{2, 4}));
  EXPECT_OK(VerifyBackups(backups));
}

TEST_F(Backups, OneThatIsPrunedWhileItIsReadIsNotCalledDamaged) {
  const auto back_up_anew = [this](uint64_t seed) {
    Must(LoadAll(*db_, NumberedRecords(400, seed)));
    Must(db_->Compact());
    Must(BackUp(*db_));
  };
  const auto prune = [this](uint64_t, uint64_t) {
    Must(PruneBackupsIn(disk_, kBackups, 1));
  };
  back_up_anew(1);
  back_up_anew(2);
  EXPECT_TRUE(IsError(RestoreBackup(disk_, kBackups, "/new", 1, prune),
                      Code::kNotFound, "backup 1"));
  back_up_anew(3);
  EXPECT_OK(VerifyBackupsIn(disk_, kBackups, {}, prune));
}

TEST_F(Backups, AnyChangedByteOrMissingFileIsRefusedByName) {
  Fill();
  ASSERT_OK(BackUp(*db_));
  for (const auto& [path, bytes] : BackupFiles()) {
    // The last round removes a copy, and cuts a list short.
    for (size_t at = 0; at <= bytes.size(); ++at) {
      std::optional<std::string> changed = bytes;
      if (at < bytes.size()) {
        (*changed)[at] ^= 4;
      } else {
        changed = path.extension() == ".seg"
                      ? std::nullopt
                      : std::optional(bytes.substr(0, 50));
      }
      disk_.SetFile(path, changed);
      ASSERT_TRUE(IsError(VerifyBackupsIn(disk_, kBackups, {}), Code::kDataLoss,
                          path.string()))
          << at;
      ASSERT_TRUE(IsError(RestoreBackup(disk_, kBackups, "/restored", {}),
                          Code::kDataLoss, path.string()))
          << at;
    }
    disk_.SetFile(path, bytes);
  }
  EXPECT_OK(RestoreBackup(disk_, kBackups, "/restored", {}));
}

TEST_F(Backups, MendARottenCopyAndRefuseARottenStore) {
  Fill();
  ASSERT_OK(BackUp(*db_));
  for (const auto& [path, bytes] : BackupFiles()) {
    if (path.extension() == ".seg")
      disk_.SetFile(path, std::string(bytes.size(), 'x'));
  }
  ASSERT_OK(BackUp(*db_));
  EXPECT_EQ(CheckAll(disk_).size(), 2);

  db_.reset();
  const auto files = disk_.Files();
  const auto& [path, sound] =
      *std::find_if(files.begin(), files.end(), [](const auto& file) {
        return file.first.parent_path() == "/db" &&
               file.first.extension() == ".seg";
      });
  std::string segment = sound;
  segment[100] ^= 1;
  disk_.SetFile(path, segment);
  EXPECT_TRUE(IsError(OpenToRead()->Backup(kBackups).status(), Code::kDataLoss,
                      path.string()));
  EXPECT_EQ(CheckAll(disk_).size(), 2);
}

TEST_F(Backups, SweepOfPowerCutsAndKills) {
  Fill();
  uint64_t crashes = 0;
  std::string failure;
  disk_.before_call = [&](std::string_view call, const engine::Path&) {
    try {
      if (call == "read") return SimulatedDisk::Fault::kNone;
      CheckAfterCrash(*disk_.AfterKill());
      for (int i = 0; i < 3; ++i)
        CheckAfterCrash(*disk_.AfterPowerCut(FirstSeed() + ++crashes));
    } catch (const std::exception& error) {
      failure = error.what();
    }
    return SimulatedDisk::Fault::kNone;
  };
  RunWorkload();
  disk_.before_call = nullptr;
  EXPECT_EQ(failure, "");
  EXPECT_GT(crashes, 300);
  EXPECT_TRUE(restored_);
  EXPECT_NO_THROW(CheckAfterCrash(*disk_.AfterPowerCut(0)));
}

TEST(BackupSweep, EveryCallFailsInTurn) {
  using Fault = SimulatedDisk::Fault;
  constexpr Fault kFaults[] = {Fault::kIoError, Fault::kLateError,
                               Fault::kShortWrite, Fault::kNoSpace};
  FOR_SEEDS(seed, 2) {
    int call = 0;
    for (bool reached = true; reached; ++call) {
      ASSERT_NO_THROW(reached = BackedUpStore().FailCall(
                          call, kFaults[(call + seed) % std::size(kFaults)]))
          << "call " << call;
    }
    EXPECT_GT(call, 100);
  }
}

}  // namespace
}  // namespace coppice::test
