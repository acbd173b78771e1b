#ifndef COPPICE_TOOLS_BENCH_ENGINES_ENGINE_H_
#define COPPICE_TOOLS_BENCH_ENGINES_ENGINE_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "coppice/options.h"
#include "tools/bench/dataset.h"
#include "tools/bench/engines/searcher.h"

namespace coppice::bench {

// The peers' settings. Coppice runs on its defaults.
inline constexpr int kPeerBloomBitsPerKey = 10;
inline constexpr size_t kPeerMemtableBytes = 64 << 20;
inline constexpr size_t kPeerCacheBytes = 256 << 20;
inline constexpr size_t kPeerDictionaryBytes = 64 << 10;
inline constexpr size_t kPeerDictionarySampleBytes = 100 * kPeerDictionaryBytes;

// Which of a peer's settings are best depends on the job. So a workload runs it
// under each setup that could suit, and its best figure counts.
enum class Setup : uint8_t {
  kUsual,
  // RocksDB with a memtable filter and a hash index in each block, and LMDB
  // without the kernel's read-ahead.
  kPointReads,
  // RocksDB with universal compaction.
  kHeavyWrites,
  // These two are for long values, and RocksDB maps its files and pipelines its
  // writes in both. The first has small memtables, so that every core can
  // compress while the puts go on. The second has large blocks, which compress
  // better, and universal compaction.
  kEarlyFlushes,
  kLargeBlocks,
};

struct RocksDbChoices {
  Setup setup = Setup::kUsual;
  bool zstd = false;  // Otherwise LZ4.
  bool blob_files = false;
  size_t cache_bytes = kPeerCacheBytes;
};

// A store under test, open until it is destroyed. Thread-safe. Errors Die().
// Unsynced writes survive the process in all of them.
class Engine : public Searcher {
 public:
  // Returns whether to go on.
  using Visitor =
      absl::FunctionRef<bool(std::string_view key, std::string_view value)>;

  virtual void Put(Record record, bool sync) = 0;
  virtual void PutBatch(std::span<const Record> records) = 0;
  virtual void Delete(std::string_view key) = 0;
  virtual bool Get(std::string_view key, std::string& value) = 0;
  virtual void Scan(std::string_view from, Visitor visit) = 0;

  // Visits the values of the keys that are present, in the order given. By
  // default, a loop of gets.
  virtual void MultiGet(std::span<const std::string_view> keys,
                        KeyVisitor visit);

  // By default, a scan with RE2, memmem or an edit-distance table on top.
  void Find(const Search& search, KeyVisitor visit) override;

  // Merges everything, as far as the engine can.
  virtual void Compact() = 0;
  // Rewrites a B-tree with full pages, as a dump and a load would. An engine
  // that compacts has nothing more to do.
  virtual void Pack() {}
  // Waits until no background work is due.
  virtual void Settle() = 0;
  // Does all that writes have put off: it sorts and flushes the memtable, and
  // then settles.
  virtual void Finish() = 0;
};

std::unique_ptr<Engine> OpenCoppice(const std::string& folder,
                                    const Options& options = {},
                                    size_t most_cache_bytes = ~size_t{0});
std::unique_ptr<Engine> OpenRocksDb(const std::string& folder,
                                    const RocksDbChoices& choices);
std::unique_ptr<Engine> OpenLevelDb(const std::string& folder);
std::unique_ptr<Engine> OpenLmdb(const std::string& folder, bool packs,
                                 Setup setup);

// "coppice", "coppice-read" (which maps nothing), "rocksdb-lz4",
// "rocksdb-zstd", "leveldb", "lmdb" or "lmdb-unpacked" (whose Pack() does
// nothing). "rocksdb-lz4-cached" and "rocksdb-lz4-blob" have a cache that holds
// a set of `set_bytes`, and "rocksdb-lz4-eighth" one of an eighth of that.
std::unique_ptr<Engine> OpenEngine(const std::string& name,
                                   const std::string& folder, Setup setup,
                                   uint64_t set_bytes);

// For the status types of Abseil, RocksDB and LevelDB.
template <typename Status>
void Check(const Status& status) {
  if (!status.ok()) Die(status.ToString());
}

template <typename T>
T Checked(absl::StatusOr<T> result) {
  Check(result.status());
  return *std::move(result);
}

}  // namespace coppice::bench

#endif  // COPPICE_TOOLS_BENCH_ENGINES_ENGINE_H_
