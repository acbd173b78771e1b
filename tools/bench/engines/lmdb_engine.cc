#include <lmdb.h>

#include "tools/bench/engines/engine.h"

namespace coppice::bench {
namespace {

// Returns false for "not found".
bool CheckLmdb(int code) {
  if (code != 0 && code != MDB_NOTFOUND) Die(mdb_strerror(code));
  return code == 0;
}

MDB_val ToLmdb(std::string_view bytes) {
  return {bytes.size(), const_cast<char*>(bytes.data())};
}

std::string_view FromLmdb(const MDB_val& value) {
  return {static_cast<const char*>(value.mv_data), value.mv_size};
}

class Transaction {
 public:
  Transaction(MDB_env* environment, unsigned flags) {
    CheckLmdb(mdb_txn_begin(environment, nullptr, flags, &transaction_));
  }
  Transaction(const Transaction&) = delete;
  Transaction& operator=(const Transaction&) = delete;
  ~Transaction() { CheckLmdb(mdb_txn_commit(transaction_)); }

  MDB_txn* get() const { return transaction_; }

 private:
  MDB_txn* transaction_ = nullptr;
};

class LmdbEngine final : public Engine {
 public:
  explicit LmdbEngine(const std::string& folder) {
    CheckLmdb(mdb_env_create(&environment_));
    CheckLmdb(mdb_env_set_mapsize(environment_, size_t{64} << 30));
    CheckLmdb(mdb_env_open(environment_, folder.c_str(), MDB_NOSYNC, 0666));
    const Transaction transaction(environment_, 0);
    CheckLmdb(mdb_dbi_open(transaction.get(), nullptr, 0, &database_));
  }
  ~LmdbEngine() override { mdb_env_close(environment_); }

  void Put(Record record, bool sync) override {
    PutBatch({&record, 1});
    if (sync) CheckLmdb(mdb_env_sync(environment_, 1));
  }

  void PutBatch(std::span<const Record> records) override {
    const Transaction transaction(environment_, 0);
    for (const Record& record : records) {
      MDB_val key = ToLmdb(record.key);
      MDB_val value = ToLmdb(record.value);
      CheckLmdb(mdb_put(transaction.get(), database_, &key, &value, 0));
    }
  }

  void Delete(std::string_view key) override {
    const Transaction transaction(environment_, 0);
    MDB_val doomed = ToLmdb(key);
    CheckLmdb(mdb_del(transaction.get(), database_, &doomed, nullptr));
  }

  bool Get(std::string_view key, std::string& value) override {
    const Transaction transaction(environment_, MDB_RDONLY);
    MDB_val wanted = ToLmdb(key);
    MDB_val found = {};
    if (!CheckLmdb(mdb_get(transaction.get(), database_, &wanted, &found))) {
      return false;
    }
    value = FromLmdb(found);
    return true;
  }

  void Scan(std::string_view from, Visitor visit) override {
    const Transaction transaction(environment_, MDB_RDONLY);
    MDB_cursor* cursor = nullptr;
    CheckLmdb(mdb_cursor_open(transaction.get(), database_, &cursor));
    MDB_val key = ToLmdb(from);
    MDB_val value = {};
    MDB_cursor_op move = from.empty() ? MDB_FIRST : MDB_SET_RANGE;
    while (CheckLmdb(mdb_cursor_get(cursor, &key, &value, move)) &&
           visit(FromLmdb(key), FromLmdb(value))) {
      move = MDB_NEXT;
    }
    mdb_cursor_close(cursor);
  }

  // A B-tree has neither.
  void Compact() override {}
  void Settle() override {}

 private:
  MDB_env* environment_ = nullptr;
  MDB_dbi database_ = 0;
};

}  // namespace

std::unique_ptr<Engine> OpenLmdb(const std::string& folder) {
  return std::make_unique<LmdbEngine>(folder);
}

}  // namespace coppice::bench
