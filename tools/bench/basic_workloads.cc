// Writes, reads and size.

#include <algorithm>
#include <atomic>
#include <random>
#include <span>
#include <vector>

#include "format/base/checksum.h"
#include "tools/bench/trial.h"

namespace coppice::bench {
namespace {

// Checks every byte against the data, which also warms every cache.
void CheckContents(const Trial& trial, Engine& engine) {
  const auto hash = [](std::string_view key, std::string_view value) {
    return format::Hash(key) * (format::Hash(value) | 1);
  };
  uint64_t difference = 0;
  for (size_t i = 0; i < trial.data.size(); ++i) {
    difference += hash(trial.data[i].key, trial.data[i].value);
  }
  engine.Scan("", [&](auto key, auto value) {
    difference -= hash(key, value);
    return true;
  });
  if (difference != 0) Die(trial.engine_name + " does not hold what was put");
}

// An open store, and the trial that it is for.
struct Contestant {
  Trial trial;
  std::unique_ptr<Engine> engine;
};

uint64_t ScanAll(Engine& engine, size_t passes) {
  uint64_t digest = 0;
  for (size_t pass = 0; pass < passes; ++pass) {
    engine.Scan("", [&digest](auto key, auto value) {
      digest = ReadThrough(ReadThrough(digest, key), value);
      return true;
    });
  }
  return digest;
}

uint64_t SeekAll(Engine& engine, const std::vector<std::string>& starts) {
  uint64_t digest = 0;
  for (const std::string& start : starts) {
    int left = 50;
    engine.Scan(start, [&](auto key, auto value) {
      digest = ReadThrough(ReadThrough(digest, key), value);
      return --left > 0;
    });
  }
  return digest;
}

// The machine's speed changes from second to second, so the stores take short
// turns at each measure. Each turn starts with untimed work on other keys,
// since the last store has pushed this one out of the processor's caches.
void MeasureReads(std::span<const Contestant> stores, const std::string& state,
                  bool seeks = true) {
  constexpr int kRounds = 3;
  const Trial& any = stores.front().trial;
  const size_t count = any.Scaled(50'000);
  const std::vector<std::string> present[] = {
      DrawKeys(any.data, count, 0), DrawKeys(any.data, count, 1),
      DrawKeys(any.data, count, 2), DrawKeys(any.data, count, 3),
      DrawKeys(any.data, count, 6)};
  const std::vector<std::string> absent[] = {
      DrawKeys(any.data, count, 4, "\x01"),
      DrawKeys(any.data, count, 5, "\x01")};
  const std::vector<std::string> starts[] = {
      DrawKeys(any.data, any.Scaled(4'000), 7),
      DrawKeys(any.data, any.Scaled(4'000), 8)};
  const size_t passes = std::max<size_t>(count / any.data.size(), 1);

  for (const Contestant& store : stores)
    CheckContents(store.trial, *store.engine);
  for (int round = 0; round < kRounds; ++round) {
    for (const auto& [trial, store] : stores) {
      Engine& engine = *store;
      GetAll(engine, present[0]);
      trial.Time("Get" + state, count,
                 [&] { return GetAll(engine, present[1]); });
      if (state.empty()) {
        trial.Time("MultiGet of 100", count,
                   [&] { return MultiGetAll(engine, present[2]); });
        trial.Time("Get, 2 threads", 2 * count, [&] {
          return OnThreads(
              2, [&](int i) { return GetAll(engine, present[3 + i]); });
        });
      }
    }
    for (const auto& [trial, store] : stores) {
      Engine& engine = *store;
      GetAll(engine, absent[0]);
      trial.Time("Get, absent" + state, count,
                 [&] { return GetAll(engine, absent[1]); });
    }
    for (const auto& [trial, store] : stores) {
      Engine& engine = *store;
      ScanAll(engine, 1);
      if (seeks) MeasureSeeks(trial, engine, state);
      trial.Time("Full scan" + state, passes * any.data.size(),
                 [&] { return ScanAll(engine, passes); });
      if (!state.empty()) continue;
      trial.Time("Seek and 50 records, 2 threads", 2 * starts[0].size(), [&] {
        return OnThreads(2, [&](int i) { return SeekAll(engine, starts[i]); });
      });
      trial.Time("Full scan, 2 threads", 2 * passes * any.data.size(), [&] {
        return OnThreads(2, [&](int) { return ScanAll(engine, passes); });
      });
    }
  }
}

uint64_t PutEach(const Dataset& data, Engine& engine, size_t begin, size_t end,
                 bool sync) {
  for (size_t i = begin; i < end; ++i) engine.Put(data[i], sync);
  return 0;
}

void MeasurePutsOnThreads(const Trial& trial, int threads) {
  // With sizes that vary widely, equal counts would be unequal work. So each
  // thread takes the next few records when it is ready for them.
  const size_t count = trial.data.size();
  const size_t step = count / 1000 + 1;
  std::atomic<size_t> next = 0;
  trial.TimeLoad("Put", threads, [&](Engine& engine, int /*thread*/) {
    for (size_t i = next.fetch_add(step); i < count; i = next.fetch_add(step))
      PutEach(trial.data, engine, i, std::min(i + step, count), false);
  });
}

}  // namespace

void MeasureSeeks(const Trial& trial, Engine& engine,
                  const std::string& state) {
  const std::vector<std::string> starts =
      DrawKeys(trial.data, trial.Scaled(4'000), 4);
  trial.Time("Seek and 50 records" + state, starts.size(),
             [&] { return SeekAll(engine, starts); });
}

void WriteInBatches(const Trial& trial, Engine& engine, size_t value_shift) {
  const Dataset& data = trial.data;
  std::vector<Record> batch;
  for (size_t i = 0; i < data.size(); ++i) {
    batch.push_back({data[i].key, data[(i + value_shift) % data.size()].value});
    if (batch.size() == 1000 || i + 1 == data.size()) {
      engine.PutBatch(batch);
      batch.clear();
    }
  }
}

void MeasurePuts(const Trial& trial) { MeasurePutsOnThreads(trial, 1); }

void MeasureLongValues(std::span<const Trial> trials) {
  for (const Trial& trial : trials) MeasurePuts(trial);
  std::vector<Contestant> stores;
  for (const Trial& trial : trials) {
    stores.push_back({trial, trial.Reopen()});
    stores.back().engine->Settle();
  }
  // Fifty long values are so many bytes that a seek would only repeat the scan.
  MeasureReads(stores, ", settled", /*seeks=*/false);
  stores.clear();
  for (const Trial& trial : trials) MeasurePutsOnThreads(trial, 2);
}

void MeasureReadsAsWritten(std::span<const Trial> trials) {
  std::vector<Contestant> stores;
  for (const Trial& trial : trials) {
    stores.push_back({trial, trial.Create()});
    WriteInBatches(trial, *stores.back().engine);
    stores.back().engine->Settle();
  }
  MeasureReads(stores, ", as written");
}

void MeasureSyncedPuts(const Trial& trial) {
  const std::unique_ptr<Engine> engine = trial.Create();
  const size_t count = std::min<size_t>(trial.data.size() / 3, 500);
  trial.Time("Synced put", count,
             [&] { return PutEach(trial.data, *engine, 0, count, true); });
  trial.Time("Synced put, 2 threads", 2 * count, [&] {
    return OnThreads(2, [&](int thread) {
      return PutEach(trial.data, *engine, (thread + 1) * count,
                     (thread + 2) * count, true);
    });
  });
}

void MeasureCompacted(std::span<const Trial> trials) {
  std::vector<Contestant> stores;
  for (const Trial& trial : trials) {
    std::unique_ptr<Engine> engine = trial.Create();
    trial.Time("Batches, then compaction", trial.data.size(), [&] {
      WriteInBatches(trial, *engine);
      engine->Compact();
      return uint64_t{0};
    });
    engine->Pack();
    engine.reset();
    trial.Add("Size, MB", static_cast<double>(trial.DiskBytes()) / 1e6);
    stores.push_back({trial, trial.Reopen()});
  }
  MeasureReads(stores, "");
  const Dataset& data = trials.front().data;
  for (const auto& [trial, engine] : stores)
    PutEach(data, *engine, 0, std::min(trial.Scaled(2'000), data.size()),
            false);
  for (int round = 0; round < 3; ++round) {
    for (const auto& [trial, engine] : stores) {
      ScanAll(*engine, 1);
      MeasureSeeks(trial, *engine, ", after 2,000 puts");
    }
  }
}

}  // namespace coppice::bench
