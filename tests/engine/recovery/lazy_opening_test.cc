// Stores that are large enough for their segments to open as they are read.

#include <sys/resource.h>

#include <algorithm>
#include <optional>
#include <set>

#include "engine/maintenance/maintenance.h"
#include "tests/support/child_process.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

class LazyOpening : public StoreTest {
 protected:
  static constexpr size_t kRecords = 300;

  LazyOpening() {
    settings_.segment_raw_bytes = 1;  // Each record gets a segment.
    settings_.movable_raw_bytes = 1;
    settings_.load_memtable_bytes = 1 << 20;
    settings_.options.compression = Compression::kNone;
    Reopen();
    Must(LoadAll(*db_, records_));
    Reopen();
  }
  ~LazyOpening() override {
    db_.reset();
    disk_.before_call = nullptr;
  }

  // From now on, notes which segments are opened, and each listing.
  void Watch() {
    disk_.before_call = [this](std::string_view call,
                               const engine::Path& path) {
      if (path.extension() == ".seg" && (call == "open" || call == "map"))
        opened_.insert(path);
      if (call == "list") ++listings_;
      return SimulatedDisk::Fault::kNone;
    };
  }

  engine::Folder folder() { return Must(engine::Folder::Open(disk_, "/db")); }
  engine::Path PathOfSegment(size_t index) {
    return folder().PathOf(
        {engine::FileRole::kSegment,
         Must(folder().ReadManifest()).runs.back().segments[index]});
  }
  size_t CountMarks() const {
    return std::ranges::count_if(disk_.Files(), [](const auto& file) {
      return file.first.extension() == ".clean";
    });
  }
  absl::Status OpenToWrite() const {
    return engine::Access::Open("/db", settings_).status();
  }

  const Records records_ = NumberedRecords(kRecords);
  std::set<engine::Path> opened_;
  int listings_ = 0;
};

TEST_F(LazyOpening, AGetOpensOnlyWhatABinarySearchMeets) {
  db_.reset();
  Watch();
  for (const bool read_only : {false, true}) {
    settings_.options.read_only = read_only;
    opened_.clear();
    Reopen();
    EXPECT_EQ(Must(db_->GetStats()).runs[0].segments, kRecords);
    EXPECT_EQ(Must(db_->Count()), kRecords);
    EXPECT_EQ(opened_.size(), 0);
    EXPECT_EQ(Must(db_->Get("key000123")), records_.at("key000123"));
    EXPECT_EQ(KeysOf(*db_, {.prefix = "key000123"}), Keys{"key000123"});
    ASSERT_OK(db_->Close());
    EXPECT_GT(opened_.size(), 0);
    EXPECT_LE(opened_.size(), 11);
  }
  EXPECT_EQ(listings_, 0);
}

TEST_F(LazyOpening, ASearchOpensFewOfTheSegmentsThatItRulesOut) {
  for (const bool reverse : {false, true}) {
    Reopen();
    Watch();
    opened_.clear();
    Keys expected = {"key000023", "key000277"};
    if (reverse) std::ranges::reverse(expected);
    EXPECT_EQ(KeysOf(*db_, {.key = Must(Pattern::Regex("key000(023|277)")),
                            .reverse = reverse}),
              expected);
    EXPECT_LT(opened_.size(), kRecords / 4);
  }
}

TEST_F(LazyOpening, AWriteAndItsFlushLeaveMostSegmentsClosed) {
  Watch();
  for (const auto& [key, value] : records_) {
    if (key.ends_with("0")) ASSERT_OK(db_->Put(key + "!", ""));
  }
  ASSERT_OK(db_->Delete("key000200"));
  ASSERT_OK(db_->Flush());
  ASSERT_OK(db_->Close());
  EXPECT_LT(opened_.size(), kRecords / 2);
}

TEST_F(LazyOpening, NorDoesAReaderBesideAWriterOrOfACopyListTheFolder) {
  ASSERT_OK(db_->Put("new", ""));
  ASSERT_OK(db_->Checkpoint("/copy"));
  Watch();
  EXPECT_TRUE(Must(OpenToRead()->Contains("new")));
  EXPECT_TRUE(Must(OpenToRead("/copy")->Contains("new")));
  EXPECT_EQ(listings_, 0);
}

