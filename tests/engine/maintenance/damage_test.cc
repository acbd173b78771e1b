// Changed bytes, and verify and repair.

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <iostream>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "engine/maintenance/maintenance.h"
#include "format/segment/segment_salvager.h"
#include "gtest/gtest.h"
#include "tests/support/change.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

class Damage : public testing::Test {
 protected:
  static engine::Settings SettingsFor(SimulatedDisk& disk) {
    engine::Settings settings = TinySettings(disk);
    settings.memtable_bytes = 1 << 20;
    settings.load_memtable_bytes = 1 << 20;
    settings.segment_raw_bytes = 1 << 20;
    return settings;
  }

  // A load, a flush with both kinds of tombstone, and a sealed log.
  void Build(size_t count) {
    records_ = NumberedRecords(count);
    const auto db = Open("/db", SettingsFor(disk_));
    Must(LoadAll(*db, records_));
    const Changes flushed = {{Change::kDelete, "key000003", "", {}},
                             {Change::kDeletePrefix, "key00001", "", {}},
                             {Change::kPut, "key000020", "flushed", {}}};
    const Changes logged = {{Change::kPut, "key000021", "logged", {}},
                            {Change::kDelete, "key000022", "", {}}};
    for (const Changes& changes : {flushed, logged}) {
      Must(db->Flush());
      for (const Change& change : changes) {
        Must(WriteChanges(*db, {change}));
        change.ApplyTo(records_);
      }
    }
  }

  static absl::Status VerifyDisk(SimulatedDisk& disk) {
    VerifyReport report;
    return VerifyStore(Must(engine::Folder::Open(disk, "/db")), report);
  }
  static absl::StatusOr<RepairReport> RepairDisk(SimulatedDisk& disk) {
    return RepairStore(Must(engine::Folder::Open(disk, "/db")),
                       SettingsFor(disk));
  }
  static Records Contents(SimulatedDisk& disk) {
    return Must(ReadAll(*Open("/db", SettingsFor(disk))));
  }

  // Repairs, and checks that no file was deleted and that the store is sound.
  static std::string RepairAndCheck(SimulatedDisk& disk) {
    const auto before = disk.Files();
    const RepairReport report = Must(RepairDisk(disk));
    auto after = disk.Files();
    for (const auto& [path, bytes] : before) {
      Require(after[path] == bytes ||
                  after[report.set_aside / path.filename()] == bytes,
              "lost " + path.string());
    }
    Must(VerifyDisk(disk));
    return absl::StrJoin(report.notes, "\n");
  }

  // Every read gives the right answer or DataLoss naming the file.
  void CheckReads(SimulatedDisk& disk, const engine::Path& path) {
    const auto right = [&path](const auto& result, const auto& expected) {
      if (result.ok()) return testing::AssertionResult(*result == expected);
      return IsError(result.status(), absl::StatusCode::kDataLoss,
                     path.string());
    };
    const auto opened = engine::Access::Open("/db", SettingsFor(disk));
    if (!opened.ok()) {
      ASSERT_TRUE(
          IsError(opened.status(), absl::StatusCode::kDataLoss, path.string()));
      return;
    }
    DB& db = **opened;
    for (int pass = 0; pass < 2; ++pass) {
      ASSERT_TRUE(right(ReadAll(db, {.reverse = pass == 1}), records_));
      ASSERT_TRUE(right(db.Count(), records_.size()));
      for (const char* key :
           {"key000000", "key000003", "key000015", "key000020", "key000099"}) {
        ASSERT_TRUE(right(db.Get(key), records_.contains(key)
                                           ? std::optional(records_[key])
                                           : std::nullopt));
      }
      // A merge must neither lose its inputs nor pass bad bytes off as good.
      const absl::Status compacted = db.Compact();
      ASSERT_TRUE(compacted.ok() || absl::IsDataLoss(compacted));
      ASSERT_TRUE(compacted.ok() || disk.Files().contains(path));
    }
  }

  std::unique_ptr<SimulatedDisk> WithFlip(const engine::Path& path, size_t at,
                                          int mask) {
    auto disk = disk_.AfterKill();
    std::string bytes = disk_.Files().at(path);
    bytes[at] = static_cast<char>(bytes[at] ^ mask);
    disk->SetFile(path, bytes);
    return disk;
  }

  SimulatedDisk disk_;
  Records records_;
};

TEST_F(Damage, EveryByteChangedInTurn) {
  Build(220);
  size_t changed = 0;
  FOR_SEEDS(seed, 1) {
    Random random(seed);
    for (const auto& [path, bytes] : disk_.Files()) {
      // A log's preallocated tail is never read.
      const size_t used = bytes.find_last_not_of('\0') + 1;
      for (size_t at = 0; at < used; ++at, ++changed) {
        SCOPED_TRACE(path.string() + " at " + std::to_string(at));
        const int mask = seed % 2 == 1
                             ? 1 << random.Below(8)
                             : 1 + static_cast<int>(random.Below(255));
        const auto disk = WithFlip(path, at, mask);
        ASSERT_TRUE(IsError(VerifyDisk(*disk), absl::StatusCode::kDataLoss,
                            path.string()));
        ASSERT_NO_FATAL_FAILURE(CheckReads(*disk, path));
      }
    }
  }
  std::cout << changed << " bytes changed\n";
}

