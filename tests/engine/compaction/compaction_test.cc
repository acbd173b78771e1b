#include "absl/strings/str_cat.h"
#include "tests/support/model_workload.h"
#include "tests/support/read_checks.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

class Compaction : public testing::Test {
 protected:
  SimulatedDisk disk_;
  engine::Settings settings_ = TinySettings(disk_);
  Random random_{uint64_t{1}};
};

TEST_F(Compaction, DeletedKeyNeverReturns) {
  const auto db = Open("/db", settings_);
  ASSERT_OK(LoadAll(*db, NumberedRecords(5000)));
  WriteBatch batch;
  batch.Delete("key000100");
  batch.DeletePrefix("key00020");
  ASSERT_OK(db->Write(batch));
  // Young runs merge among themselves, and leave the old one out.
  for (int i = 0; i < 40; ++i) {
    ASSERT_OK(db->Put(absl::StrCat("key000100/", i), ""));
    ASSERT_OK(i == 39 ? db->Compact() : db->Flush());
    for (const char* key : {"key000100", "key000205"}) {
      EXPECT_FALSE(Must(db->Contains(key)));
      EXPECT_FALSE(Must(db->LongestPrefixOf(key)));
      EXPECT_EQ(Must(db->Count({.key = Must(Pattern::Glob(key))})), 0);
    }
    EXPECT_EQ(Must(db->Count()), 5000 - 11 + i + 1);
    const Stats stats = Must(db->GetStats());
    EXPECT_LT(stats.runs.size(), 9);
    EXPECT_EQ(stats.runs.back().puts, i == 39 ? 5029 : 5000);
    EXPECT_EQ(stats.runs.back().tombstones + stats.runs.back().deleted_ranges,
              0);
  }
}

TEST_F(Compaction, RangeDeletesAcrossTinySegments) {
  settings_.segment_raw_bytes = 100;
  const auto db = Open("/db", settings_);
  Records records = NumberedRecords(400);
  records[""] = "first";
  ASSERT_OK(LoadAll(*db, records));
  const Records original = records;
  const Snapshot snapshot = db->GetSnapshot();
  for (const Change& change :
       {Change{Change::kDeleteRange, "", "", "key000007"},
        Change{Change::kDeleteRange, "key000100", "", "key000131"},
        Change{Change::kPut, "key000120", "inside", {}},
        Change{Change::kDeleteRange, "key000390", "", {}}}) {
    ASSERT_OK(WriteChanges(*db, {change}));
    change.ApplyTo(records);
    ASSERT_OK(db->Flush());
    CheckQuery(*db, records, {.reverse = true}, random_);
  }
  ASSERT_OK(db->Compact());
  CheckQuery(*db, records, {}, random_);
  CheckQuery(snapshot, original, {}, random_);
}

TEST_F(Compaction, ManyVersionsOfAKey) {
  const auto db = Open("/db", settings_);
  std::vector<Snapshot> snapshots;
  const auto value = [](size_t i) {
    return std::to_string(i) + std::string(200, 'v');
  };
  for (size_t i = 0; i < 200; ++i) {
    ASSERT_OK(db->Put("k", value(i)));
    snapshots.push_back(db->GetSnapshot());
  }
  ASSERT_OK(db->Compact());
  for (size_t i = 0; i < 200; ++i)
    EXPECT_EQ(Must(snapshots[i].Get("k")), value(i));
}

TEST_F(Compaction, MovesSegmentsThatDoNotOverlap) {
  settings_.load_memtable_bytes = 1 << 20;  // No spills.
  const auto db = Open("/db", settings_);
  for (const std::string prefix : {"b", "a", "c"}) {
    Records records;
    for (int i = 0; i < 20; ++i)
      records[prefix + std::to_string(i)] = random_.Prose(8);
    ASSERT_OK(LoadAll(*db, records));
  }
  ASSERT_OK(db->Compact());
  const Stats stats = Must(db->GetStats());
  ASSERT_EQ(stats.runs.size(), 1);
  EXPECT_EQ(stats.runs[0].segments, 3);
  EXPECT_EQ(stats.segment_bytes_written, stats.runs[0].file_bytes);
}

