// Crashes and damage while two logs hold writes, and the older is not sealed.

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "engine/maintenance/maintenance.h"
#include "engine/store/store.h"
#include "format/base/file_header.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

class LogSwitch : public testing::Test {
 protected:
  engine::Settings SettingsOn(SimulatedDisk& disk) const {
    engine::Settings settings = TinySettings(disk);
    settings.new_thread_pool = threads_.Pools();
    return settings;
  }

  void Put(bool sync = false) {
    const std::string key = absl::StrCat(1000 + written_.size());
    Must(db_->Put(key, written_[key] = "value", {.sync = sync}));
    // The threads make the spare log, but are late with each flush.
    const Stats stats = Must(db_->GetStats());
    const bool has_immutable =
        Must(engine::Access::StoreOf(*db_).Pin()).memtable_count() > 1;
    if (!has_immutable || stats.memtable_bytes > 9 << 10) threads_.RunFor({});
  }

  // Returns how many writes the older log holds.
  size_t PutUntilSwitch() {
    while (Logs(disk_).size() < 2 ||
           Logs(disk_).rbegin()->second.find("value") == std::string::npos) {
      Put();
    }
    return written_.size() - 1;
  }

  static std::map<engine::Path, std::string> Logs(const SimulatedDisk& disk) {
    auto files = disk.Files();
    std::erase_if(files,
                  [](auto& file) { return file.first.extension() != ".log"; });
    return files;
  }

  // After a kill, with the older log cut just before the record of `key`.
  std::unique_ptr<SimulatedDisk> WithOlderLogCutAt(const char* key) const {
    auto disk = disk_.AfterKill();
    const auto [path, bytes] = *Logs(*disk).begin();
    disk->SetFile(path, bytes.substr(0, bytes.find(key)));
    return disk;
  }

  void ExpectOlderLogBlamed(SimulatedDisk& disk) const {
    const std::string older = Logs(disk).begin()->first;
    EXPECT_TRUE(IsError(engine::Access::Open("/db", SettingsOn(disk)).status(),
                        absl::StatusCode::kDataLoss, older));
    VerifyReport report;
    EXPECT_TRUE(
        IsError(VerifyStore(Must(engine::Folder::Open(disk, "/db")), report),
                absl::StatusCode::kDataLoss, older));
  }

  SimulatedDisk disk_;
  mutable SteppedThreads threads_;
  std::unique_ptr<DB> db_ = Open("/db", SettingsOn(disk_));
  Records written_;
};

TEST_F(LogSwitch, TheWriteThatSwitchesOnlyAppends) {
  while (Logs(disk_).size() < 2) Put();
  std::set<std::string> calls;
  disk_.before_call = [&calls](std::string_view call, auto&) {
    calls.emplace(call);
    return SimulatedDisk::Fault::kNone;
  };
  PutUntilSwitch();
  disk_.before_call = nullptr;
  EXPECT_EQ(calls, std::set<std::string>{"append"});
}

TEST_F(LogSwitch, PowerCutsLeaveAPrefix) {
  const size_t older = PutUntilSwitch();
  for (int i = 0; i < 5; ++i) Put();
  bool dropped_newer = false;
  for (uint64_t seed = 0; seed < 200; ++seed) {
    const auto cut = disk_.AfterPowerCut(seed);
    const bool newer_kept =
        Logs(*cut).rbegin()->second.find("value") != std::string::npos;
    const Records found = Must(ReadAll(*Open("/db", SettingsOn(*cut))));
    ASSERT_TRUE(std::equal(found.begin(), found.end(), written_.begin()));
    dropped_newer |= newer_kept && found.size() < older;
  }
  EXPECT_TRUE(dropped_newer);
}

TEST_F(LogSwitch, ASyncCoversTheOlderLog) {
  PutUntilSwitch();
  Put(/*sync=*/true);
  for (uint64_t seed = 0; seed < 20; ++seed) {
    const auto cut = disk_.AfterPowerCut(seed);
    ASSERT_EQ(Must(ReadAll(*Open("/db", SettingsOn(*cut)))), written_);
  }
  ExpectOlderLogBlamed(*WithOlderLogCutAt("1020"));
}

