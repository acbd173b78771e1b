// Repair brings back nothing that was deleted, overwritten or had expired.

#include <algorithm>
#include <chrono>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "engine/maintenance/maintenance.h"
#include "engine/version/segment.h"
#include "format/segment/segment_salvager.h"
#include "tests/support/change.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

class RepairSweep : public StoreTest {
 protected:
  RepairSweep() {
    settings_.memtable_bytes = settings_.load_memtable_bytes = 1 << 20;
    Reopen();
  }

  void Write(const Changes& changes) {
    for (const Change& change : changes) {
      Must(WriteChanges(*db_, {change}));
      change.ApplyTo(model_);
    }
  }

  // Of every three keys from `first` on, it deletes one, overwrites one, and
  // gives one a deadline that is about to pass.
  void ChangeKeys(const std::string& keyspace, size_t first, size_t count) {
    Changes changes;
    for (const auto& [key, value] : NumberedRecords(first + count)) {
      const size_t number = changes.size();
      changes.push_back({number % 3 == 0 ? Change::kDelete : Change::kPut,
                         key,
                         "new",
                         {},
                         keyspace,
                         number % 3 == 1
                             ? clock_.Now() + std::chrono::seconds(1)
                             : Time::max()});
    }
    Write({changes.end() - static_cast<ptrdiff_t>(count), changes.end()});
  }

  void Load(const std::string& keyspace, size_t count) {
    Changes puts;
    for (const auto& [key, value] : NumberedRecords(count)) {
      puts.push_back(
          {Change::kPut, key, "old " + value.substr(0, 9), {}, keyspace});
      puts.back().ApplyTo(model_);
    }
    Must(LoadPuts(*db_, puts));
  }

  // Compacts until `steps` segments have been written. The run of the deletes
  // must have gone by then, so that only a floor hides the keys in the load.
  void AbandonCompaction(int steps) {
    disk_.before_call = [&steps](std::string_view call,
                                 const engine::Path& path) {
      return call == "create" && path.extension() == ".seg" && steps-- <= 0
                 ? SimulatedDisk::Fault::kNoSpace
                 : SimulatedDisk::Fault::kNone;
    };
    Require(!db_->Compact().ok(), "the compaction was finished");
    // No later one may finish it.
    killed_ = disk_.AfterKill();
    disk_.before_call = nullptr;
    const auto folder = Must(engine::Folder::Open(*killed_, "/db"));
    const format::Manifest manifest = Must(folder.ReadManifest());
    Require(manifest.runs.size() == 2 && !manifest.runs.back().floor.empty(),
            "the deletes are still there");
    const auto oldest = Must(engine::Segment::Open(
        folder, manifest.store_id,
        {engine::FileRole::kSegment, manifest.runs.back().segments.front()}));
    Require(oldest->footer().lineage.origin == format::Origin::kLoad,
            "the load has been merged");
  }

  RepairReport RepairOn(SimulatedDisk& disk) {
    return Must(
        RepairStore(Must(engine::Folder::Open(disk, "/db")), SettingsOn(disk)));
  }

  engine::Settings SettingsOn(SimulatedDisk& disk) const {
    engine::Settings settings = settings_;
    settings.file_system = &disk;
    return settings;
  }

  // Returns the entries of the segments that a repair has made for set-aside-1.
  Records HiddenEntries(const SimulatedDisk& disk) const {
    Records hidden;
    const auto originals = killed_->Files();
    for (const auto& [path, bytes] : disk.Files()) {
      if (path.parent_path() != "/db/set-aside-1" ||
          originals.contains("/db" / path.filename())) {
        continue;
      }
      Must(format::SegmentSalvager(bytes, format::UncheckedFileId(bytes))
               .ReadEntries([&](auto&, std::string_view key, auto value, auto) {
                 hidden[std::string(key)] = value.value();
                 return absl::OkStatus();
               }));
    }
    return hidden;
  }

  // Returns whether damage at this place takes the keys of changes with it.
  static bool LosesKeys(const engine::Path& path, const std::string& bytes,
                        size_t at) {
    if (path.extension() != ".seg") return path.extension() == ".log";
    const format::SegmentFooter footer =
        format::SegmentSalvager(bytes, format::UncheckedFileId(bytes))
            .summary()
            .value()
            .footer;
    return footer.deleted_ranges > 0 &&
           footer.extent(format::kDeletionsSection).Contains({at, at + 1});
  }

