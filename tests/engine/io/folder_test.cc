// Other programs move, remove and replace a store's folder and files.

#include "engine/maintenance/maintenance.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

namespace fs = std::filesystem;

class MovedFolder : public testing::Test {
 protected:
  static void MakeStore(const fs::path& dir, const Records& records) {
    const auto db = Must(DB::Open(dir));
    PutAll(*db, records);
    Must(db->Flush());
  }

  static Records ReadStore(const fs::path& dir) {
    Must(Verify(dir));
    return Must(ReadAll(*Must(DB::Open(dir, {.read_only = true}))));
  }

  // Uses every call that creates, changes or removes a file.
  static void WriteInEveryWay(DB& db, Records& records) {
    Must(db.Put("synced", records["synced"] = "1", {.sync = true}));
    Must(db.Flush());
    Must(LoadAll(db, {{"loaded", records["loaded"] = "2"}}));
    Must(db.Compact());
    Must(db.Put("logged", records["logged"] = "3"));
  }

  // Moves the folder at `dir_` to `moved_`, and puts the other store there.
  void SwapInTheOtherStore() {
    fs::rename(dir_, moved_);
    fs::rename(other_, dir_);
  }

  void SetUp() override {
    MakeStore(other_, other_records_);
    other_files_ = ReadFolder(other_);
  }

  TempFolder folder_;
  const fs::path dir_ = folder_ / "db";
  const fs::path moved_ = folder_ / "moved";
  const fs::path other_ = folder_ / "other";
  const Records other_records_ = {{"other", "store"}};
  Records other_files_;
  Records records_ = NumberedRecords(20);
};

TEST_F(MovedFolder, WriterStaysWithItsFolder) {
  const auto db = Must(DB::Open(dir_));
  PutAll(*db, records_);
  SwapInTheOtherStore();
  WriteInEveryWay(*db, records_);
  ASSERT_OK(db->Close());
  EXPECT_TRUE(ReadFolder(dir_) == other_files_);
  EXPECT_EQ(ReadStore(moved_), records_);
}

TEST_F(MovedFolder, WriterStaysWithItsFolderWhenALinkIsRedirected) {
  fs::create_directory(moved_);
  fs::create_directory_symlink(moved_, dir_);
  const auto db = Must(DB::Open(dir_));
  PutAll(*db, records_);
  fs::remove(dir_);
  fs::create_directory_symlink(other_, dir_);
  WriteInEveryWay(*db, records_);
  ASSERT_OK(db->Close());
  EXPECT_TRUE(ReadFolder(other_) == other_files_);
  EXPECT_EQ(ReadStore(moved_), records_);
}

TEST_F(MovedFolder, ReaderStaysWithItsWriter) {
  const auto db = Must(DB::Open(dir_));
  PutAll(*db, records_);
  const auto reader = Must(DB::Open(dir_, {.read_only = true}));
  SwapInTheOtherStore();
  WriteInEveryWay(*db, records_);
  ASSERT_OK(reader->Refresh());
  EXPECT_EQ(Must(ReadAll(*reader)), records_);
}

TEST_F(MovedFolder, CheckpointLinksItsOwnSegments) {
  MakeStore(dir_, records_);
  const auto db = Must(DB::Open(dir_));
  SwapInTheOtherStore();
  ASSERT_OK(db->Checkpoint(folder_ / "copy"));
  EXPECT_EQ(ReadStore(folder_ / "copy"), records_);
  EXPECT_EQ(fs::hard_link_count(folder_ / "copy/000002.seg"), 2);
}

TEST_F(MovedFolder, RepairStaysWithItsFolder) {
  MakeStore(dir_, records_);
  std::string segment = ReadFile(dir_ / "000002.seg");
  segment[50] ^= 1;  // In the code tables, which their parity mends.
  WriteFile(dir_ / "000002.seg", segment);
  const RepairReport report = Must(Repair(dir_, [this](uint64_t, uint64_t) {
    if (fs::exists(other_)) SwapInTheOtherStore();
  }));
  EXPECT_TRUE(report.repaired);
  EXPECT_TRUE(ReadFolder(dir_) == other_files_);
  EXPECT_EQ(ReadStore(moved_), records_);
}

