#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "format/base/coding.h"
#include "rocksdb/convenience.h"
#include "rocksdb/merge_operator.h"
#include "rocksdb/utilities/optimistic_transaction_db.h"
#include "rocksdb/utilities/transaction.h"
#include "tools/bench/engines/level_engine.h"
#include "tools/bench/engines/rocksdb_setup.h"
#include "tools/bench/engines/updater.h"

namespace coppice::bench {
namespace {

class RocksDbUpdater final : public Updater {
 public:
  RocksDbUpdater(const std::string& folder, Use use) {
    rocksdb::Options options =
        RocksDbOptions({.setup = use == Use::kTransactions ? Setup::kPointReads
                                                           : Setup::kUsual});
    if (use == Use::kTransactions) {
      Check(rocksdb::OptimisticTransactionDB::Open(options, folder,
                                                   &transactions_));
      db_.reset(transactions_);
      return;
    }

    if (use == Use::kCounters) {
      Check(rocksdb::MergeOperator::CreateFromString({}, "uint64add",
                                                     &options.merge_operator));
    } else {
      // Its memtables alone may take all of Coppice's budget. With larger
      // blocks, a hundred empty ones would fill that.
      options.db_write_buffer_size = Options().memory_budget;
      options.arena_block_size = 64 << 10;
    }
    db_ = OpenDb<rocksdb::DB>(options, folder);
    while (use == Use::kKeyspaces && families_.size() < kKeyspaces) {
      rocksdb::ColumnFamilyHandle* family = nullptr;
      Check(db_->CreateColumnFamily(options, std::to_string(families_.size()),
                                    &family));
      families_.emplace_back(family);
    }
  }

  uint64_t Transact(std::span<const std::string_view> reads,
                    std::span<const Record> writes) override {
    thread_local std::string value;
    const rocksdb::ReadOptions read_options;
    for (;;) {
      const std::unique_ptr<rocksdb::Transaction> transaction(
          transactions_->BeginTransaction({}));
      uint64_t found = 0;
      for (const std::string_view key : reads) {
        if (IsFound(transaction->GetForUpdate(read_options, key, &value)))
          ++found;
      }
      for (const Record& record : writes)
        Check(transaction->Put(record.key, record.value));
      const rocksdb::Status committed = transaction->Commit();
      if (committed.IsBusy() || committed.IsTryAgain()) continue;
      Check(committed);
      return found;
    }
  }

  void Increment(std::string_view key) override {
    constexpr std::string_view kOne("\1\0\0\0\0\0\0\0", 8);
    Check(db_->Merge({}, key, kOne));
  }

  uint64_t ReadCounter(std::string_view key) override {
    std::string value;
    return IsFound(db_->Get({}, key, &value))
               ? format::DecodeFixed<uint64_t>(value.data())
               : 0;
  }

  void PutIn(size_t keyspace, Record record) override {
    Check(db_->Put({}, families_[keyspace].get(), record.key, record.value));
  }

  bool GetFrom(size_t keyspace, std::string_view key,
               std::string& value) override {
    return IsFound(db_->Get({}, families_[keyspace].get(), key, &value));
  }

  void Finish() override {
    std::vector<rocksdb::ColumnFamilyHandle*> all = {
        db_->DefaultColumnFamily()};
    for (const auto& family : families_) all.push_back(family.get());
    Check(db_->Flush({}, all));
    SettleRocksDb(*db_);
  }

 private:
  static bool IsFound(const rocksdb::Status& status) {
    if (!status.IsNotFound()) Check(status);
    return status.ok();
  }

  std::unique_ptr<rocksdb::DB> db_;
  rocksdb::OptimisticTransactionDB* transactions_ =
      nullptr;  // The same, if it is one.
  std::vector<std::unique_ptr<rocksdb::ColumnFamilyHandle>> families_;
};

}  // namespace

std::unique_ptr<Updater> OpenRocksDbUpdater(const std::string& folder,
                                            Updater::Use use) {
  return std::make_unique<RocksDbUpdater>(folder, use);
}

}  // namespace coppice::bench