TEST_F(Compaction, NeedsNoSecondCopyOfTheStore) {
  const auto db = Open("/db", settings_);
  ASSERT_OK(LoadAll(*db, NumberedRecords(3000)));
  for (int i = 0; i < 3000; i += 15) {
    ASSERT_OK(
        db->Put(absl::StrCat("key", absl::Dec(i, absl::kZeroPad6)), "new"));
  }
  const uint64_t before = disk_.TotalBytes();
  uint64_t peak = 0;
  disk_.before_call = [&](std::string_view call, const engine::Path&) {
    if (call == "rename") peak = std::max(peak, disk_.TotalBytes());
    return SimulatedDisk::Fault::kNone;
  };
  ASSERT_OK(db->Compact());
  disk_.before_call = nullptr;
  EXPECT_GT(peak, before / 2);
  EXPECT_LT(peak, before * 12 / 10);
}

TEST_F(Compaction, SpaceComesBackUnasked) {
  settings_.memtable_bytes = 64 << 10;
  settings_.segment_raw_bytes = 32 << 10;
  const auto db = Open("/db", settings_);
  for (uint64_t round = 0; round < 6; ++round)
    PutAll(*db, NumberedRecords(8000, round));
  const uint64_t settled = disk_.TotalBytes();
  ASSERT_OK(db->Compact());
  const uint64_t compacted = disk_.TotalBytes();
  EXPECT_LT(settled, 2 * compacted);

  for (const auto& [key, value] : NumberedRecords(8000)) {
    if (key.back() != '0') ASSERT_OK(db->Delete(key));
  }
  EXPECT_LT(disk_.TotalBytes(), compacted / 3);
}

TEST_F(Compaction, OneRangeDeleteIsEnoughToWinSpaceBack) {
  settings_.new_thread_pool = engine::NewThreadPool;
  const auto db = Open("/db", settings_);
  ASSERT_OK(LoadAll(*db, NumberedRecords(3000)));
  const uint64_t before = disk_.TotalBytes();
  WriteBatch batch;
  batch.DeleteRange("key000300", std::nullopt);
  ASSERT_OK(db->Write(batch));
  Settle(*db);
  EXPECT_LT(disk_.TotalBytes(), before / 5);
}

TEST_F(Compaction, RawFlushesAreCompressedInALullOrAtClosing) {
  settings_.new_thread_pool = engine::NewThreadPool;
  settings_.memtable_bytes = 1 << 20;
  settings_.segment_raw_bytes = 1 << 20;
  for (const bool close : {false, true}) {
    const engine::Path dir = close ? "/closed" : "/calm";
    auto db = Open(dir, settings_);
    PutAll(*db, NumberedRecords(9000));
    if (close) {
      db.reset();
      engine::Settings read_only = settings_;
      read_only.options.read_only = true;
      db = Open(dir, read_only);
    }
    Settle(*db);
    const RunStats oldest =
        Must(db->GetStats()).runs.at(Must(db->GetStats()).runs.size() - 1);
    EXPECT_LT(2 * oldest.file_bytes, oldest.raw_bytes);
  }
}

TEST_F(Compaction, LoadsMergeInSeveralPasses) {
  const auto db = Open("/db", settings_);
  const Changes puts = DrawPuts(random_, 3000);
  MapOracle oracle;
  oracle.Apply(puts);
  int spills = 0;
  disk_.before_call = [&](std::string_view call, const engine::Path& path) {
    if (call == "create" && path.extension() == ".spill") ++spills;
    return SimulatedDisk::Fault::kNone;
  };
  ASSERT_OK(LoadPuts(*db, puts));
  disk_.before_call = nullptr;
  EXPECT_GT(spills, 27 * settings_.load_fan_in);
  EXPECT_TRUE(Must(ReadTables(*db)) == oracle.Contents());
  for (const auto& file : disk_.Files())
    EXPECT_NE(file.first.extension(), ".spill");
}

TEST_F(Compaction, CountOfACompactedStoreReadsOnlyTheBoundaryBlocks) {
  settings_.segment_raw_bytes = 1 << 20;
  settings_.options.compression = Compression::kNone;
  Records records = NumberedRecords(2000);
  records["key001000"] = "a marker in a middle block";
  ASSERT_OK(LoadAll(*Open("/db", settings_), records));
  for (auto [path, bytes] : disk_.Files()) {
    const size_t marker = bytes.find("a marker");
    if (marker != std::string::npos)
      disk_.SetFile(path, bytes.replace(marker, 1, "A"));
  }
  const auto db = Open("/db", settings_);
  EXPECT_TRUE(absl::IsDataLoss(ReadAll(*db).status()));
  EXPECT_EQ(Must(db->Count({.from = "key000010", .to = "key001900"})), 1890);
}

}  // namespace
}  // namespace coppice::test
