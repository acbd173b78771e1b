#ifndef COPPICE_TOOLS_BENCH_ENGINES_LEVEL_ENGINE_H_
#define COPPICE_TOOLS_BENCH_ENGINES_LEVEL_ENGINE_H_

#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "tools/bench/engines/engine.h"

namespace coppice::bench {

// Opens a LevelDB or a RocksDB. Newer releases of RocksDB fill in a unique_ptr,
// and older ones a plain pointer.
template <typename Db, typename Options>
std::unique_ptr<Db> OpenDb(const Options& options, const std::string& folder) {
  std::unique_ptr<Db> db;
  if constexpr (requires { Db::Open(options, folder, &db); }) {
    Check(Db::Open(options, folder, &db));
  } else {
    Db* opened = nullptr;
    Check(Db::Open(options, folder, &opened));
    db.reset(opened);
  }
  return db;
}

// What LevelDB's and RocksDB's interfaces have in common.
template <typename Db, typename Batch, typename WriteOptions>
class LevelEngine : public Engine {
 public:
  void Put(Record record, bool sync) override {
    WriteOptions options;
    options.sync = sync;
    Check(db_->Put(options, {record.key.data(), record.key.size()},
                   {record.value.data(), record.value.size()}));
  }

  void PutBatch(std::span<const Record> records) override {
    Batch batch;
    for (const auto& [key, value] : records) Add(batch, key, value);
    Check(db_->Write({}, &batch));
  }

  void Delete(std::string_view key) override {
    Check(db_->Delete({}, {key.data(), key.size()}));
  }

  bool Get(std::string_view key, std::string& value) override {
    const auto status = db_->Get({}, {key.data(), key.size()}, &value);
    if (status.IsNotFound()) return false;
    Check(status);
    return true;
  }

  void Scan(std::string_view from, Visitor visit) override {
    auto* const cursor = db_->NewIterator({});
    const std::unique_ptr<std::remove_pointer_t<decltype(cursor)>> owner(
        cursor);
    for (cursor->Seek({from.data(), from.size()}); cursor->Valid();
         cursor->Next()) {
      const auto key = cursor->key();
      const auto value = cursor->value();
      if (!visit({key.data(), key.size()}, {value.data(), value.size()})) break;
    }
    Check(cursor->status());
  }

 protected:
  template <typename Options>
  void Open(Options options, const std::string& folder) {
    options.create_if_missing = true;
    db_ = OpenDb<Db>(options, folder);
  }

  void Close() { db_.reset(); }
  Db& db() { return *db_; }

 private:
  virtual void Add(Batch& batch, std::string_view key,
                   std::string_view value) = 0;

  std::unique_ptr<Db> db_;
};

}  // namespace coppice::bench

#endif  // COPPICE_TOOLS_BENCH_ENGINES_LEVEL_ENGINE_H_
