// How the time to open a store depends on its number of segments.

#include <filesystem>
#include <string>

#include "coppice/db.h"
#include "engine/api/access.h"
#include "engine/io/file_system.h"
#include "tools/bench/trial.h"

namespace coppice::bench {
namespace {

std::string NumberedKey(size_t number) {
  return std::to_string(1'000'000 + number);
}

// Real segments would take terabytes, so these hold one record each.
void LoadTinySegments(const std::string& folder, size_t count) {
  std::filesystem::remove_all(folder);
  engine::Settings settings = Checked(engine::Settings::For(
      {.compression = Compression::kNone}, engine::PosixFileSystem()));
  settings.segment_raw_bytes = 1;
  const auto db = Checked(engine::Access::Open(folder, settings));
  BulkLoader loader = Checked(db->NewBulkLoader());
  for (size_t i = 0; i < count; ++i) Check(loader.Add(NumberedKey(i), "value"));
  Check(loader.Commit());
  if (Checked(db->GetStats()).runs.front().segments != count)
    Die("the store has another number of segments");
}

}  // namespace

void MeasureOpening(const Trial& trial) {
  for (const size_t count : {100, 100'000}) {
    LoadTinySegments(trial.folder, count);
    for (size_t round = 0; round < 18; ++round) {
      const bool read_only = round % 2 == 1;
      std::unique_ptr<DB> db;
      const double seconds = Seconds([&] {
        db = Checked(DB::Open(trial.folder, {.read_only = read_only}));
        if (!Checked(db->Get(NumberedKey(count * round / 18))))
          Die("a key is missing");
      });
      trial.Add(std::string(read_only ? "Open read-only" : "Open") +
                    " and one get, " + std::to_string(count) + " segments, ms",
                1e3 * seconds);
    }
  }
}

}  // namespace coppice::bench