TEST_F(LazyOpening, ViewsReadFilesThatWereReplacedBeforeTheyOpenedThem) {
  ASSERT_OK(LoadAll(*db_, NumberedRecords(kRecords, 2)));
  Reopen();
  {
    const auto reader = OpenToRead();
    const Snapshot snapshot = db_->GetSnapshot();
    Reopen();
    ASSERT_OK(LoadAll(*db_, NumberedRecords(kRecords, 3)));
    ASSERT_OK(db_->Compact());
    EXPECT_TRUE(Must(ReadAll(snapshot)) == NumberedRecords(kRecords, 2));
    ASSERT_OK(reader->Checkpoint("/copy"));
    EXPECT_TRUE(Must(ReadAll(*OpenToRead("/copy"))) ==
                NumberedRecords(kRecords, 2));
    db_.reset();
    EXPECT_EQ(CountMarks(), 1);  // It is the copy's.
  }
  Reopen();
  EXPECT_EQ(BytesOf(".old"), 0);
}

TEST_F(LazyOpening, ARefreshKeepsTheSegmentsThatAreOpen) {
  const auto reader = OpenToRead();
  EXPECT_TRUE(Must(ReadAll(*reader)) == records_);
  for (int round = 0; round < 2; ++round) {
    // The first commit is another writer's, whose files are not trusted.
    Must(ReadAll(*reader));
    ASSERT_OK(db_->Put("later" + std::to_string(round), ""));
    ASSERT_OK(db_->Flush());
    ASSERT_OK(reader->Refresh());
  }
  Watch();
  EXPECT_TRUE(Must(ReadAll(*reader, {.prefix = "key"})) == records_);
  EXPECT_EQ(opened_.size(), 0);
}

TEST_F(LazyOpening, AMissingSegmentIsDamageToTheReadsThatNeedIt) {
  db_.reset();
  const engine::Path missing = PathOfSegment(kRecords - 1);
  disk_.SetFile(missing, std::nullopt);
  Reopen();
  EXPECT_EQ(Must(db_->Get("key000000")), records_.at("key000000"));
  for (const absl::Status& status :
       {db_->Get("key000299").status(), ReadAll(*db_).status(),
        Must(db_->GetStats()).background_status, db_->Compact(),
        db_->Checkpoint("/copy"), db_->Put("k", "v")})
    EXPECT_TRUE(IsError(status, Code::kDataLoss, missing.native()));
  db_.reset();
  ASSERT_OK(engine::RepairStore(folder(), settings_).status());
  Reopen();
  EXPECT_EQ(KeysOf(*db_).size(), kRecords - 1);
}

TEST_F(LazyOpening, ASegmentOutOfPlaceIsReportedOnce) {
  struct Counter : EventListener {
    void OnBackgroundError(const absl::Status& /*error*/) override { ++errors; }
    int errors = 0;
  } counter;
  db_.reset();
  format::Manifest manifest = Must(folder().ReadManifest());
  manifest.runs[0].summary.value().to = "key000200";
  for (const char* name : {"/db/MANIFEST", "/db/MANIFEST.copy"})
    disk_.SetFile(name, manifest.Encode());
  settings_.options.listener = &counter;
  Reopen();
  for (int round = 0; round < 3; ++round) {
    EXPECT_TRUE(IsError(db_->Get("key000199").status(), Code::kDataLoss,
                        ".seg: its keys are out of place"));
  }
  db_.reset();
  EXPECT_EQ(counter.errors, 1);
}

TEST_F(LazyOpening, DestroyAndRepairRemoveTheMarkBeforeAllElse) {
  db_.reset();
  disk_.SetFile(PathOfSegment(0), "damaged");
  for (const bool repairs : {true, false}) {
    ASSERT_EQ(CountMarks(), 1);
    std::optional<engine::Path> first_change;
    disk_.before_call = [&](std::string_view call, const engine::Path& path) {
      if (!first_change && path.parent_path() == "/db" &&
          path.has_extension() && (call == "create" || call == "remove"))
        first_change = path;
      return SimulatedDisk::Fault::kNone;
    };
    ASSERT_OK(repairs ? engine::RepairStore(folder(), settings_).status()
                      : engine::DestroyStore(folder()));
    disk_.before_call = nullptr;
    EXPECT_EQ(first_change.value_or("").extension(), ".clean");
  }
}