  // Changes each byte of killed_ in turn, and compares the repair with the
  // model.
  void SweepBytes() {
    const Tables model = WithoutExpired(model_, clock_.Now());
    for (const auto& [path, bytes] : killed_->Files()) {
      for (size_t at = 0; at < bytes.find_last_not_of('\0') + 1; at += kOneIn) {
        for (const bool keep_manifest : {true, false}) {
          SCOPED_TRACE(testing::Message()
                       << path << " at " << at << ", " << keep_manifest);
          const auto disk = killed_->AfterKill();
          std::string damaged = bytes;
          damaged[at] =
              static_cast<char>(damaged[at] ^ (1 << (at + FirstSeed()) % 8));
          // In a log that is not sealed, a zero may be a tear.
          if (damaged[at] == '\0') damaged[at] = 'x';
          disk->SetFile(path, damaged);
          if (!keep_manifest) disk->SetFile("/db/MANIFEST", std::nullopt);
          const RepairReport report = RepairOn(*disk);
          const std::string notes = absl::StrJoin(report.notes, "\n");
          if (report.older_values_may_show) {
            ASSERT_TRUE(LosesKeys(path, bytes, at) ||
                        (!keep_manifest && path.filename() == "MANIFEST.copy"))
                << notes;
            ASSERT_TRUE(absl::StrContains(notes, "older values may show"));
          }
          ASSERT_NO_FATAL_FAILURE(
              Compare(*disk, model, report.older_values_may_show, notes));
        }
      }
    }
  }

  void Compare(SimulatedDisk& disk, const Tables& model, bool older_may_show,
               const std::string& notes) {
    const Tables found = Must(ReadTables(*OpenToRead("/db", &disk)));
    size_t missing = 0;
    for (const auto& [name, table] : model) {
      const Table& repaired = found.at(name);
      for (const auto& [key, stored] : repaired) {
        ASSERT_TRUE((table.contains(key) && table.at(key) == stored) ||
                    (older_may_show && stored.value.starts_with("old ")))
            << key << "\n"
            << notes;
      }
      for (const auto& entry : table)
        missing += repaired.contains(entry.first) ? 0 : 1;
    }
    ASSERT_LE(missing, format::kMaxBlockEntries);
    ASSERT_TRUE(missing == 0 || absl::StrContains(notes, "lost")) << notes;
  }

  Tables model_ = EmptyStore();
  std::unique_ptr<SimulatedDisk> killed_;
};

TEST_F(RepairSweep, EveryByteOfRunsAndLogs) {
  Must(db_->OpenKeyspace("users"));
  Load("", 120);
  Load("users", 20);
  ChangeKeys("", 10, 80);
  ChangeKeys("users", 5, 9);
  Write({{Change::kDeletePrefix, "key00010", "", {}}});
  ASSERT_OK(db_->Flush());
  ChangeKeys("", 0, 3);
  db_->Close().IgnoreError();  // This seals a log.
  Reopen();
  ChangeKeys("users", 0, 3);
  clock_.Advance(std::chrono::seconds(1));
  killed_ = disk_.AfterKill();
  SweepBytes();
}

TEST_F(RepairSweep, EveryByteOfAnUnfinishedCompaction) {
  settings_.segment_raw_bytes = 1 << 20;
  Reopen();
  Load("", 200);
  settings_.segment_raw_bytes = 900;
  Reopen();
  ChangeKeys("", 0, 15);
  Write({{Change::kDeletePrefix, "key00002", "", {}}});
  ASSERT_OK(db_->Flush());
  clock_.Advance(std::chrono::seconds(1));
  AbandonCompaction(1);
  SweepBytes();
}

TEST_F(RepairSweep, ALostManifestLosesNoFloorAndNoKeyspace) {
  Must(db_->OpenKeyspace("empty"));
  model_["empty"];
  settings_.segment_raw_bytes = 1 << 20;
  Reopen();
  Load("", 2000);
  settings_.segment_raw_bytes = 2000;
  Reopen();
  Changes deletes;
  for (const auto& [key, value] : NumberedRecords(100))
    deletes.push_back({Change::kDelete, key, "", {}});
  Write(deletes);
  ASSERT_OK(db_->Flush());
  AbandonCompaction(2);
  killed_->SetFile("/db/MANIFEST", std::nullopt);
  const auto both = killed_->AfterKill();
  EXPECT_FALSE(RepairOn(*killed_).older_values_may_show);
  EXPECT_EQ(Must(ReadTables(*OpenToRead("/db", killed_.get()))), model_);

  LoseBothManifests(*both);
  EXPECT_TRUE(RepairOn(*both).older_values_may_show);
}

