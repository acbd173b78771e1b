// Reads of a store that is not in memory.

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <random>
#include <string>
#include <string_view>

#include <cstddef>
#include <vector>
#include "absl/functional/function_ref.h"
#include "tools/bench/trial.h"

namespace coppice::bench {
namespace {

// Drops the store's own files from the page cache. The store must be closed,
// since mapped pages stay.
void DropFromCache(const std::string& folder) {
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const int file = open(entry.path().c_str(), O_RDONLY | O_CLOEXEC);
    if (file < 0 || fdatasync(file) != 0 ||
        posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED) != 0) {
      Die("cannot drop " + entry.path().string() + " from the cache");
    }
    close(file);
  }
}

// Records the time and the device's bytes for each of `count` operations.
void MeasureWithBytes(const Trial& trial, const std::string& measure,
                      size_t count, absl::FunctionRef<uint64_t()> work) {
  const double before = ProcessCounter("io", "read_bytes:");
  trial.Time(measure, count, work);
  const double bytes = ProcessCounter("io", "read_bytes:") - before;
  if (bytes == 0) Die("nothing was read from a device; is --output on a disk?");
  trial.Add(measure + ", bytes read", bytes / static_cast<double>(count));
}

// Runs `operation` on random records of a store that has just been opened cold.
void MeasureFromCold(const Trial& trial, const std::string& measure,
                     size_t count,
                     absl::FunctionRef<uint64_t(Engine&, Record)> operation) {
  DropFromCache(trial.folder);
  const std::unique_ptr<Engine> engine = trial.Reopen();
  std::mt19937_64 random(count);
  MeasureWithBytes(trial, measure, count, [&] {
    uint64_t digest = 0;
    for (size_t i = 0; i < count; ++i) {
      digest += operation(*engine, trial.data[random() % trial.data.size()]);
    }
    return digest;
  });
}

uint64_t GetOne(Engine& engine, Record record) {
  std::string value;
  if (!engine.Get(record.key, value)) Die("a key is missing");
  return ReadThrough(0, value);
}

uint64_t ScanSome(Engine& engine, std::string_view from, size_t records) {
  uint64_t digest = 0;
  engine.Scan(from, [&](std::string_view key, std::string_view value) {
    digest = ReadThrough(ReadThrough(digest, key), value);
    return --records > 0;
  });
  return digest;
}

void MeasureColdReads(const Trial& trial) {
  // So few that nearly every one finds its block on disk.
  const size_t gets = std::max<size_t>(trial.data.size() / 1000, 100);
  MeasureFromCold(trial, "Cold get", gets, GetOne);
  MeasureFromCold(trial, "Cold seek and 50 records", gets / 4,
                  [](Engine& engine, Record record) {
                    return ScanSome(engine, record.key, 50);
                  });
  MeasureFromCold(trial, "Cold full scan", 1, [](Engine& engine, Record) {
    return ScanSome(engine, "", ~size_t{0});
  });
  {
    DropFromCache(trial.folder);
    const std::unique_ptr<Engine> engine = trial.Reopen();
    const std::vector<std::string> keys = DrawKeys(trial.data, gets, gets);
    MeasureWithBytes(trial, "Cold MultiGet of 100", gets,
                     [&] { return MultiGetAll(*engine, keys); });
  }

  DropFromCache(trial.folder);
  std::unique_ptr<Engine> engine;
  MeasureWithBytes(trial, "Cold open and one get", 1, [&] {
    engine = trial.Reopen();
    return GetOne(*engine, trial.data[0]);
  });
}

}  // namespace

void MeasureCold(const Trial& trial) {
  trial.CreateCompacted();
  // A disk's speed varies, and reading is quick beside building the store.
  for (int round = 0; round < 3; ++round) MeasureColdReads(trial);
}

}  // namespace coppice::bench
