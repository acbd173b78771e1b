// Random workloads, step by step beside an oracle.

#include <rocksdb/db.h>

#include "absl/strings/str_cat.h"
#include "tests/support/model_workload.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

// Keyspaces are column families, and each value starts with its deadline.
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
      rocksdb::ColumnFamilyHandle* family = Find(change.keyspace);
      if (change.kind == Change::kCreateKeyspace) {
        Check(db_->CreateColumnFamily({}, change.keyspace, &family));
        families_[change.keyspace].reset(family);
      } else if (change.kind == Change::kDropKeyspace) {
        Check(db_->DropColumnFamily(family));
        families_.erase(change.keyspace);
      } else if (change.kind == Change::kPut) {
        Check(batch.Put(family, change.key,
                        absl::StrCat(change.deadline.time_since_epoch().count(),
                                     " ", change.value)));
      } else if (change.kind == Change::kDelete) {
        Check(batch.Delete(family, change.key));
      } else {
        Check(batch.DeleteRange(family, change.key,
                                change.kind == Change::kDeletePrefix
                                    ? change.key + past_all_keys
                                    : change.to.value_or(past_all_keys)));
      }
    }
    Check(db_->Write({}, &batch));
  }

  Tables Contents() override {
    Tables tables = {{"", Read(Find(""))}};
    for (const auto& [name, family] : families_)
      tables[name] = Read(family.get());
    return tables;
  }

 private:
  static void Check(const rocksdb::Status& status) {
    Require(status.ok(), status.ToString());
  }

  rocksdb::ColumnFamilyHandle* Find(const std::string& name) {
    return families_.contains(name) ? families_.at(name).get()
                                    : db_->DefaultColumnFamily();
  }

  Table Read(rocksdb::ColumnFamilyHandle* family) {
    Table table;
    const std::unique_ptr<rocksdb::Iterator> cursor(
        db_->NewIterator({}, family));
    for (cursor->SeekToFirst(); cursor->Valid(); cursor->Next()) {
      const std::string stored = cursor->value().ToString();
      table[cursor->key().ToString()] = {
          stored.substr(stored.find(' ') + 1),
          Time(std::chrono::milliseconds(std::stoll(stored)))};
    }
    Check(cursor->status());
    return table;
  }

  std::unique_ptr<rocksdb::DB> db_;
  std::map<std::string, std::unique_ptr<rocksdb::ColumnFamilyHandle>> families_;
};

TEST(RandomWorkload, AgreesWithRocksDb) {
  FOR_SEEDS(seed, 4) {
    const TempFolder folder;
    RocksDbOracle oracle(folder / "oracle");
    engine::Settings settings = TinySettings();
    if (seed % 2 == 0) settings.new_thread_pool = engine::NewThreadPool;
    Random random(seed);
    ASSERT_NO_THROW(RunModelWorkload(
        folder / "db", settings, seed / 2 % 2 == 0 ? 0 : format::kKnownFeatures,
        oracle, random, 1500));
  }
}

// Covers range deletes across tiny segments' edges, and cursors that turn round
// over the memtable and several runs.
TEST(RandomWorkload, AgreesWithAnOrderedMap) {
  constexpr format::Features kFeatures[] = {
      0, format::kExpiryFeature, format::kKnownFeatures,
      format::kSubstringIndexFeature, format::kKeyspacesFeature};
  FOR_SEEDS(seed, 21 / kOneIn) {
    SimulatedDisk disk;
    MapOracle oracle;
    engine::Settings settings = TinySettings(disk);
    if (seed % 2 == 0) settings.new_thread_pool = engine::NewThreadPool;
    Random random(seed);
    ASSERT_NO_THROW(RunModelWorkload("/db", settings,
                                     kFeatures[seed % std::size(kFeatures)],
                                     oracle, random, 1500));
  }
}

TEST(RandomWorkload, NoticesADifference) {
  class Forgetful final : public Oracle {
    void Apply(const Changes& /*changes*/) override {}
    Tables Contents() override { return EmptyStore(); }
  } oracle;
  SimulatedDisk disk;
  Random random(uint64_t{1});
  EXPECT_THROW(
      RunModelWorkload("/db", TinySettings(disk), 0, oracle, random, 100),
      std::runtime_error);
}

}  // namespace
}  // namespace coppice::test
