// Stores with more segments than the process may keep open.

#include <sys/resource.h>

#include "engine/maintenance/maintenance.h"
#include "tests/support/child_process.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

class ReadByName : public StoreTest {
 protected:
  ReadByName() {
    disk_.refuse_mappings = true;
    Replace(1);
  }

  void Replace(uint64_t seed) {
    Must(LoadAll(*db_, NumberedRecords(300, seed)));
    Must(db_->Compact());
  }
  static bool Holds(const Reader& reader, uint64_t seed) {
    return Must(ReadAll(reader)) == NumberedRecords(300, seed);
  }
};

TEST_F(ReadByName, ASnapshotKeepsOnlyItsOwnFilesAndOnlyWhileItLasts) {
  const uint64_t own_bytes = BytesOf(".seg");
  EXPECT_EQ(BytesOf(".old"), 0);
  {
    const Snapshot snapshot = db_->GetSnapshot();
    Replace(2);
    Replace(3);
    EXPECT_EQ(BytesOf(".old"), own_bytes);
    EXPECT_TRUE(Holds(snapshot, 1));
  }
  EXPECT_EQ(BytesOf(".old"), 0);
  EXPECT_TRUE(Holds(*db_, 3));
}

TEST_F(ReadByName, ASnapshotOutlastsItsHandleAndTheNextWriter) {
  {
    const Snapshot snapshot = db_->GetSnapshot();
    Reopen();
    Replace(2);
    Reopen();
    EXPECT_TRUE(Holds(snapshot, 1));
  }
  Reopen();
  EXPECT_EQ(BytesOf(".old"), 0);
}

TEST_F(ReadByName, AnotherHandleReadsAndCopiesWhatHasBeenReplaced) {
  const auto reader = OpenToRead();
  Replace(2);
  EXPECT_TRUE(Holds(*reader, 1));
  ASSERT_OK(reader->Checkpoint("/copy"));
  EXPECT_TRUE(Holds(*OpenToRead("/copy"), 1));
  ASSERT_OK(reader->Backup("/backups").status());
  ASSERT_OK(reader->Refresh());
  EXPECT_TRUE(Holds(*reader, 2));
  EXPECT_GT(BytesOf(".old"), 0);
  ASSERT_OK(db_->Close());
  EXPECT_EQ(BytesOf(".old"), 0);
}

TEST_F(ReadByName, AnIdleReaderKeepsNoMoreAsWritersComeAndGo) {
  const auto reader = OpenToRead();
  std::vector<uint64_t> kept_bytes;
  for (uint64_t seed = 2; seed < 7; ++seed) {
    Reopen();
    Replace(seed);
    kept_bytes.push_back(BytesOf(".old"));
  }
  EXPECT_EQ(kept_bytes[2], kept_bytes[4]);
  EXPECT_TRUE(Holds(*reader, 1));
}

TEST_F(ReadByName, AReaderThatPinsTooLateStartsAgain) {
  // The writer steps in at each call of an opening in turn.
  for (int calls = 0, step = 0; calls <= 0; step += 7) {
    calls = step;
    disk_.before_call = [&](std::string_view, const engine::Path&) {
      if (calls-- == 0) {
        const engine::LockOrder::FreshScope another_thread;
        Replace(1);
      }
      return SimulatedDisk::Fault::kNone;
    };
    const auto reader = OpenToRead();
    disk_.before_call = nullptr;
    ASSERT_TRUE(Holds(*reader, 1)) << step;
  }
}

TEST_F(ReadByName, ARepairTakesNoRetiredFileBackIn) {
  const auto reader = OpenToRead();
  WriteBatch batch;
  batch.DeletePrefix("key");
  ASSERT_OK(db_->Write(batch));
  ASSERT_OK(db_->Put("last", ""));
  ASSERT_OK(db_->Compact());
  db_.reset();
  ASSERT_GT(BytesOf(".old"), 0);
  LoseBothManifests(disk_);
  ASSERT_OK(
      engine::RepairStore(Must(engine::Folder::Open(disk_, "/db")), settings_)
          .status());
  Reopen();
  EXPECT_EQ(KeysOf(*db_), Keys{"last"});
}

TEST(HostLimits, DoNotLimitTheNumberOfSegments) {
  const TempFolder folder;
  RunInChild([&] {
    const rlimit limit = {48, 48};
    Require(setrlimit(RLIMIT_NOFILE, &limit) == 0, "setrlimit");
    engine::Settings settings = TinySettings();
    settings.options.file_access = FileAccess::kRead;
    settings.segment_raw_bytes = 400;
    settings.load_memtable_bytes = 1 << 20;
    const auto db = Open(folder / "db", settings);
    Must(LoadAll(*db, NumberedRecords(600)));
    EXPECT_GT(Must(db->GetStats()).runs[0].segments, 50);
    settings.options.read_only = true;
    const auto reader = Open(folder / "db", settings);
    PutAll(*db, NumberedRecords(600, 2));
    Must(db->Compact());
    EXPECT_TRUE(Must(ReadAll(*reader)) == NumberedRecords(600));
    EXPECT_TRUE(Must(ReadAll(*db)) == NumberedRecords(600, 2));
  });
}

}  // namespace
}  // namespace coppice::test