TEST_F(Damage, EveryByteOfKeyspacesAndDeadlinesChangedInTurn) {
  // Each key has one version, so that repair has nothing older to show.
  Tables tables = EmptyStore();
  {
    const auto db = Open("/db", SettingsFor(disk_));
    Must(db->OpenKeyspace("users"));
    Random random(uint64_t{1});
    Changes puts;
    for (const auto& [key, value] : NumberedRecords(75)) {
      const Time deadline =
          random.OneIn(4)
              ? Time::max()
              : Time::max() - std::chrono::seconds(1 + random.Below(99));
      puts.push_back({Change::kPut,
                      key,
                      value,
                      {},
                      puts.size() < 64 || random.OneIn(2) ? "users" : "",
                      deadline});
      puts.back().ApplyTo(tables);
    }
    Must(LoadPuts(*db, {puts.begin(), puts.begin() + 64}));
    Must(WriteChanges(*db, {puts.begin() + 64, puts.begin() + 70}));
    Must(db->Flush());
    Must(WriteChanges(*db, {puts.begin() + 70, puts.end()}));
  }

  for (const auto& [path, bytes] : disk_.Files()) {
    for (size_t at = 0; at <= bytes.find_last_not_of('\0'); ++at) {
      SCOPED_TRACE(path.string() + " at " + std::to_string(at));
      const auto disk = WithFlip(path, at, 1 << (at + FirstSeed()) % 8);
      ASSERT_TRUE(IsError(VerifyDisk(*disk), absl::StatusCode::kDataLoss,
                          path.string()));
      if (const auto db = engine::Access::Open("/db", SettingsFor(*disk));
          db.ok()) {
        const absl::StatusOr<Tables> found = ReadTables(**db);
        ASSERT_TRUE(found.ok() ? *found == tables
                               : absl::IsDataLoss(found.status()));
      }
      if (at % 3 != 0) continue;

      // No entry changes its keyspace or its deadline, even with no manifest.
      if (at % 2 == 0) LoseBothManifests(*disk);
      const std::string notes = RepairAndCheck(*disk);
      const Tables repaired =
          Must(ReadTables(*Open("/db", SettingsFor(*disk))));
      for (const auto& [name, table] : repaired) {
        ASSERT_TRUE(std::ranges::includes(tables.at(name), table));
      }
      ASSERT_TRUE(repaired == tables || absl::StrContains(notes, "lost") ||
                  absl::StrContains(notes, "left out"))
          << notes;
    }
  }
}

TEST_F(Damage, RepairLeavesASoundStoreAlone) {
  Build(50);
  const auto files = disk_.Files();
  EXPECT_FALSE(Must(RepairDisk(disk_)).repaired);
  EXPECT_TRUE(disk_.Files() == files);
  const auto db = Open("/db", SettingsFor(disk_));
  EXPECT_TRUE(absl::IsUnavailable(RepairDisk(disk_).status()));
}

TEST_F(Damage, RepairNamesTheKeysAtRiskAndMissingFiles) {
  Build(2000);
  const auto files = disk_.Files();
  const auto disk =
      WithFlip("/db/000002.seg", files.at("/db/000002.seg").size() / 2, 1);
  for (const auto& [path, bytes] : files) {
    if (path.extension() == ".log") disk->SetFile(path, std::nullopt);
  }
  const std::string notes = RepairAndCheck(*disk);
  EXPECT_NE(notes.find("000002.seg: keys between \"key00"), std::string::npos)
      << notes;
  EXPECT_NE(notes.find(".log: all that it held is lost"), std::string::npos)
      << notes;
}

// At any moment of a busy store, even in the middle of a merge or a load.
TEST_F(Damage, RepairWithoutAManifestKeepsEveryKeysLatestValue) {
  FOR_SEEDS(seed, 3) {
    SimulatedDisk disk;
    Random random(seed);
    Records before;
    Records after;
    std::vector<std::tuple<std::unique_ptr<SimulatedDisk>, Records, Records>>
        moments;
    const auto db = Open("/db", TinySettings(disk));
    ASSERT_OK(db->Put("first", after["first"] = ""));
    disk.before_call = [&](std::string_view, const engine::Path&) {
      if (random.OneIn(12))
        moments.emplace_back(disk.AfterKill(), before, after);
      return SimulatedDisk::Fault::kNone;
    };
    for (int step = 0; step < 60; ++step) {
      const Changes puts = DrawPuts(random, step % 10 == 9 ? 80 : 8);
      before = after;
      for (const Change& put : puts) put.ApplyTo(after);
      ASSERT_OK(step % 10 == 9 ? LoadPuts(*db, puts) : WriteChanges(*db, puts));
    }
    disk.before_call = nullptr;
    for (const auto& [crashed, earlier, later] : moments) {
      LoseBothManifests(*crashed);
      for (const char* draft :
           {"/db/MANIFEST.draft", "/db/MANIFEST.copy.draft"})
        crashed->SetFile(draft, std::nullopt);
      RepairAndCheck(*crashed);
      const Records found = Contents(*crashed);
      ASSERT_TRUE(found == earlier || found == later);
    }
  }
}

