#include <rocksdb/cache.h>
#include <rocksdb/db.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/table.h>

#include <chrono>
#include <thread>

#include "tools/bench/engines/level_engine.h"

namespace coppice::bench {
namespace {

class RocksDbEngine final : public LevelEngine<rocksdb::DB, rocksdb::WriteBatch,
                                               rocksdb::WriteOptions> {
 public:
  RocksDbEngine(const std::string& folder, bool zstd) {
    rocksdb::BlockBasedTableOptions table;
    table.block_cache = rocksdb::NewLRUCache(kPeerCacheBytes);
    table.filter_policy.reset(
        rocksdb::NewBloomFilterPolicy(kPeerBloomBitsPerKey));
    rocksdb::Options options;
    options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
    options.compression = zstd ? rocksdb::kZSTD : rocksdb::kLZ4Compression;
    Open(options, folder);
  }

  void Compact() override {
    // By default a lone file is only moved, and keeps its sequence numbers.
    rocksdb::CompactRangeOptions options;
    options.bottommost_level_compaction =
        rocksdb::BottommostLevelCompaction::kForceOptimized;
    Check(db().CompactRange(options, nullptr, nullptr));
  }

  void Settle() override {
    while (IsSet("rocksdb.mem-table-flush-pending") ||
           IsSet("rocksdb.num-running-flushes") ||
           IsSet("rocksdb.compaction-pending") ||
           IsSet("rocksdb.num-running-compactions")) {
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
  }

 private:
  void Add(rocksdb::WriteBatch& batch, std::string_view key,
           std::string_view value) override {
    Check(batch.Put(key, value));
  }

  bool IsSet(const char* property) {
    uint64_t value = 0;
    if (!db().GetIntProperty(property, &value)) Die(property);
    return value != 0;
  }
};

}  // namespace

std::unique_ptr<Engine> OpenRocksDb(const std::string& folder, bool zstd) {
  return std::make_unique<RocksDbEngine>(folder, zstd);
}

}  // namespace coppice::bench
