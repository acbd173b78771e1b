#include <rocksdb/db.h>

#include <vector>

#include "tools/bench/engines/level_engine.h"
#include "tools/bench/engines/rocksdb_setup.h"

namespace coppice::bench {
namespace {

class RocksDbEngine final : public LevelEngine<rocksdb::DB, rocksdb::WriteBatch,
                                               rocksdb::WriteOptions> {
 public:
  RocksDbEngine(const std::string& folder, const RocksDbChoices& choices) {
    Open(RocksDbOptions(choices), folder);
  }

  void MultiGet(std::span<const std::string_view> keys,
                KeyVisitor visit) override {
    const std::vector<rocksdb::Slice> slices(keys.begin(), keys.end());
    std::vector<rocksdb::PinnableSlice> values(keys.size());
    std::vector<rocksdb::Status> statuses(keys.size());
    db().MultiGet({}, db().DefaultColumnFamily(), keys.size(), slices.data(),
                  values.data(), statuses.data());
    for (size_t i = 0; i < keys.size(); ++i) {
      if (statuses[i].IsNotFound()) continue;
      Check(statuses[i]);
      visit(values[i].ToStringView());
    }
  }

  void Compact() override {
    // By default a lone file is only moved, and keeps its sequence numbers.
    rocksdb::CompactRangeOptions options;
    options.bottommost_level_compaction =
        rocksdb::BottommostLevelCompaction::kForceOptimized;
    Check(db().CompactRange(options, nullptr, nullptr));
  }

  void Settle() override { SettleRocksDb(db()); }
  void Finish() override {
    Check(db().Flush({}));
    Settle();
  }

 private:
  void Add(rocksdb::WriteBatch& batch, std::string_view key,
           std::string_view value) override {
    Check(batch.Put(key, value));
  }
};

}  // namespace

std::unique_ptr<Engine> OpenRocksDb(const std::string& folder,
                                    const RocksDbChoices& choices) {
  return std::make_unique<RocksDbEngine>(folder, choices);
}

}  // namespace coppice::bench
