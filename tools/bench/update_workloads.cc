// Transactions, counters, keyspaces and deadlines.

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <random>
#include <string>
#include <string_view>
#include <vector>
#include "absl/functional/function_ref.h"
#include "coppice/db.h"
#include "tools/bench/engines/updater.h"
#include "tools/bench/trial.h"

namespace coppice::bench {
namespace {

// Returns null for an engine that cannot take part.
std::unique_ptr<Updater> OpenUpdater(const Trial& trial, Updater::Use use) {
  if (trial.engine_name == "coppice")
    return OpenCoppiceUpdater(trial.folder, use);
  if (!trial.engine_name.starts_with("rocksdb")) return nullptr;
  return OpenRocksDbUpdater(trial.folder, use,
                            trial.engine_name == "rocksdb-zstd");
}

// Times the calls, and then those together with the work that they have put
// off.
void TimeUntilFinished(const Trial& trial, const std::string& measure,
                       size_t count, Updater& updater,
                       absl::FunctionRef<uint64_t()> calls) {
  trial.Time(measure + ", until settled", count, [&] {
    trial.Time(measure, count, calls);
    updater.Finish();
    return uint64_t{0};
  });
}

// Each reads four keys, and gives two of them other records' values.
uint64_t RunTransactions(const Dataset& data, Updater& updater, size_t count,
                         uint64_t seed) {
  std::mt19937_64 random(seed);
  const auto draw = [&] { return data[random() % data.size()]; };
  uint64_t found = 0;
  for (size_t i = 0; i < count; ++i) {
    const std::string_view reads[] = {draw().key, draw().key, draw().key,
                                      draw().key};
    const Record writes[] = {{reads[0], draw().value},
                             {reads[1], draw().value}};
    found += updater.Transact(reads, writes);
  }
  return found;
}

}  // namespace

void MeasureTransactions(const Trial& trial) {
  const size_t count = trial.Scaled(100'000);
  for (const int threads : {1, 2}) {
    trial.CreateCompacted();
    const auto updater = OpenUpdater(trial, Updater::Use::kTransactions);
    if (updater == nullptr) return;
    for (size_t i = 0; i < trial.data.size(); i += 4) {
      const std::string_view warming[] = {trial.data[i].key};
      updater->Transact(warming, {});
    }
    TimeUntilFinished(trial,
                      threads == 1 ? "Transaction" : "Transaction, 2 threads",
                      count, *updater, [&] {
                        return OnThreads(threads, [&](int thread) {
                          return RunTransactions(trial.data, *updater,
                                                 count / threads, thread);
                        });
                      });
  }
}

void MeasureCounters(const Trial& trial) {
  constexpr size_t kIncrements = 1'000'000;
  trial.Create();
  const auto updater = OpenUpdater(trial, Updater::Use::kCounters);
  if (updater == nullptr) return;
  const size_t counters = std::min<size_t>(trial.data.size(), 50'000);
  std::mt19937_64 random(counters);
  TimeUntilFinished(trial, "Increment", kIncrements, *updater, [&] {
    for (size_t i = 0; i < kIncrements; ++i)
      updater->Increment(trial.data[random() % counters].key);
    return uint64_t{0};
  });
  uint64_t sum = 0;
  for (size_t i = 0; i < counters; ++i)
    sum += updater->ReadCounter(trial.data[i].key);
  if (sum != kIncrements) Die(trial.engine_name + " has lost increments");
}

void MeasureKeyspaces(const Trial& trial) {
  const Dataset& data = trial.data;
  trial.Create();
  const auto updater = OpenUpdater(trial, Updater::Use::kKeyspaces);
  if (updater == nullptr) return;
  TimeUntilFinished(trial, "Put over 100 keyspaces", data.size(), *updater,
                    [&] {
                      for (size_t i = 0; i < data.size(); ++i)
                        updater->PutIn(i % Updater::kKeyspaces, data[i]);
                      return uint64_t{0};
                    });
  std::string value;
  for (size_t i = 0; i < data.size(); i += 7) {
    if (!updater->GetFrom(i % Updater::kKeyspaces, data[i].key, value) ||
        value != data[i].value)
      Die(trial.engine_name + " does not hold what was put");
  }
}

void MeasureDeadlines(const Trial& trial) {
  const Dataset& data = trial.data;
  const std::vector<std::string> keys =
      DrawKeys(data, trial.Scaled(200'000), 1);
  std::vector<uint64_t> sizes;
  for (const bool expiring : {false, true}) {
    trial.Create();
    {
      // Each key has a deadline of its own, to the millisecond, within a day.
      const std::unique_ptr<DB> db = Checked(DB::Open(trial.folder));
      std::mt19937_64 random(data.size());
      for (size_t i = 0; i < data.size(); ++i) {
        const auto life = std::chrono::hours(1) +
                          std::chrono::milliseconds(random() % 86'400'000);
        Check(db->PutExpiring(data[i].key, data[i].value,
                              expiring ? Expiry::After(life) : Expiry()));
      }
      Check(db->Compact());
    }
    sizes.push_back(trial.DiskBytes());
    const std::unique_ptr<Engine> engine = trial.Reopen();
    GetAll(*engine, keys);
    for (int round = 0; round < 5; ++round) {
      trial.Time(expiring ? "Get, with a deadline" : "Get, with no deadline",
                 keys.size(), [&] { return GetAll(*engine, keys); });
    }
  }
  trial.Add("A deadline, bytes", static_cast<double>(sizes[1] - sizes[0]) /
                                     static_cast<double>(data.size()));
}

}  // namespace coppice::bench