TEST_F(Damage, RepairWithoutAManifestAfterAbandonedMerges) {
  FOR_SEEDS(seed, 4) {
    SimulatedDisk disk;
    Random random(seed);
    Records records;
    {
      engine::Settings settings = TinySettings(disk);
      settings.segment_raw_bytes = 600;
      const auto db = Open("/db", settings);
      for (int step = 0; step < 150; ++step) {
        const Changes puts = DrawPuts(random, 1 + random.Below(30));
        if (!WriteChanges(*db, puts).ok()) continue;
        for (const Change& put : puts) put.ApplyTo(records);
        // Ends merges part way.
        disk.before_call = [&](std::string_view call,
                               const engine::Path& path) {
          return call == "create" && path.extension() == ".seg" &&
                         random.OneIn(12)
                     ? SimulatedDisk::Fault::kNoSpace
                     : SimulatedDisk::Fault::kNone;
        };
        const auto lost = disk.AfterKill();
        if (step % 10 != 9) continue;
        LoseBothManifests(*lost);
        RepairAndCheck(*lost);
        ASSERT_TRUE(Contents(*lost) == records) << step;
      }
    }
  }
}

TEST_F(Damage, YoungRunsAboveADamagedOneAreStillMerged) {
  Build(2000);
  const engine::Path young = "/db/000003.seg";
  const auto disk = WithFlip(young, 70, 1);
  const auto db = Open("/db", SettingsFor(*disk));
  for (int i = 0; i < 60; ++i) {
    ASSERT_OK(db->Put("key000020", std::to_string(i)));
    ASSERT_OK(db->Flush());
  }
  const Stats stats = Must(db->GetStats());
  EXPECT_LT(stats.runs.size(), 13);
  EXPECT_TRUE(IsError(stats.background_status, absl::StatusCode::kDataLoss,
                      young.string()));
}

TEST_F(Damage, CompactionRefusesKeysThatAreOutOfOrder) {
  engine::Settings settings = SettingsFor(disk_);
  settings.options.compression = Compression::kNone;
  const std::string value(5000, 'v');  // So that each key has its own block.
  Must(LoadAll(*Open("/db", settings),
               {{"key-a", value}, {"key-b", value}, {"key-c", value}}));
  std::string file = disk_.Files().at("/db/000002.seg");
  const format::FileId id = format::UncheckedFileId(file);
  size_t begin = 0;
  std::string forged;
  Must(format::SegmentSalvager(file, id).ReadEntries(
      [&](const format::Block& block, auto, auto, auto) {
        begin = block.offset();
        forged =
            file.substr(begin, block.stored_bytes() - format::kChecksumBytes);
        return absl::OkStatus();
      }));
  forged.replace(forged.find("key-c"), 5, "key-a");
  format::AppendChecksum(forged, 0, {id.Salt(), begin});
  disk_.SetFile("/db/000002.seg", file.replace(begin, forged.size(), forged));

  const auto db = Open("/db", SettingsFor(disk_));
  EXPECT_TRUE(
      IsError(db->Compact(), absl::StatusCode::kDataLoss, "out of order"));
  EXPECT_TRUE(disk_.Files().contains("/db/000002.seg"));
}

TEST_F(Damage, RepairSetsAsideALoadThatWasNotCommitted) {
  std::unique_ptr<SimulatedDisk> crashed;
  {
    const auto db = Open("/db", TinySettings(disk_));
    ASSERT_OK(db->Put("kept", ""));
    int stamps = 0;
    disk_.before_call = [&](std::string_view call, const engine::Path& path) {
      if (call == "open" && path.extension() == ".seg" && ++stamps == 2) {
        crashed = disk_.AfterKill();
      }
      return SimulatedDisk::Fault::kNone;
    };
    ASSERT_OK(LoadAll(*db, NumberedRecords(300)));
    disk_.before_call = nullptr;
  }
  LoseBothManifests(*crashed);
  EXPECT_NE(RepairAndCheck(*crashed).find("bulk load"), std::string::npos);
  EXPECT_EQ(Contents(*crashed), (Records{{"kept", ""}}));
}

TEST_F(Damage, RepairSurvivesAPowerCutAtEveryStep) {
  Build(220);
  for (const bool keep_manifest : {true, false}) {
    const auto disk = WithFlip("/db/000002.seg", 60, 1);  // Parity mends it.
    if (!keep_manifest) LoseBothManifests(*disk);
    std::vector<std::unique_ptr<SimulatedDisk>> cuts;
    disk->before_call = [&](std::string_view, const engine::Path&) {
      cuts.push_back(disk->AfterPowerCut(cuts.size()));
      return SimulatedDisk::Fault::kNone;
    };
    Must(RepairDisk(*disk));
    for (const auto& cut : cuts) {
      Must(RepairDisk(*cut));
      ASSERT_EQ(Contents(*cut), records_);
    }
  }
}

}  // namespace
}  // namespace coppice::test