TEST_F(LogSwitch, LosingWhatWasSyncedIsDamageButLosingTheRestIsATornTail) {
  while (written_.size() < 10) Put(/*sync=*/true);
  PutUntilSwitch();
  ExpectOlderLogBlamed(*WithOlderLogCutAt("1009"));
  const auto torn = WithOlderLogCutAt("1010");
  const auto db = Open("/db", SettingsOn(*torn));
  EXPECT_EQ(Must(db->Count()), 10);
  EXPECT_GT(Must(db->GetStats()).dropped_log_bytes, 20);
}

TEST_F(LogSwitch, AnEmptiedLogBetweenTwoOthersIsDamage) {
  Put();
  db_.reset();
  db_ = Open("/db", SettingsOn(disk_));
  Put(/*sync=*/true);
  while (Logs(disk_).size() < 3) Put();
  PutUntilSwitch();
  const auto killed = disk_.AfterKill();
  const auto [path, bytes] = *std::next(Logs(*killed).begin());
  killed->SetFile(path, bytes.substr(0, format::kFileHeaderBytes));
  EXPECT_TRUE(IsError(engine::Access::Open("/db", SettingsOn(*killed)).status(),
                      absl::StatusCode::kDataLoss, path.string()));
}

TEST_F(LogSwitch, RepairSaysWhenItKeepsWritesPastATornLog) {
  PutUntilSwitch();
  const auto torn = WithOlderLogCutAt("1010");
  const auto [path, bytes] = *Logs(*torn).begin();
  torn->SetFile(path, "X" + bytes.substr(1));
  const RepairReport report = Must(RepairStore(
      Must(engine::Folder::Open(*torn, "/db")), SettingsOn(*torn), {}));
  EXPECT_NE(absl::StrJoin(report.notes, "").find("before them are lost"),
            std::string::npos);
}

TEST_F(LogSwitch, ADiskTooFullToStartTheNextLogStillSyncsTheLast) {
  while (Logs(disk_).size() < 2) Put();
  const engine::Path older = Logs(disk_).begin()->first;
  disk_.before_call = [&older](auto, auto& path) {
    return path == older ? SimulatedDisk::Fault::kNone
                         : SimulatedDisk::Fault::kNoSpace;
  };
  size_t acknowledged = written_.size();
  while (db_->Put(absl::StrCat(acknowledged), "").ok()) ++acknowledged;
  disk_.before_call = nullptr;
  const auto cut = disk_.AfterPowerCut(1);
  EXPECT_EQ(Must(Open("/db", SettingsOn(*cut))->Count()), acknowledged);
}

TEST_F(LogSwitch, AFailedSyncOfTheOlderLogLeavesNoHole) {
  PutUntilSwitch();
  const engine::Path older = Logs(disk_).begin()->first;
  disk_.before_call = [&older](std::string_view call, auto& path) {
    return call == "sync" && path == older ? SimulatedDisk::Fault::kIoError
                                           : SimulatedDisk::Fault::kNone;
  };
  EXPECT_FALSE(db_->Sync().ok());
  disk_.before_call = nullptr;
  Put(/*sync=*/true);
  const auto cut = disk_.AfterPowerCut(1);
  EXPECT_EQ(Must(ReadAll(*Open("/db", SettingsOn(*cut)))), written_);
}

TEST_F(LogSwitch, AReaderFollowsEveryWrite) {
  engine::Settings settings = SettingsOn(disk_);
  settings.options.read_only = true;
  const auto reader = Open("/db", settings);
  while (written_.size() < 200) {
    Put();
    ASSERT_OK(reader->Refresh());
    ASSERT_EQ(Must(ReadAll(*reader)), written_);
  }
}

TEST_F(LogSwitch, ClosingRemovesTheSpare) {
  while (Logs(disk_).size() < 2) Put();
  ASSERT_OK(db_->Close());
  EXPECT_EQ(Logs(disk_).size(), 1);
}

}  // namespace
}  // namespace coppice::test
