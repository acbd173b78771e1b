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
