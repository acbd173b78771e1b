#include "engine/maintenance/maintenance.h"
#include "format/log_record.h"
#include "format/manifest.h"
#include "fuzz/targets.h"
#include "tests/support/model_workload.h"
#include "tests/support/simulated_disk.h"

namespace coppice::fuzz {
namespace {

using test::Must;

engine::Settings QuickSettings(test::SimulatedDisk& disk) {
  engine::Settings settings = test::TinySettings(disk);
  settings.options.compression = Compression::kNone;
  return settings;
}

// A store opens if it verifies, and repair makes it do both.
void CheckOpenAndRepair(test::SimulatedDisk& disk) {
  const engine::Folder folder = Must(engine::Folder::Open(disk, "/db"));
  VerifyReport report;
  if (!VerifyStore(folder, report).ok()) {
    const auto copy = disk.AfterKill();
    engine::Access::Open("/db", QuickSettings(*copy)).IgnoreError();
    Must(RepairStore(folder, QuickSettings(disk)));
    Must(VerifyStore(folder, report));
  }
  const auto db = test::Open("/db", QuickSettings(disk));
  Must(db->Put("k", "v"));
  const test::Records records = Must(test::ReadAll(*db));
  Must(db->Compact());
  test::Require(Must(test::ReadAll(*db)) == records,
                "compaction changed the contents");
}

}  // namespace

namespace {

// Adds a log to the disk, with records that are wrong in many ways.
format::LogMetadata AddLog(test::SimulatedDisk& disk, uint64_t number,
                           uint64_t first_sequence, test::Random& random) {
  const format::FileId id = {1, number};
  std::string log;
  format::AppendFileHeader(log, format::FileKind::kLog, id);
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
      format::AppendOperation(
          payload,
          {static_cast<format::OperationKind>(std::min(change.kind + 1, 3)),
           change.key, change.value, change.to});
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
  manifest.logs = {AddLog(disk, 1, 1, random)};
  if (random.OneIn(2))
    manifest.logs.push_back(AddLog(disk, 2, random.Below(8), random));
  disk.SetFile("/db/MANIFEST", manifest.Encode());
  CheckOpenAndRepair(disk);
}

void FuzzManifest(std::string_view input) {
  static const auto& sound = *[] {
    auto* const disk = new test::SimulatedDisk();
    const auto db = test::Open("/db", QuickSettings(*disk));
    Must(test::LoadAll(*db, test::NumberedRecords(200)));
    test::PutAll(*db, test::NumberedRecords(60, 2));
    return disk;
  }();
  test::Random random(input);
  const auto disk = sound.AfterKill();
  std::string file = disk->Files().at("/db/MANIFEST");
  const format::FileId id = format::UncheckedFileId(file);
  std::string body = file.substr(format::kFileHeaderBytes);
  body.resize(body.size() - format::kChecksumBytes);
  const size_t at = random.Below(body.size());
  const size_t removed = random.Below(4);
  body.replace(at, removed, random.Text(random.Below(12)));
  Mutate(body, random);
  format::AppendChecksum(body, 0, {id.Salt(), format::kFileHeaderBytes});
  file.replace(format::kFileHeaderBytes, file.size(), body);

  if (const auto manifest = format::Manifest::Parse(ExactCopy(file).view());
      manifest.ok()) {
    test::Require(
        Must(format::Manifest::Parse(manifest->Encode())) == *manifest,
        "no round trip");
  }
  disk->SetFile("/db/MANIFEST", file);
  CheckOpenAndRepair(*disk);
}

void FuzzApi(std::string_view input) {
  test::Random random(input);
  test::SimulatedDisk disk;
  test::MapOracle oracle;
  engine::Settings settings = QuickSettings(disk);
  settings.memtable_bytes = 1500;
  settings.segment_raw_bytes = 150;
  test::RunModelWorkload("/db", settings, oracle, random, 200);
}

}  // namespace coppice::fuzz