TEST_F(MovedFolder, WriterOfARemovedFolderLeavesItsSuccessorAlone) {
  const auto db = Must(DB::Open(dir_));
  PutAll(*db, records_);
  fs::remove_all(dir_);
  fs::rename(other_, dir_);
  EXPECT_FALSE(db->Flush().ok());
  EXPECT_FALSE(db->Close().ok());
  EXPECT_TRUE(ReadFolder(dir_) == other_files_);
}

TEST_F(MovedFolder, EveryDurableCallReportsARemovedFolder) {
  const std::function<absl::Status(DB&)> calls[] = {
      [](DB& db) { return db.Put("k", "v", {.sync = true}); },
      [](DB& db) { return db.Sync(); },
      [](DB& db) { return db.Flush(); },
      [](DB& db) { return db.Compact(); },
      [](DB& db) { return LoadAll(db, {{"k", "v"}}); },
      [](DB& db) { return db.Close(); }};
  for (const auto& call : calls) {
    for (const bool flushed : {false, true}) {
      const auto db = Must(DB::Open(dir_));
      PutAll(*db, records_);
      if (flushed) ASSERT_OK(db->Flush());
      fs::remove_all(dir_);
      EXPECT_TRUE(IsError(call(*db), absl::StatusCode::kFailedPrecondition,
                          "the folder was removed"))
          << &call - calls << " " << flushed;
      db->Close().IgnoreError();
      EXPECT_FALSE(fs::exists(dir_));
    }
  }
}

TEST_F(MovedFolder, RemovedFilesAreReportedByCloseAtTheLatest) {
  for (const char* name : {"000002.seg", "000004.log"}) {
    MakeStore(dir_, records_);
    const auto db = Must(DB::Open(dir_));
    ASSERT_OK(db->Put("k", "v"));
    ASSERT_TRUE(fs::remove(dir_ / name));
    EXPECT_TRUE(IsError(db->Close(), absl::StatusCode::kDataLoss, name));
    fs::remove_all(dir_);
  }
}

TEST_F(MovedFolder, ARemovedLogFailsItsSyncAndIsThenFlushed) {
  const auto db = Must(DB::Open(dir_));
  PutAll(*db, records_);
  ASSERT_TRUE(fs::remove(dir_ / "000001.log"));
  EXPECT_TRUE(IsError(db->Sync(), absl::StatusCode::kFailedPrecondition,
                      "000001.log: the log was removed"));
  ASSERT_OK(db->Close());
  EXPECT_EQ(ReadStore(dir_), records_);
}

TEST_F(MovedFolder, FilesCopiedOverAnOpenStoreAreLeftAlone) {
  const auto db = Must(DB::Open(dir_));
  PutAll(*db, records_);
  for (const auto& file : ReadFolder(dir_)) fs::remove(dir_ / file.first);
  fs::copy(other_, dir_);
  EXPECT_FALSE(db->Flush().ok());
  EXPECT_TRUE(
      IsError(db->Close(), absl::StatusCode::kFailedPrecondition, "replaced"));
  EXPECT_TRUE(ReadFolder(dir_) == other_files_);
}

TEST_F(MovedFolder, ClosingDoesNotTruncateALogThatWasCopiedOverOurs) {
  PutAll(*Must(DB::Open(moved_)), records_);
  const auto db = Must(DB::Open(dir_));
  ASSERT_OK(db->Put("k", "v"));
  fs::copy(moved_, dir_,
           fs::copy_options::recursive | fs::copy_options::overwrite_existing);
  EXPECT_FALSE(db->Close().ok());
  EXPECT_EQ(ReadStore(dir_), records_);
}

