#ifndef COPPICE_TOOLS_BENCH_ENGINES_ROCKSDB_SETUP_H_
#define COPPICE_TOOLS_BENCH_ENGINES_ROCKSDB_SETUP_H_

#include <chrono>
#include <cstdint>
#include <thread>
#include "rocksdb/cache.h"
#include "rocksdb/db.h"
#include "rocksdb/filter_policy.h"
#include "rocksdb/table.h"
#include "tools/bench/engines/engine.h"

namespace coppice::bench {

inline rocksdb::Options RocksDbOptions(bool zstd) {
  rocksdb::BlockBasedTableOptions table;
  table.block_cache = rocksdb::NewLRUCache(kPeerCacheBytes);
  table.filter_policy.reset(
      rocksdb::NewBloomFilterPolicy(kPeerBloomBitsPerKey));
  rocksdb::Options options;
  options.create_if_missing = true;
  options.write_buffer_size = kPeerMemtableBytes;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  options.compression = zstd ? rocksdb::kZSTD : rocksdb::kLZ4Compression;
  return options;
}

// Waits until no flush or compaction is due, in any column family.
inline void SettleRocksDb(rocksdb::DB& db) {
  const auto is_set = [&db](const char* property) {
    uint64_t value = 0;
    if (!db.GetAggregatedIntProperty(property, &value)) Die(property);
    return value != 0;
  };
  while (is_set("rocksdb.mem-table-flush-pending") ||
         is_set("rocksdb.num-running-flushes") ||
         is_set("rocksdb.compaction-pending") ||
         is_set("rocksdb.num-running-compactions")) {
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
}

}  // namespace coppice::bench

#endif  // COPPICE_TOOLS_BENCH_ENGINES_ROCKSDB_SETUP_H_
