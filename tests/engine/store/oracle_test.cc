// Random workloads, step by step beside an oracle.

#include <rocksdb/db.h>

#include "tests/support/model_workload.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

class RocksDbOracle final : public Oracle {
 public:
  explicit RocksDbOracle(const std::string& dir) {
    rocksdb::Options options;
    options.create_if_missing = true;
    rocksdb::DB* opened = nullptr;
    Check(rocksdb::DB::Open(options, dir, &opened));
    db_.reset(opened);
  }

  void Apply(const Changes& changes) override {
    const std::string past_all_keys(64, '\xFF');
    rocksdb::WriteBatch batch;
    for (const Change& change : changes) {
      if (change.kind == Change::kPut) {
        Check(batch.Put(change.key, change.value));
      } else if (change.kind == Change::kDelete) {
        Check(batch.Delete(change.key));
      } else {
        Check(batch.DeleteRange(change.key,
                                change.kind == Change::kDeletePrefix
                                    ? change.key + past_all_keys
                                    : change.to.value_or(past_all_keys)));
      }
    }
    Check(db_->Write({}, &batch));
  }

  Records Contents() override {
    Records records;
    const std::unique_ptr<rocksdb::Iterator> cursor(db_->NewIterator({}));
    for (cursor->SeekToFirst(); cursor->Valid(); cursor->Next()) {
      records.emplace(cursor->key().ToString(), cursor->value().ToString());
    }
    Check(cursor->status());
    return records;
  }

 private:
  static void Check(const rocksdb::Status& status) {
    Require(status.ok(), status.ToString());
  }

  std::unique_ptr<rocksdb::DB> db_;
};

TEST(RandomWorkload, AgreesWithRocksDb) {
  FOR_SEEDS(seed, 4) {
    const TempFolder folder;
    RocksDbOracle oracle(folder / "oracle");
    engine::Settings settings = TinySettings();
    settings.background_threads = seed % 2 == 0;
    Random random(seed);
    ASSERT_NO_THROW(
        RunModelWorkload(folder / "db", settings, oracle, random, 1200));
  }
}

// Covers range deletes across tiny segments' edges, and cursors that turn round
// over the memtable and several runs.
TEST(RandomWorkload, AgreesWithAnOrderedMap) {
  FOR_SEEDS(seed, 20) {
    SimulatedDisk disk;
    MapOracle oracle;
    engine::Settings settings = TinySettings(disk);
    settings.background_threads = seed % 2 == 0;
    Random random(seed);
    ASSERT_NO_THROW(RunModelWorkload("/db", settings, oracle, random, 1200));
  }
}

TEST(RandomWorkload, NoticesADifference) {
  class Forgetful final : public Oracle {
    void Apply(const Changes& /*changes*/) override {}
    Records Contents() override { return {}; }
  } oracle;
  SimulatedDisk disk;
  Random random(uint64_t{1});
  EXPECT_THROW(RunModelWorkload("/db", TinySettings(disk), oracle, random, 100),
               std::runtime_error);
}

}  // namespace
}  // namespace coppice::test