TEST_F(MovedFolder, DestroyKeepsALinkAndItsTarget) {
  fs::create_directory_symlink(other_, dir_);
  ASSERT_OK(Destroy(dir_));
  EXPECT_TRUE(fs::is_symlink(dir_));
  EXPECT_TRUE(fs::is_empty(other_));
}

TEST_F(MovedFolder, ClosingGivesBackEveryDescriptor) {
  const auto open_descriptors = [] {
    return std::distance(fs::directory_iterator("/proc/self/fd"), {});
  };
  const auto before = open_descriptors();
  for (const bool read_only : {false, true}) {
    const auto db = Must(DB::Open(other_, {.read_only = read_only}));
    if (!read_only) ASSERT_OK(db->Put("k", "v"));
    const Snapshot snapshot = db->GetSnapshot();
    EXPECT_EQ(open_descriptors(), before + (read_only ? 1 : 5));
    ASSERT_OK(db->Close());
    EXPECT_EQ(open_descriptors(), before);
  }
}

using ForeignManifest = MovedFolder;

TEST_F(ForeignManifest, IsTheOneSetAside) {
  MakeStore(folder_ / "empty", {});
  // The empty store's manifest names no file, so nothing seems to be missing.
  for (const fs::path& source : {other_, folder_ / "empty"}) {
    MakeStore(dir_, records_);
    const std::string manifest = ReadFile(source / "MANIFEST");
    WriteFile(dir_ / "MANIFEST", manifest);
    const Records files = ReadFolder(dir_);
    for (const absl::Status& status :
         {DB::Open(dir_, {.read_only = true}).status(), Verify(dir_),
          DB::Open(dir_).status()}) {
      EXPECT_TRUE(IsError(status, absl::StatusCode::kDataLoss,
                          "MANIFEST: it belongs to another store"));
    }
    EXPECT_TRUE(ReadFolder(dir_) == files);
    const RepairReport report = Must(Repair(dir_));
    EXPECT_TRUE(ReadFolder(report.set_aside) ==
                (Records{{"MANIFEST", manifest},
                         {"MANIFEST.copy", files.at("MANIFEST.copy")}}));
    EXPECT_EQ(ReadStore(dir_), records_);
    fs::remove_all(dir_);
  }
}

TEST_F(ForeignManifest, SoIsOneFromABackupOrACheckpoint) {
  for (const bool checkpoint : {false, true}) {
    const fs::path copy = folder_ / (checkpoint ? "checkpoint" : "backup");
    MakeStore(dir_, records_);
    auto db = Must(DB::Open(dir_));
    ASSERT_OK(db->Put("k", "old"));
    if (checkpoint) {
      ASSERT_OK(db->Checkpoint(copy));
    } else {
      fs::copy(dir_, copy);
    }
    Records records = records_;
    WriteInEveryWay(*db, records);
    ASSERT_OK(db->Put("k", records["k"] = "new"));
    db.reset();
    for (const char* name : {"MANIFEST", "MANIFEST.copy"})
      WriteFile(dir_ / name, ReadFile(copy / name));
    EXPECT_TRUE(Must(Repair(dir_)).repaired);
    EXPECT_EQ(ReadStore(dir_), records);
    fs::remove_all(dir_);
  }
}

TEST_F(ForeignManifest, AnOlderOneThatMissesNoFileIsStillNoticed) {
  for (const bool flushed : {false, true}) {
    MakeStore(dir_, records_);
    const std::string manifest = ReadFile(dir_ / "MANIFEST");
    Records records = records_;
    {
      const auto db = Must(DB::Open(dir_));
      ASSERT_OK(db->Put("newer", records["newer"] = "write"));
      if (flushed) ASSERT_OK(db->Flush());
    }
    WriteFile(dir_ / "MANIFEST", manifest);
    fs::remove(dir_ / "MANIFEST.copy");
    for (const absl::Status& status :
         {DB::Open(dir_, {.read_only = true}).status(), Verify(dir_),
          DB::Open(dir_).status()}) {
      EXPECT_TRUE(IsError(status, absl::StatusCode::kDataLoss,
                          "MANIFEST: it is older than"));
    }
    EXPECT_TRUE(Must(Repair(dir_)).repaired);
    EXPECT_EQ(ReadStore(dir_), records);
    fs::remove_all(dir_);
  }
}

