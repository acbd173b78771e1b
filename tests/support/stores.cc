#include "tests/support/stores.h"

#include <chrono>
#include <thread>

#include "absl/strings/str_cat.h"
#include "engine/io/folder.h"
#include "format/base/status.h"
#include "tests/support/random.h"
#include "tests/support/simulated_disk.h"

namespace coppice::test {

engine::Settings TinySettings(engine::FileSystem& file_system) {
  engine::Settings settings = Must(engine::Settings::For({}, file_system));
  settings.new_thread_pool = NoThreads;
  settings.memtable_bytes = 6 << 10;
  settings.load_memtable_bytes = 3 << 10;
  settings.load_fan_in = 3;
  settings.segment_writer_bytes = 128 << 10;
  settings.segment_raw_bytes = 2 << 10;
  settings.movable_raw_bytes = 256;
  settings.shared_raw_bytes = 512;
  return settings;
}

absl::StatusOr<Records> ReadAll(const Reader& reader, const Query& query) {
  Records records;
  Cursor cursor = reader.Scan(query);
  for (const auto& [key, value] : cursor.Items()) {
    Require(records.emplace(key, value).second, "a key came twice");
  }
  COPPICE_RETURN_IF_ERROR(cursor.status());
  return records;
}

Keys KeysOf(const Reader& reader, const Query& query) {
  Keys keys;
  Cursor cursor = reader.Scan(query);
  for (; cursor.Valid(); cursor.Next()) keys.emplace_back(cursor.key());
  Must(cursor.status());
  return keys;
}

void PutAll(DB& db, const Records& records) {
  for (const auto& [key, value] : records) Must(db.Put(key, value));
}

absl::Status LoadAll(DB& db, const Records& records) {
  COPPICE_ASSIGN_OR_RETURN(BulkLoader loader, db.NewBulkLoader());
  for (const auto& [key, value] : records) {
    COPPICE_RETURN_IF_ERROR(loader.Add(key, value));
  }
  return loader.Commit();
}

Records NumberedRecords(size_t count, uint64_t seed) {
  Random random(seed);
  Records records;
  for (size_t i = 0; i < count; ++i) {
    records[absl::StrCat("key", absl::Dec(i, absl::kZeroPad6))] =
        random.Prose(1 + random.Below(8));
  }
  return records;
}

format::Features FeaturesOf(engine::FileSystem& file_system,
                            const engine::Path& dir) {
  return Must(Must(engine::Folder::Open(file_system, dir)).ReadManifest())
      .features;
}

void LoseBothManifests(SimulatedDisk& disk) {
  disk.SetFile("/db/MANIFEST", std::nullopt);
  disk.SetFile("/db/MANIFEST.copy", std::nullopt);
}

void Settle(const DB& db) {
  for (Stats stats = Must(db.GetStats()); stats.background_busy;
       stats = Must(db.GetStats())) {
    Must(stats.background_status);
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

}  // namespace coppice::test
