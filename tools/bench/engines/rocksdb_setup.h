#ifndef COPPICE_TOOLS_BENCH_ENGINES_ROCKSDB_SETUP_H_
#define COPPICE_TOOLS_BENCH_ENGINES_ROCKSDB_SETUP_H_

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <thread>

#include "rocksdb/cache.h"
#include "rocksdb/db.h"
#include "rocksdb/filter_policy.h"
#include "rocksdb/table.h"
#include "rocksdb/version.h"
#include "tools/bench/engines/engine.h"

namespace coppice::bench {

// The method in docs/benchmarks.md lists these settings.
inline rocksdb::Options RocksDbOptions(const RocksDbChoices& choices) {
  const auto& [setup, zstd, blob_files, cache_bytes] = choices;
  const unsigned cores = std::max(std::thread::hardware_concurrency(), 2U);
  rocksdb::Options options;
  options.create_if_missing = true;
  options.write_buffer_size = kPeerMemtableBytes;
  options.level_compaction_dynamic_level_bytes = true;
  options.IncreaseParallelism(static_cast<int>(cores));
  options.max_subcompactions = cores;
  options.compression = zstd ? rocksdb::kZSTD : rocksdb::kLZ4Compression;
  if (zstd) {
    options.compression_opts.max_dict_bytes = kPeerDictionaryBytes;
    options.compression_opts.zstd_max_train_bytes = kPeerDictionarySampleBytes;
  }
  if (setup == Setup::kHeavyWrites || setup == Setup::kLargeBlocks)
    options.compaction_style = rocksdb::kCompactionStyleUniversal;
  if (setup == Setup::kEarlyFlushes || setup == Setup::kLargeBlocks) {
    options.allow_mmap_reads = true;
    options.enable_pipelined_write = true;
  }
  if (setup == Setup::kEarlyFlushes) {
    // The memtables, and level 0, may hold as many bytes as before.
    constexpr int kParts = 4;
    options.write_buffer_size /= kParts;
    options.max_write_buffer_number *= kParts;
    options.level0_file_num_compaction_trigger *= kParts;
    options.level0_slowdown_writes_trigger *= kParts;
    options.level0_stop_writes_trigger *= kParts;
    options.max_background_flushes = static_cast<int>(cores);
    options.max_background_compactions = static_cast<int>(cores);
  }

  rocksdb::BlockBasedTableOptions table;
#if ROCKSDB_MAJOR >= 9
  // RocksDB recommends this over LRUCache. With zero, it sizes its own table.
  table.block_cache =
      rocksdb::HyperClockCacheOptions(cache_bytes, 0).MakeSharedCache();
#else
  table.block_cache = rocksdb::NewLRUCache(cache_bytes);
#endif
  table.filter_policy.reset(
      rocksdb::NewBloomFilterPolicy(kPeerBloomBitsPerKey));
  if (setup == Setup::kPointReads) {
    table.data_block_index_type =
        rocksdb::BlockBasedTableOptions::kDataBlockBinaryAndHash;
    options.memtable_prefix_bloom_size_ratio = 0.02;
    options.memtable_whole_key_filtering = true;
  }
  if (setup == Setup::kLargeBlocks) table.block_size = 64 << 10;
  if (blob_files) {
    options.enable_blob_files = true;
    options.min_blob_size = table.block_size;
    options.blob_compression_type = options.compression;
    options.blob_cache = table.block_cache;
  }
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

// Waits until no flush or compaction is due, in any column family.
inline void SettleRocksDb(rocksdb::DB& db) {
  const auto is_set = [&db](const char* property) {
    uint64_t value = 0;
    if (!db.GetAggregatedIntProperty(property, &value)) Die(property);
    return value != 0;
  };
  // Universal compaction may stay pending and yet find nothing to do. So one
  // that is pending gets a few milliseconds to start.
  constexpr int kPollsToStart = 5;
  for (int idle_polls = 0; idle_polls < kPollsToStart; ++idle_polls) {
    if (is_set("rocksdb.mem-table-flush-pending") ||
        is_set("rocksdb.num-running-flushes") ||
        is_set("rocksdb.num-running-compactions")) {
      idle_polls = 0;
    } else if (!is_set("rocksdb.compaction-pending")) {
      return;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
}

}  // namespace coppice::bench

#endif  // COPPICE_TOOLS_BENCH_ENGINES_ROCKSDB_SETUP_H_
