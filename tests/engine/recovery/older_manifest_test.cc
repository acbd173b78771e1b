// A manifest that somebody has put back, and one that a writer has overtaken.

#include <algorithm>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "engine/maintenance/maintenance.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

class OlderManifest : public StoreTest {
 protected:
  using Files = std::map<engine::Path, std::string>;

  // Makes a store, and saves its files. Then it makes one of several later
  // changes, and returns whether there was one of that number.
  bool SaveAndChange(size_t number) {
    const std::function<absl::Status()> changes[] = {
        [&] { return LoadAll(*db_, {{"second", "load"}}); },
        [&] { return LoadAll(*db_, NumberedRecords(300, 2)); },
        [&] { return db_->Put("later", ""); },
        [&] {
          Must(db_->Put("later", ""));
          return db_->Flush();
        },
        [&] {
          BulkLoader loader =
              Must(Must(db_->OpenKeyspace("new")).NewBulkLoader());
          Must(loader.Add("k", ""));
          return loader.Commit();
        },
        [&] {
          BulkLoader loader = Must(db_->NewBulkLoader());
          for (const char* name : {"", "one", "two"})
            Must(Must(loader.In(name)).Add("k", name));
          return loader.Commit();
        },
        [&] {
          BulkLoader loader = Must(db_->NewBulkLoader());
          for (const char* name : {"kept", "dropped"})
            Must(Must(loader.In(name)).Add("k", name));
          Must(loader.Commit());
          return db_->DropKeyspace("dropped");
        }};
    if (number / 2 >= std::size(changes)) return false;
    db_.reset();
    disk_.RemoveFolder("/db");
    Reopen();
    Must(LoadAll(*db_, NumberedRecords(1000)));
    if (number % 2 == 1) Must(db_->Put("logged", ""));
    Reopen();
    saved_ = disk_.Files();
    Must(changes[number / 2]());
    tables_ = Must(ReadTables(*db_));
    db_.reset();
    return true;
  }

  Files saved_;
  Tables tables_;
};

TEST_F(OlderManifest, GivesWayToItsLaterCopy) {
  for (size_t number = 0; SaveAndChange(number); ++number) {
    SCOPED_TRACE(number);
    disk_.SetFile("/db/MANIFEST", saved_.at("/db/MANIFEST"));
    EXPECT_EQ(Must(ReadTables(*OpenToRead())), tables_);
    Reopen();
    EXPECT_EQ(Must(ReadTables(*db_)), tables_);
    EXPECT_EQ(disk_.Files().at("/db/MANIFEST"),
              disk_.Files().at("/db/MANIFEST.copy"));
  }
}

// As when an old copy of the folder is copied over it.
TEST_F(OlderManifest, WithAllItsFilesIsRefusedAndNothingIsDeleted) {
  for (size_t number = 0; SaveAndChange(number); ++number) {
    SCOPED_TRACE(number);
    for (const auto& [path, bytes] : saved_) disk_.SetFile(path, bytes);
    const Files files = disk_.Files();
    for (const bool read_only : {true, false}) {
      engine::Settings settings = settings_;
      settings.options.read_only = read_only;
      EXPECT_TRUE(IsError(engine::Access::Open("/db", settings).status(),
                          Code::kDataLoss, "MANIFEST: it is older than"));
    }
    EXPECT_TRUE(disk_.Files() == files);
    Must(RepairStore(Must(engine::Folder::Open(disk_, "/db")), settings_));
    EXPECT_EQ(Must(ReadTables(*OpenToRead())), tables_);
  }
}

// That looks like a crash just before the commit.
TEST_F(OlderManifest, FromTheMiddleOfALoadHasTheLoadSetAside) {
  disk_.before_call = [&](std::string_view call, const engine::Path& path) {
    if (call == "create" && path.filename() == "MANIFEST.draft")
      saved_ = disk_.Files();
    return SimulatedDisk::Fault::kNone;
  };
  ASSERT_OK(LoadAll(*db_, {{"k", "v"}}));
  disk_.before_call = nullptr;
  db_.reset();
  for (const auto& [path, bytes] : saved_) disk_.SetFile(path, bytes);
  Reopen();
  EXPECT_EQ(Must(db_->GetStats()).set_aside, "/db/set-aside-1");
  EXPECT_EQ(disk_.Files().at("/db/set-aside-1/000002.seg"),
            saved_.at("/db/000002.seg"));
}