TEST_F(RepairSweep, OlderValuesUnderALostBlockAreSetAside) {
  settings_.segment_raw_bytes = 1 << 20;
  settings_.options.compression = Compression::kNone;
  Reopen();
  Load("", 2000);
  const Records old = ValuesOf(model_.at(""));
  Changes puts;
  for (const auto& [key, value] : old) {
    if (key.ends_with('0'))
      puts.push_back({Change::kPut, key, "new " + key, {}});
  }
  Write(puts);
  ASSERT_OK(db_->Flush());
  killed_ = disk_.AfterKill();
  for (auto [path, bytes] : killed_->Files()) {
    const size_t at = bytes.find("new key001000");
    if (at != std::string::npos)
      killed_->SetFile(path, bytes.replace(at, 1, "N"));
  }
  const auto disk = killed_->AfterKill();
  const RepairReport report = RepairOn(*disk);
  EXPECT_FALSE(report.older_values_may_show);
  EXPECT_TRUE(
      absl::StrContains(absl::StrJoin(report.notes, "\n"), "set aside in"));

  // Each key is either right, or absent and set aside. Few of those that were
  // not overwritten are.
  Records found = Must(ReadAll(*OpenToRead("/db", disk.get())));
  const Records hidden = HiddenEntries(*disk);
  EXPECT_TRUE(hidden.contains("key001000"));
  EXPECT_TRUE(std::ranges::includes(old, hidden));
  EXPECT_TRUE(std::ranges::includes(ValuesOf(model_.at("")), found));
  EXPECT_EQ(found.size() + hidden.size(), old.size());
  EXPECT_LT(hidden.size(), format::kMaxBlockEntries + 20);
}

TEST_F(RepairSweep, ALostBlockHidesNothingWithoutAFilterOrASpan) {
  for (const bool has_filter : {false, true}) {
    SimulatedDisk disk;
    engine::Settings settings = SettingsOn(disk);
    settings.segment_raw_bytes = 1 << 20;
    settings.options.bloom_bits_per_key = has_filter ? 10 : 0;
    const auto db = Open("/db", settings);
    ASSERT_OK(LoadAll(*db, NumberedRecords(2000)));
    for (const char* key : {"key000001", "key001998"})
      ASSERT_OK(db->Put(key, "Fresh"));
    ASSERT_OK(db->Flush());
    const auto killed = disk.AfterKill();
    for (auto [path, bytes] : killed->Files()) {
      const size_t at = bytes.find("Fresh");
      if (at == std::string::npos) continue;
      if (has_filter) bytes[bytes.rfind("key001998")] = 'K';  // In the span.
      killed->SetFile(path, bytes.replace(at, 1, "f"));
    }
    EXPECT_TRUE(RepairOn(*killed).older_values_may_show);
    EXPECT_EQ(Must(OpenToRead("/db", killed.get())->Count()), 2000);
  }
}

TEST_F(RepairSweep, AMissingOrShortenedRunSaysThatOlderValuesMayShow) {
  settings_.segment_raw_bytes = 1 << 20;
  Reopen();
  Load("", 2000);
  ChangeKeys("", 0, 100);
  ASSERT_OK(db_->Flush());
  const auto manifest =
      Must(Must(engine::Folder::Open(disk_, "/db")).ReadManifest());
  ASSERT_EQ(manifest.runs.size(), 2);
  for (const bool oldest : {true, false}) {
    const auto& run = oldest ? manifest.runs.back() : manifest.runs.front();
    const engine::Path path =
        "/db/" + engine::FileName{engine::FileRole::kSegment, run.segments[0]}
                     .ToString();
    const std::string bytes = disk_.Files().at(path);
    for (const auto& rest :
         {std::optional<std::string>(),
          std::optional(bytes.substr(0, bytes.size() / 3))}) {
      const auto disk = disk_.AfterKill();
      disk->SetFile(path, rest);
      EXPECT_EQ(RepairOn(*disk).older_values_may_show, !oldest);
    }
  }
}

}  // namespace
}  // namespace coppice::test
