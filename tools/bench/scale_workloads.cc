// How an engine holds up once its data is many times its memory.

#include <malloc.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <filesystem>
#include <thread>
#include <vector>

#include "engine/base/page_buffer.h"
#include "tools/bench/trial.h"

namespace coppice::bench {
namespace {

// The most that the heap grows during `work`, sampled every millisecond. Huge
// pages are mapped apart from malloc, so they are added.
template <typename Work>
double PeakHeapMebibytes(Work work) {
  const auto heap = [] {
    const struct mallinfo2 info = mallinfo2();
    return static_cast<double>(info.uordblks + info.hblkhd +
                               engine::PageBuffer::mapped_bytes()) /
           (1 << 20);
  };
  const double before = heap();
  double peak = before;
  std::atomic<bool> done = false;
  std::thread sampler([&] {
    for (; !done; std::this_thread::sleep_for(std::chrono::milliseconds(1))) {
      peak = std::max(peak, heap());
    }
  });
  work();
  done = true;
  sampler.join();
  return peak - before;
}

// Leaves the store compacted.
void MeasureOverwrites(const Trial& trial) {
  std::unique_ptr<Engine> engine = trial.Reopen();
  for (size_t round = 1; round <= 5; ++round) {
    WriteInBatches(trial, *engine, round);
  }
  engine->Settle();
  const auto settled = static_cast<double>(trial.DiskBytes());
  engine->Compact();
  engine.reset();
  trial.Add("After 5 overwrites, times compacted size",
            settled / static_cast<double>(trial.DiskBytes()));
  const auto is_segment = [](const std::filesystem::path& file) {
    return file.extension() == ".seg";
  };
  trial.Add(
      "Segments after compaction, files",
      static_cast<double>(std::ranges::count_if(
          std::filesystem::directory_iterator(trial.folder), is_segment)));
  trial.Add("Open, ms", 1e3 * Seconds([&] { engine = trial.Reopen(); }));
}

void MeasureDeletes(const Trial& trial) {
  const auto full = static_cast<double>(trial.DiskBytes());
  const std::unique_ptr<Engine> engine = trial.Reopen();
  MeasureSeeks(trial, *engine, ", before deletes");
  for (size_t i = trial.data.size() / 10; i < trial.data.size(); ++i) {
    engine->Delete(trial.data[i].key);
  }
  engine->Settle();
  trial.Add("After deleting 90%, times former size",
            static_cast<double>(trial.DiskBytes()) / full);
  MeasureSeeks(trial, *engine, ", after deletes");
}

void MeasureBatchesOf100(const Trial& trial, int threads) {
  constexpr size_t kBatchSize = 100;
  const Dataset& data = trial.data;
  trial.TimeLoad("Batches of 100", threads, [&](Engine& engine, int thread) {
    std::vector<Record> batch;
    for (size_t begin = thread * kBatchSize; begin < data.size();
         begin += threads * kBatchSize) {
      batch.clear();
      for (size_t i = begin; i < std::min(begin + kBatchSize, data.size()); ++i)
        batch.push_back(data[i]);
      engine.PutBatch(batch);
    }
  });
}

void MeasureHeapWithin(const Trial& trial, size_t budget_mebibytes) {
  std::filesystem::remove_all(trial.folder);
  trial.Add("Peak heap with a budget of " + std::to_string(budget_mebibytes) +
                ", MiB",
            PeakHeapMebibytes([&] {
              const auto engine = OpenCoppice(
                  trial.folder, {.memory_budget = budget_mebibytes << 20});
              WriteInBatches(trial, *engine);
              // The second scan fills the cache.
              const auto scan_twice = [&engine] {
                for (int round = 0; round < 2; ++round)
                  engine->Scan(
                      "", [](auto /*key*/, auto /*value*/) { return true; });
              };
              scan_twice();
              engine->Compact();
              scan_twice();
              WriteInBatches(trial, *engine);
            }));
}

}  // namespace

void MeasureSustainedPuts(const Trial& trial) {
  const Dataset& data = trial.data;
  std::vector<float> latencies(data.size());
  const std::unique_ptr<Engine> engine = trial.Create();
  const double written_before = BytesWritten();
  trial.Time("Sustained put, until settled", data.size(), [&] {
    for (size_t i = 0; i < data.size(); ++i) {
      latencies[i] =
          static_cast<float>(Seconds([&] { engine->Put(data[i], false); }));
    }
    engine->Finish();
    return uint64_t{0};
  });
  std::sort(latencies.begin(), latencies.end());
  trial.Add("Put, 99.9th percentile, µs",
            latencies[latencies.size() * 999 / 1000] * 1e6);
  trial.Add("Slowest put, ms", latencies.back() * 1e3);
  trial.Add("Write amplification, times",
            (BytesWritten() - written_before) /
                static_cast<double>(data.raw_bytes()));
}

void MeasureCompaction(const Trial& trial) {
  const std::unique_ptr<Engine> engine = trial.Create();
  WriteInBatches(trial, *engine);
  const double busy_before = ProcessorSeconds();
  const double seconds = Seconds([&] { engine->Compact(); });
  const double busy = ProcessorSeconds() - busy_before;
  trial.Add("Compaction, ms", 1e3 * seconds);
  trial.Add("Compaction, processor time, ms", 1e3 * busy);
}

void MeasureIngest(const Trial& trial) { MeasureBatchesOf100(trial, 1); }

void MeasureIngestOnTwoThreads(const Trial& trial) {
  MeasureBatchesOf100(trial, 2);
}

void MeasureChurn(const Trial& trial) {
  MeasureSustainedPuts(trial);
  MeasureOverwrites(trial);
  MeasureDeletes(trial);
}

void MeasureHeap(const Trial& trial) {
  MeasureHeapWithin(trial, 128);
  MeasureHeapWithin(trial, 16);
}

}  // namespace coppice::bench