TEST_F(ForeignManifest, OpeningRemovesNoFileOfAnotherStore) {
  Must(LoadAll(*Must(DB::Open(dir_)), records_));
  // No file of the other store has this name.
  fs::rename(dir_ / "000002.seg", dir_ / "000099.seg");
  const std::string segment = ReadFile(dir_ / "000099.seg");
  fs::copy(other_, dir_,
           fs::copy_options::recursive | fs::copy_options::overwrite_existing);
  EXPECT_EQ(Must(ReadAll(*Must(DB::Open(dir_)))), other_records_);
  EXPECT_TRUE(ReadFile(dir_ / "000099.seg") == segment);
}

// Runs `work` on "/db" again and again, each time moving or removing that
// folder before a later I/O call, and putting another store in its place.
// `work` returns whether all went well, which it must if it was a move.
void SwapAtEveryCall(const SimulatedDisk& start,
                     const std::function<bool(SimulatedDisk&)>& work,
                     const Records& expected) {
  int swaps = 0;
  for (bool reached = true; reached; ++swaps) {
    for (const bool remove : {false, true}) {
      SCOPED_TRACE(std::to_string(swaps) + (remove ? " removed" : " moved"));
      const auto disk = start.AfterKill();
      Must(LoadAll(*Open("/other", TinySettings(*disk)),
                   NumberedRecords(90, 2)));
      std::map<engine::Path, std::string> others;
      const auto files_at_path = [&disk] {
        auto files = disk->Files();
        std::erase_if(files, [](const auto& file) {
          return !file.first.string().starts_with("/db/");
        });
        return files;
      };
      int calls = 0;
      reached = false;
      disk->before_call = [&](std::string_view call, const engine::Path&) {
        if (call == "open folder" && calls == 0)
          return SimulatedDisk::Fault::kNone;
        if (calls++ == swaps) {
          remove ? disk->RemoveFolder("/db")
                 : disk->MoveFolder("/db", "/moved");
          disk->MoveFolder("/other", "/db");
          others = files_at_path();
          reached = true;
        }
        return SimulatedDisk::Fault::kNone;
      };
      const bool succeeded = work(*disk);
      disk->before_call = nullptr;
      if (!reached) break;
      ASSERT_TRUE(files_at_path() == others);
      if (remove) continue;
      ASSERT_TRUE(succeeded);
      const auto cut = disk->AfterPowerCut(swaps);
      ASSERT_EQ(Must(ReadAll(*Open("/moved", TinySettings(*cut)))), expected);
    }
  }
  EXPECT_GT(swaps, 30);
}

TEST(MovedFolderSweep, Writer) {
  SimulatedDisk start;
  PutAll(*Open("/db", TinySettings(start)), NumberedRecords(10));
  const Records records = NumberedRecords(60);
  SwapAtEveryCall(
      start,
      [&records](SimulatedDisk& disk) {
        engine::Settings settings = TinySettings(disk);
        settings.options.create_if_missing = false;
        const auto db = engine::Access::Open("/db", settings);
        return db.ok() && (*db)->Put("key000001", "", {.sync = true}).ok() &&
               LoadAll(**db, records).ok() && (*db)->Compact().ok() &&
               (*db)->Checkpoint("/copy").ok() && (*db)->Close().ok();
      },
      records);
}

TEST(MovedFolderSweep, Repair) {
  SimulatedDisk start;
  const Records records = NumberedRecords(60);
  PutAll(*Open("/db", TinySettings(start)), records);
  start.SetFile("/db/MANIFEST", "damaged");
  SwapAtEveryCall(
      start,
      [](SimulatedDisk& disk) {
        return RepairStore(Must(engine::Folder::Open(disk, "/db")),
                           TinySettings(disk))
            .ok();
      },
      records);
}

}  // namespace
}  // namespace coppice::test
