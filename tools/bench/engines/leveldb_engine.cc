#include <leveldb/cache.h>
#include <leveldb/db.h>
#include <leveldb/filter_policy.h>
#include <leveldb/write_batch.h>

#include <chrono>
#include <ctime>
#include <thread>

#include "tools/bench/engines/level_engine.h"

namespace coppice::bench {
namespace {

class LevelDbEngine final : public LevelEngine<leveldb::DB, leveldb::WriteBatch,
                                               leveldb::WriteOptions> {
 public:
  explicit LevelDbEngine(const std::string& folder) {
    leveldb::Options options;
    options.write_buffer_size = kPeerMemtableBytes;
    options.block_cache = cache_.get();
    options.filter_policy = filter_.get();
    Open(options, folder);
  }
  ~LevelDbEngine() override { Close(); }  // Before the cache and the filter.

  void Compact() override { db().CompactRange(nullptr, nullptr); }

  // LevelDB does not tell, so this waits until the process goes idle.
  void Settle() override {
    for (std::clock_t before = -CLOCKS_PER_SEC;
         std::clock() - before > CLOCKS_PER_SEC / 500;) {
      before = std::clock();
      std::this_thread::sleep_for(std::chrono::milliseconds(50));
    }
  }

  // Compacting any range flushes the memtable first.
  void Finish() override {
    const leveldb::Slice no_key;
    db().CompactRange(&no_key, &no_key);
    Settle();
  }

 private:
  void Add(leveldb::WriteBatch& batch, std::string_view key,
           std::string_view value) override {
    batch.Put({key.data(), key.size()}, {value.data(), value.size()});
  }

  const std::unique_ptr<leveldb::Cache> cache_{
      leveldb::NewLRUCache(kPeerCacheBytes)};
  const std::unique_ptr<const leveldb::FilterPolicy> filter_{
      leveldb::NewBloomFilterPolicy(kPeerBloomBitsPerKey)};
};

}  // namespace

std::unique_ptr<Engine> OpenLevelDb(const std::string& folder) {
  return std::make_unique<LevelDbEngine>(folder);
}

}  // namespace coppice::bench
