// Writes, reads and size.

#include <algorithm>
#include <random>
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

void MeasureReads(const Trial& trial, Engine& engine,
                  const std::string& state) {
  const Dataset& data = trial.data;
  const size_t count = trial.Scaled(100'000);
  CheckContents(trial, engine);
  GetAll(engine, DrawKeys(data, count / 4, 0));

  const std::vector<std::string> present[] = {DrawKeys(data, count, 1),
                                              DrawKeys(data, count, 2)};
  const std::vector<std::string> absent = DrawKeys(data, count, 3, "\x01");
  // The machine's speed varies, and reading is quick beside building the store.
  for (int round = 0; round < 3; ++round) {
    trial.Time("Get" + state, count,
               [&] { return GetAll(engine, present[0]); });
    if (state.empty()) {
      trial.Time("MultiGet of 100", count,
                 [&] { return MultiGetAll(engine, present[1]); });
      trial.Time("Get, 2 threads", 2 * count, [&] {
        return OnThreads(2, [&](int i) { return GetAll(engine, present[i]); });
      });
    }
    trial.Time("Get, absent" + state, count,
               [&] { return GetAll(engine, absent); });
    MeasureSeeks(trial, engine, state);

    const size_t passes = std::max<size_t>(count / data.size(), 1);
    trial.Time("Full scan" + state, passes * data.size(), [&] {
      uint64_t digest = 0;
      for (size_t pass = 0; pass < passes; ++pass) {
        engine.Scan("", [&digest](auto key, auto value) {
          digest = Glance(Glance(digest, key), value);
          return true;
        });
      }
      return digest;
    });
  }
}

}  // namespace

void MeasureSeeks(const Trial& trial, Engine& engine,
                  const std::string& state) {
  const std::vector<std::string> starts =
      DrawKeys(trial.data, trial.Scaled(10'000), 4);
  trial.Time("Seek and 50 records" + state, starts.size(), [&] {
    uint64_t digest = 0;
    for (const std::string& start : starts) {
      int left = 50;
      engine.Scan(start, [&](auto key, auto value) {
        digest = Glance(Glance(digest, key), value);
        return --left > 0;
      });
    }
    return digest;
  });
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

void MeasurePuts(const Trial& trial) {
  const Dataset& data = trial.data;
  const auto put = [&data](Engine& engine, size_t begin, size_t end,
                           bool sync) {
    for (size_t i = begin; i < end; ++i) engine.Put(data[i], sync);
    return uint64_t{0};
  };
  std::unique_ptr<Engine> engine = trial.Create();
  const double calls = Seconds([&] { put(*engine, 0, data.size(), false); });
  double put_off = Seconds([&] { engine->Settle(); });
  MeasureReads(trial, *engine, ", as written");
  put_off += Seconds([&] { engine->Finish(); });
  const auto records = static_cast<double>(data.size());
  trial.Add("Put, until settled, ns", (calls + put_off) * 1e9 / records);
  trial.Add("Put, the call alone, ns", calls * 1e9 / records);
  engine.reset();
  engine = trial.Create();
  const size_t count = std::min<size_t>(data.size() / 3, 500);
  trial.Time("Synced put", count, [&] { return put(*engine, 0, count, true); });
  trial.Time("Synced put, 2 threads", 2 * count, [&] {
    return OnThreads(2, [&](int thread) {
      return put(*engine, (thread + 1) * count, (thread + 2) * count, true);
    });
  });
}

void MeasureCompacted(const Trial& trial) {
  std::unique_ptr<Engine> engine = trial.Create();
  trial.Time("Batches, then compaction", trial.data.size(), [&] {
    WriteInBatches(trial, *engine);
    engine->Compact();
    return uint64_t{0};
  });
  engine->Pack();
  engine.reset();
  trial.Add("Size, MB", static_cast<double>(trial.DiskBytes()) / 1e6);
  engine = trial.Reopen();
  MeasureReads(trial, *engine, "");
}

}  // namespace coppice::bench
