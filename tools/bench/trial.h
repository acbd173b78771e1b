#ifndef COPPICE_TOOLS_BENCH_TRIAL_H_
#define COPPICE_TOOLS_BENCH_TRIAL_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "tools/bench/dataset.h"
#include "tools/bench/engines/engine.h"
#include "tools/bench/results.h"
#include "tools/bench/threads.h"

namespace coppice::bench {

// One engine on one data set, once.
struct Trial {
  // An empty store.
  std::unique_ptr<Engine> Create() const;
  std::unique_ptr<Engine> Reopen() const;

  // Leaves a closed store that holds the data, fully compacted and packed.
  void CreateCompacted() const;
  // The files that hold data: not the peers' text logs.
  uint64_t DiskBytes() const;

  void Add(const std::string& measure, double cost) const {
    results.Add(measure, data.name(), engine_name, setup, cost);
  }

  // Records the nanoseconds for each of `count` operations. `work` returns a
  // digest of its answers, which must be the same for every engine.
  void Time(const std::string& measure, size_t count,
            absl::FunctionRef<uint64_t()> work) const;

  // Times the calls alone, and then with all the work that they have put off,
  // which it also gives in processor time. `store` is an Engine or an Updater.
  template <typename Store>
  void TimeUntilSettled(const std::string& measure, size_t count, Store& store,
                        absl::FunctionRef<uint64_t()> calls) const {
    const double busy_before = ProcessorSeconds();
    Time(measure + ", until settled", count, [&] {
      Time(measure + ", the calls alone", count, calls);
      store.Finish();
      return uint64_t{0};
    });
    Add(measure + ", until settled, processor time, ns",
        (ProcessorSeconds() - busy_before) * 1e9 / static_cast<double>(count));
  }

  // Times the writing of the data to a new store until it has settled, and
  // leaves that closed. `write` takes the store and a thread's number. With one
  // thread, this also records the bytes written and the size.
  void TimeLoad(const std::string& measure, int threads,
                absl::FunctionRef<void(Engine&, int)> write) const;

  // Fewer operations on large values, so that every set takes a like time, and
  // on tiny sets.
  size_t Scaled(size_t operations) const;

  const Dataset& data;
  std::string engine_name;
  std::string folder;
  Results& results;
  Setup setup = Setup::kUsual;
};

// Reads a byte of each cache line, so that an engine which hands out a pointer
// pays for fetching what it points to. The result is the same at any alignment.
inline uint64_t ReadThrough(uint64_t digest, std::string_view bytes) {
  constexpr size_t kCacheLineBytes = 64;
  digest = digest * 31 + bytes.size();
  for (size_t i = kCacheLineBytes; i < bytes.size(); i += kCacheLineBytes)
    digest += bytes[i];
  return bytes.empty() ? digest : digest + bytes.front() * 7L + bytes.back();
}

// Returns the number after `name` in a file of /proc/self.
double ProcessCounter(const char* file, const std::string& name);

// What this process has sent to the disk, through mappings too.
inline double BytesWritten() { return ProcessCounter("io", "write_bytes:"); }

// These two take all engines at once, each with a folder of its own, so that
// their reads can take turns. The first writes batches, compacts, and reads
// that store. The second reads a store as the batches have left it.
void MeasureCompacted(std::span<const Trial> trials);
void MeasureReadsAsWritten(std::span<const Trial> trials);
// So does this. It measures single puts, reads of the settled stores that those
// leave, and then puts from two threads.
void MeasureLongValues(std::span<const Trial> trials);

// Single puts, and then those with all the work that they put off.
void MeasurePuts(const Trial& trial);
void MeasureSyncedPuts(const Trial& trial);
// Searches of a compacted store and, for Coppice, of one as puts have left it.
void MeasureSearches(const Trial& trial);
// Loads with a substring index, and searches. It is for Coppice and "fts5".
void MeasureSubstringIndex(const Trial& trial);
// Suggest() and Top(), at several sizes. It is for Coppice and "fts5".
void MeasureRanking(const Trial& trial);
// Batches of 100 until settled, from one thread and from two.
void MeasureIngest(const Trial& trial);
void MeasureIngestOnTwoThreads(const Trial& trial);
// YCSB's mixes on a compacted store, each with all the work that it puts off.
void MeasureYcsb(const Trial& trial);

// Single puts with all the compaction that they cause, and their latency.
void MeasureSustainedPuts(const Trial& trial);
// The same, and then the space that is left after overwrites and deletes.
void MeasureChurn(const Trial& trial);
// Compacts what batches have left, and tells how many processors it kept busy.
void MeasureCompaction(const Trial& trial);
// Reads of a compacted store whose files have been dropped from the page cache.
void MeasureCold(const Trial& trial);

// How much quicker two of Coppice's reading threads are than one, where they
// have something in common.
void MeasureSharing(const Trial& trial);
// Puts from four processes. It is for Coppice, LMDB and "sqlite".
void MeasureProcesses(const Trial& trial);
// Gets through a shared handle, beside those through an exclusive one.
void MeasureSharedReads(const Trial& trial);
// What history costs a writer, and how soon a follower sees a commit.
void MeasureFeed(const Trial& trial);
// Opens stores of few segments and of many, and gets a key. It ignores the
// data.
void MeasureOpening(const Trial& trial);
// Deals the records out to 200 tenants, and purges one at a time.
void MeasurePurge(const Trial& trial);

// Coppice's peak heap, within a large budget and a small one.
void MeasureHeap(const Trial& trial);

// Each of these makes its own store. Only Coppice and RocksDB take part in the
// first three, and only Coppice in the last.
void MeasureTransactions(const Trial& trial);
void MeasureCounters(const Trial& trial);
void MeasureKeyspaces(const Trial& trial);
void MeasureDeadlines(const Trial& trial);

// Parts of the above. `state` goes into the measures' names.
void MeasureSeeks(const Trial& trial, Engine& engine, const std::string& state);
void WriteInBatches(const Trial& trial, Engine& engine, size_t value_shift = 0);

// Keys at random, copied so that reading them costs no engine a cache miss. An
// absent key is a present one with a byte added, so it lies among the others.
std::vector<std::string> DrawKeys(const Dataset& data, size_t count,
                                  uint64_t seed, const char* suffix = "");

// These return a digest of the values. The second asks for 100 keys at a time.
uint64_t GetAll(Engine& engine, const std::vector<std::string>& keys);
uint64_t MultiGetAll(Engine& engine, const std::vector<std::string>& keys);

}  // namespace coppice::bench

#endif  // COPPICE_TOOLS_BENCH_TRIAL_H_