// A commit in the background may come between numbering a log and listing it.
TEST_F(OlderManifest, ThatKnowsOnlyALogsNumberHasTheLogSetAside) {
  ASSERT_OK(LoadAll(*db_, NumberedRecords(10)));
  Reopen();  // Now it has no spare log.
  const auto folder = Must(engine::Folder::Open(disk_, "/db"));
  format::Manifest older = Must(folder.ReadManifest());
  ASSERT_OK(db_->Put("later", ""));
  db_.reset();
  older.next_file_number = Must(folder.ReadManifest()).next_file_number;
  for (const char* path : {"/db/MANIFEST", "/db/MANIFEST.copy"})
    disk_.SetFile(path, older.Encode());
  Reopen();
  EXPECT_EQ(Must(db_->GetStats()).set_aside, "/db/set-aside-1");
  EXPECT_TRUE(std::ranges::any_of(disk_.Files(), [](const auto& file) {
    return file.second.find("later") != std::string::npos;
  }));
}

TEST_F(OlderManifest, ALostOrDamagedCopyIsMadeAgain) {
  ASSERT_OK(LoadAll(*db_, NumberedRecords(10)));
  for (const auto& copy :
       {std::optional<std::string>(), std::optional<std::string>("x")}) {
    db_.reset();
    disk_.SetFile("/db/MANIFEST.copy", copy);
    Reopen();
    EXPECT_EQ(disk_.Files().at("/db/MANIFEST"),
              disk_.Files().at("/db/MANIFEST.copy"));
  }
}

// The writer changes the keyspaces and says so in a put, after the reader has
// read the manifest and before it reads the log.
TEST_F(OlderManifest, OfAReaderNeverShowsAStateThatNeverWas) {
  settings_.memtable_bytes = 1 << 20;
  Reopen();
  const std::function<absl::Status()> changes[] = {
      [&] { return db_->OpenKeyspace("t").status(); },
      [&] { return db_->DropKeyspace("t"); },
      [&] {
        return db_->PutExpiring("k", "", Expiry::After(std::chrono::hours(1)));
      }};
  for (const bool refresh : {false, true}) {
    for (const auto& change : changes) {
      ASSERT_OK(db_->Put("step", "before"));
      const Tables before = Must(ReadTables(*db_));
      std::unique_ptr<DB> reader = refresh ? OpenToRead() : nullptr;
      int manifests_read = 0;
      int logs_opened = 0;
      disk_.before_call = [&](std::string_view call, const engine::Path& path) {
        if (call == "read" && path.filename() == "MANIFEST.copy")
          ++manifests_read;
        if (call == "open" && path.extension() == ".log" &&
            manifests_read > 0 && logs_opened++ == 0) {
          Must(change());
          Must(db_->Put("step", "after"));
        }
        return SimulatedDisk::Fault::kNone;
      };
      if (refresh) {
        ASSERT_OK(reader->Refresh());
      } else {
        reader = OpenToRead();
      }
      disk_.before_call = nullptr;
      const Tables after = Must(ReadTables(*db_));
      ASSERT_NE(before, after);
      const Tables found = Must(ReadTables(*reader));
      EXPECT_TRUE(found == before || found == after);
      ASSERT_OK(reader->Refresh());
      EXPECT_EQ(Must(ReadTables(*reader)), after);
    }
  }
}

TEST_F(OlderManifest, ThatMissesADropIsNoticedInTheLog) {
  Must(db_->OpenKeyspace("t"));
  ASSERT_OK(db_->Put("step", "before"));
  saved_ = disk_.Files();
  ASSERT_OK(db_->DropKeyspace("t"));
  ASSERT_OK(db_->Put("step", "after"));
  const auto killed = disk_.AfterKill();
  for (const auto& [path, bytes] : saved_) {
    if (path.extension() != ".log") killed->SetFile(path, bytes);
  }
  EXPECT_TRUE(
      IsError(engine::Access::Open("/db", TinySettings(*killed)).status(),
              Code::kDataLoss, "the manifest is older"));
}

}  // namespace
}  // namespace coppice::test
