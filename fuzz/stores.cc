#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "engine/maintenance/maintenance.h"
#include "format/backup_list.h"
#include "format/log_record.h"
#include "format/logged_value.h"
#include "format/manifest.h"
#include "format/segment/long_value_builder.h"
#include "fuzz/targets.h"
#include "tests/support/feeds.h"
#include "tests/support/manual_clock.h"
#include "tests/support/model_workload.h"
#include "tests/support/simulated_disk.h"

namespace coppice::fuzz {
namespace {

using test::Must;

engine::Settings QuickSettings(test::SimulatedDisk& disk) {
  engine::Settings settings = test::TinySettings(disk);
  static const auto* const kClock = new test::ManualClock();
  settings.options.clock = kClock;
  settings.options.compression = Compression::kNone;
  return settings;
}

// A store with runs and a log, and a backup of it.
const test::SimulatedDisk& SoundDisk(bool with_features) {
  const auto build = [](bool features) {
    auto* const disk = new test::SimulatedDisk();
    engine::Settings settings = QuickSettings(*disk);
    if (features) settings.most_eager_segments = 0;
    const auto db = test::Open("/db", settings);
    if (features) Must(db->KeepHistory(1 << 20));
    Must(test::LoadAll(*db, test::NumberedRecords(200)));
    if (features) {
      Must(db->OpenKeyspace("empty"));
      Must(Must(db->OpenKeyspace("one"))
               .PutExpiring("k", "", Expiry::After(std::chrono::hours(1))));
    }
    Must(db->Backup("/backups"));
    test::PutAll(*db, test::NumberedRecords(60, 2));
    return disk;
  };
  static const auto* const kPlain = build(false);
  static const auto* const kWithFeatures = build(true);
  return with_features ? *kWithFeatures : *kPlain;
}

// Changes a file that is a header and one checksummed body.
std::string Forge(std::string file, test::Random& random) {
  const format::FileId id = format::UncheckedFileId(file);
  std::string body = file.substr(format::kFileHeaderBytes);
  body.resize(body.size() - format::kChecksumBytes);
  const size_t at = random.Below(body.size());
  const size_t removed = random.Below(4);
  body.replace(at, removed, random.Text(random.Below(12)));
  Mutate(body, random);
  format::AppendChecksum(body, 0, {id.Salt(), format::kFileHeaderBytes});
  return file.replace(format::kFileHeaderBytes, file.size(), body);
}

void ReadHistory(const DB& db) {
  if (const absl::StatusOr<Position> oldest = db.OldestPosition(); oldest.ok())
    test::CommitsSince(db, *oldest).IgnoreError();
}

// A store opens if it verifies, and repair makes it do both.
void CheckOpenAndRepair(test::SimulatedDisk& disk) {
  const engine::Folder folder = Must(engine::Folder::Open(disk, "/db"));
  VerifyReport report;
  if (!VerifyStore(folder, report).ok()) {
    const auto copy = disk.AfterKill();
    if (const auto db = engine::Access::Open("/db", QuickSettings(*copy));
        db.ok()) {
      // A forged summary shows only once its segments are read.
      test::ReadTables(**db).IgnoreError();
      ReadHistory(**db);
      (*db)->Compact().IgnoreError();
    }
    Must(RepairStore(folder, QuickSettings(disk)));
    Must(VerifyStore(folder, report));
  }
  const auto db = test::Open("/db", QuickSettings(disk));
  ReadHistory(*db);
  Must(db->Put("k", "v"));
  const test::Tables tables = Must(test::ReadTables(*db));
  Must(db->Compact());
  test::Require(Must(test::ReadTables(*db)) == tables,
                "compaction changed the contents");
}

}  // namespace

namespace {

// Returns a table, a put that is coded with it, and appends, or some of those.
std::vector<std::string> DrawLongValueBatches(test::Random& random) {
  static const auto* const kTable = [] {
    const std::string sample = test::Random(uint64_t{1}).Prose(200);
    const format::Text texts[] = {{.bytes = sample}};
    return new format::PieceTable(format::PieceTable::Of(
        std::make_shared<format::PieceEncoder>(texts, format::LzwTraining{},
                                               /*lzw=*/true)));
  }();
  const std::string key = test::RandomKey(random);
  const std::string value = random.Prose(30) + "!";
  std::string coded;
  format::AppendFixed(coded, kTable->id());
  format::PieceEncoder::Workspace workspace;
  format::EncodePiece(value, *kTable->encoder, workspace, coded);
  std::vector<std::string> batches = {format::TableRecord(*kTable)};
  for (const format::Operation& put :
       {format::Operation{.form = format::ValueForm::kCoded,
                          .key = key,
                          .value = coded,
                          .whole_size = static_cast<uint32_t>(value.size())},
        format::SuffixPut(key, value.size(), "one"),
        format::SuffixPut(key, value.size() + 3, "two")})
    format::AppendOperation(batches.emplace_back(), put);
  std::erase_if(batches, [&](auto&) { return random.OneIn(8); });
  return batches;
}

// Adds a log to the disk, with records that are wrong in many ways.
format::LogMetadata AddLog(test::SimulatedDisk& disk, uint64_t number,
                           uint64_t first_sequence, format::Features features,
                           test::Random& random) {
  const format::FileId id = {1, number};
  std::string log;
  format::AppendFileHeader(log, format::FileKind::kLog, id, features);
  const auto append = [&](format::RecordKind kind, std::string payload) {
    if (random.OneIn(4)) Mutate(payload, random);
    log += format::RecordHeader(kind, payload, {id.Salt(), log.size()}).bytes();
    log += payload;
  };
  append(format::RecordKind::kStart,
         format::LogStart{.first_sequence = first_sequence,
                          .previous_synced_bytes = random.Below(100)}
             .Encode());
  for (size_t records = random.Below(8); records > 0; --records) {
    std::string payload;
    for (const test::Change& change :
         test::DrawChanges(random, random.Below(4))) {
      if (features != 0 && random.OneIn(3)) {
        format::AppendOperation(
            payload, format::SwitchTo(random.Pick<format::KeyspaceName>(
                         {{}, {1, "one"}, {2, "dropped"}, {3, "one"}})));
      }
      const bool expires =
          features != 0 && change.kind == test::Change::kPut && random.OneIn(2);
      format::AppendOperation(
          payload,
          {static_cast<format::OperationKind>(std::min(change.kind + 1, 3)),
           {},
           change.key,
           change.value,
           change.to,
           expires ? format::UnixMillis{1} << random.Below(63)
                   : format::kNever});
    }
    if ((features & format::kLongValuesFeature) != 0 && random.OneIn(2)) {
      for (const std::string& batch : DrawLongValueBatches(random))
        append(format::RecordKind::kBatch, batch);
    }
    if (random.OneIn(4)) {
      append(format::RecordKind::kContext,
             format::LogContext{random.Below(6),
                                format::UnixMillis{1} << random.Below(64)}
                 .Encode());
    }
    append(random.Pick({format::RecordKind::kBatch, format::RecordKind::kBatch,
                        format::RecordKind::kSyncMark,
                        format::RecordKind::kStart}),
           payload);
  }
  const uint64_t sealed_bytes =
      random.Pick({size_t{0}, log.size(), random.Below(300)});
  std::string records = log.substr(format::kFileHeaderBytes);
  Mutate(records, random);
  log.replace(format::kFileHeaderBytes, records.size(), records);
  disk.SetFile(
      "/db/" + engine::FileName{engine::FileRole::kLog, number}.ToString(),
      log + random.Text(random.Below(20)));
  return {number, sealed_bytes};
}

}  // namespace

void FuzzLog(std::string_view input) {
  test::Random random(input);
  test::SimulatedDisk disk;
  Must(disk.CreateFolder("/db"));
  format::Manifest manifest = {.store_id = 1, .next_file_number = 3};
  manifest.features = DrawFeatures(random);
  if (random.OneIn(2)) manifest.features |= format::kLongValuesFeature;
  if ((manifest.features & format::kKeyspacesFeature) != 0) {
    manifest.next_keyspace_id = 3;
    manifest.keyspaces = {{.name = {1, "one"}}};
  }
  manifest.logs = {AddLog(disk, 1, 1, manifest.features, random)};
  if (random.OneIn(2))
    manifest.logs.push_back(
        AddLog(disk, 2, random.Below(8), DrawFeatures(random), random));
  disk.SetFile("/db/MANIFEST", manifest.Encode());
  CheckOpenAndRepair(disk);
}

void FuzzManifest(std::string_view input) {
  test::Random random(input);
  const auto disk = SoundDisk(random.OneIn(2)).AfterKill();
  const std::string file = Forge(disk->Files().at("/db/MANIFEST"), random);
  if (const auto manifest = format::Manifest::Parse(ExactCopy(file).view());
      manifest.ok()) {
    test::Require(
        Must(format::Manifest::Parse(manifest->Encode())) == *manifest,
        "no round trip");
  }
  disk->SetFile("/db/MANIFEST", file);
  if (random.OneIn(2)) disk->SetFile("/db/MANIFEST.copy", file);
  CheckOpenAndRepair(*disk);
}

void FuzzBackup(std::string_view input) {
  constexpr char kList[] = "/backups/000001.backup";
  test::Random random(input);
  const auto disk = SoundDisk(random.OneIn(2)).AfterKill();
  std::string file = disk->Files().at(kList);
  if (random.OneIn(2)) {
    // The manifest inside has a checksum of its own.
    format::BackupList list = Must(format::BackupList::Parse(file));
    const auto forged =
        format::Manifest::Parse(Forge(list.manifest.Encode(), random));
    if (forged.ok()) list.manifest = *forged;
    file = list.Encode();
  } else {
    file = Forge(file, random);
  }
  if (const auto list = format::BackupList::Parse(ExactCopy(file).view());
      list.ok()) {
    test::Require(Must(format::BackupList::Parse(list->Encode())) == *list,
                  "no round trip");
  }
  disk->SetFile(kList, file);

  Must(ListBackupsIn(*disk, "/backups"));
  const bool verified = VerifyBackupsIn(*disk, "/backups", {}).ok();
  if (RestoreBackup(*disk, "/backups", "/restored", {}).ok()) {
    test::Require(verified, "a backup that does not verify was restored");
    Must(test::ReadTables(*test::Open("/restored", QuickSettings(*disk))));
  }
  PruneBackupsIn(*disk, "/backups", 1).IgnoreError();
}

void FuzzApi(std::string_view input) {
  test::Random random(input);
  test::SimulatedDisk disk;
  test::MapOracle oracle;
  engine::Settings settings = QuickSettings(disk);
  settings.memtable_bytes = 1500;
  settings.long_value_bytes = 40;
  settings.segment_raw_bytes = 150;
  test::RunModelWorkload("/db", settings, DrawFeatures(random), oracle, random,
                         200);
}

}  // namespace coppice::fuzz