TEST_F(LazyOpening, AFailureToOpenIsTriedAgain) {
  disk_.before_call = [](std::string_view, const engine::Path& path) {
    return path.extension() == ".seg" ? SimulatedDisk::Fault::kIoError
                                      : SimulatedDisk::Fault::kNone;
  };
  EXPECT_TRUE(IsError(db_->Get("key000001").status(), Code::kInternal));
  EXPECT_TRUE(IsError(ReadAll(*db_).status(), Code::kInternal));
  disk_.before_call = nullptr;
  EXPECT_TRUE(Must(ReadAll(*db_)) == records_);
  EXPECT_OK(Must(db_->GetStats()).background_status);
}

TEST_F(LazyOpening, BothManifestsPutBackAreRefusedAndNothingIsRemoved) {
  const auto saved = disk_.Files();
  ASSERT_OK(LoadAll(*db_, {{"later", ""}}));
  for (const bool is_compacted : {false, true}) {
    if (is_compacted) ASSERT_OK(db_->Compact());
    db_.reset();
    const auto latest = disk_.Files();
    const auto install = [this](const auto& files) {
      for (const char* name : {"/db/MANIFEST", "/db/MANIFEST.copy"})
        disk_.SetFile(name, files.at(name));
    };
    install(saved);
    disk_.SetFile("/db/coppice.lock", "");  // As a crash leaves it.
    EXPECT_TRUE(IsError(OpenToWrite(), Code::kDataLoss));
    settings_.options.read_only = true;
    EXPECT_TRUE(IsError(OpenToWrite(), Code::kDataLoss));
    settings_.options.read_only = false;
    install(latest);
    disk_.SetFile("/db/coppice.lock", std::nullopt);
    EXPECT_TRUE(disk_.Files() == latest);
    Reopen();
  }
}

TEST_F(LazyOpening, AnOlderCopyPutBackWithItsMarkTakesNoWrite) {
  const auto saved = disk_.Files();
  ASSERT_OK(LoadAll(*db_, {{"later", ""}}));
  db_.reset();
  for (const auto& [path, bytes] : saved) disk_.SetFile(path, bytes);
  const uint64_t segment_bytes = BytesOf(".seg");
  Reopen();
  EXPECT_TRUE(IsError(db_->Put("k", "v"), Code::kDataLoss, "it is older than"));
  db_.reset();
  EXPECT_TRUE(IsError(OpenToWrite(), Code::kDataLoss, "it is older than"));
  EXPECT_EQ(BytesOf(".seg"), segment_bytes);
}

TEST_F(LazyOpening, VerifyFindsAWrongSummaryAndRepairMendsIt) {
  db_.reset();
  format::Manifest manifest = Must(folder().ReadManifest());
  ++manifest.runs[0].summary.value().puts;
  for (const char* name : {"/db/MANIFEST", "/db/MANIFEST.copy"})
    disk_.SetFile(name, manifest.Encode());
  VerifyReport report;
  EXPECT_TRUE(IsError(engine::VerifyStore(folder(), report), Code::kDataLoss,
                      "summary"));
  ASSERT_OK(engine::RepairStore(folder(), settings_).status());
  EXPECT_EQ(CountMarks(), 1);
  Reopen();
  EXPECT_EQ(Must(db_->Count()), kRecords);
}

TEST_F(LazyOpening, ASmallStoreHasNoSummaryAndNoMark) {
  WriteBatch batch;
  batch.DeleteRange("key000010", "kez");
  ASSERT_OK(db_->Write(batch));
  ASSERT_OK(db_->Compact());
  db_.reset();
  EXPECT_FALSE(Must(folder().ReadManifest()).HasSummaries());
  EXPECT_EQ(CountMarks(), 0);
}

TEST(LazyOpeningOnDisk, ThreadsOpenEachSegmentWithFewDescriptors) {
  const TempFolder folder;
  RunInChild([&] {
    const rlimit limit = {48, 48};
    Require(setrlimit(RLIMIT_NOFILE, &limit) == 0, "setrlimit");
    engine::Settings settings = TinySettings();
    settings.segment_raw_bytes = 200;
    settings.load_memtable_bytes = 1 << 20;
    const Records records = NumberedRecords(600);
    Must(LoadAll(*Open(folder / "db", settings), records));
    for (const FileAccess access : {FileAccess::kMap, FileAccess::kRead}) {
      settings.options.file_access = access;
      const auto db = Open(folder / "db", settings);
      EXPECT_GT(Must(db->GetStats()).runs[0].segments,
                settings.most_eager_segments);
      const auto read = [&] { EXPECT_TRUE(Must(ReadAll(*db)) == records); };
      RunTogether({read, read, read});
    }
  });
}

}  // namespace
}  // namespace coppice::test
