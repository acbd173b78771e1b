#include <lmdb.h>

#include <array>
#include <cstddef>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include "tools/bench/engines/engine.h"
#include "tools/bench/threads.h"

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

// An open LMDB folder and its one database.
class Environment {
 public:
  Environment(const std::string& folder, unsigned flags)
      : data_file_(folder + "/data.mdb") {
    CheckLmdb(mdb_env_create(&environment_));
    CheckLmdb(mdb_env_set_mapsize(environment_, size_t{64} << 30));
    CheckLmdb(mdb_env_open(environment_, folder.c_str(),
                           flags | MDB_NOSYNC | MDB_NOTLS, 0666));
    Write([this](MDB_txn* transaction) {
      CheckLmdb(mdb_dbi_open(transaction, nullptr, 0, &database_));
    });
  }
  Environment(const Environment&) = delete;
  Environment& operator=(const Environment&) = delete;
  ~Environment() {
    for (const Reader& reader : readers_) {
      if (reader.transaction == nullptr) continue;
      mdb_cursor_close(reader.cursor);
      mdb_txn_abort(reader.transaction);
    }
    // MDB_WRITEMAP makes the file as long as the map. Only the pages in use
    // count as its size.
    MDB_envinfo info = {};
    MDB_stat stat = {};
    CheckLmdb(mdb_env_info(environment_, &info));
    CheckLmdb(mdb_env_stat(environment_, &stat));
    mdb_env_close(environment_);
    std::error_code error;
    std::filesystem::resize_file(
        data_file_, (info.me_last_pgno + 1) * stat.ms_psize, error);
    if (error) Die(error.message());
  }

  MDB_dbi database() const { return database_; }
  void Sync() { CheckLmdb(mdb_env_sync(environment_, 1)); }

  // Runs work(transaction), and commits.
  template <typename Work>
  void Write(Work work) {
    MDB_txn* transaction = nullptr;
    CheckLmdb(mdb_txn_begin(environment_, nullptr, 0, &transaction));
    work(transaction);
    CheckLmdb(mdb_txn_commit(transaction));
  }

  // Runs work(transaction, cursor) on the latest contents. The cursor must be
  // renewed before it is used. Each thread reuses both, and so
  // allocates nothing.
  template <typename Work>
  void Read(Work work) {
    Reader& reader = readers_[ThreadNumber()];
    if (reader.transaction == nullptr) {
      CheckLmdb(mdb_txn_begin(environment_, nullptr, MDB_RDONLY,
                              &reader.transaction));
      CheckLmdb(mdb_cursor_open(reader.transaction, database_, &reader.cursor));
    } else {
      CheckLmdb(mdb_txn_renew(reader.transaction));
    }
    work(reader.transaction, reader.cursor);
    mdb_txn_reset(reader.transaction);
  }

 private:
  struct Reader {
    MDB_txn* transaction = nullptr;
    MDB_cursor* cursor = nullptr;
  };

  const std::filesystem::path data_file_;
  MDB_env* environment_ = nullptr;
  MDB_dbi database_ = 0;
  std::array<Reader, kMaxThreads> readers_;
};

class LmdbEngine final : public Engine {
 public:
  LmdbEngine(std::string folder, bool packs, Setup setup)
      : folder_(std::move(folder)),
        packs_(packs),
        flags_(MDB_WRITEMAP |
               (setup == Setup::kPointReads ? MDB_NORDAHEAD : 0)),
        store_(std::make_unique<Environment>(folder_, flags_)) {}

  void Put(Record record, bool sync) override {
    PutBatch({&record, 1});
    if (sync) store_->Sync();
  }

  void PutBatch(std::span<const Record> records) override {
    store_->Write([&](MDB_txn* transaction) {
      for (const Record& record : records) {
        MDB_val key = ToLmdb(record.key);
        MDB_val value = ToLmdb(record.value);
        CheckLmdb(mdb_put(transaction, store_->database(), &key, &value, 0));
      }
    });
  }

  void Delete(std::string_view key) override {
    store_->Write([&](MDB_txn* transaction) {
      MDB_val doomed = ToLmdb(key);
      CheckLmdb(mdb_del(transaction, store_->database(), &doomed, nullptr));
    });
  }

  bool Get(std::string_view key, std::string& value) override {
    bool present = false;
    store_->Read([&](MDB_txn* transaction, MDB_cursor* /*cursor*/) {
      MDB_val wanted = ToLmdb(key);
      MDB_val found = {};
      present =
          CheckLmdb(mdb_get(transaction, store_->database(), &wanted, &found));
      if (present) value = FromLmdb(found);
    });
    return present;
  }

  void MultiGet(std::span<const std::string_view> keys,
                KeyVisitor visit) override {
    store_->Read([&](MDB_txn* transaction, MDB_cursor* /*cursor*/) {
      for (const std::string_view key : keys) {
        MDB_val wanted = ToLmdb(key);
        MDB_val found = {};
        if (CheckLmdb(
                mdb_get(transaction, store_->database(), &wanted, &found)))
          visit(FromLmdb(found));
      }
    });
  }

  void Scan(std::string_view from, Visitor visit) override {
    store_->Read([&](MDB_txn* transaction, MDB_cursor* cursor) {
      CheckLmdb(mdb_cursor_renew(transaction, cursor));
      MDB_val key = ToLmdb(from);
      MDB_val value = {};
      MDB_cursor_op move = from.empty() ? MDB_FIRST : MDB_SET_RANGE;
      while (CheckLmdb(mdb_cursor_get(cursor, &key, &value, move)) &&
             visit(FromLmdb(key), FromLmdb(value))) {
        move = MDB_NEXT;
      }
    });
  }

  // MDB_CP_COMPACT would only leave out free pages. Appending in order fills
  // each page, as `mdb_load -a` does.
  void Pack() override {
    if (!packs_) return;
    const std::string draft = folder_ + "/packed";
    std::filesystem::create_directory(draft);
    {
      Environment packed(draft, MDB_WRITEMAP);
      packed.Write([&](MDB_txn* transaction) {
        Scan("", [&](std::string_view key, std::string_view value) {
          MDB_val copied_key = ToLmdb(key);
          MDB_val copied_value = ToLmdb(value);
          return CheckLmdb(mdb_put(transaction, packed.database(), &copied_key,
                                   &copied_value, MDB_APPEND));
        });
      });
      packed.Sync();
    }
    store_.reset();
    std::filesystem::rename(draft + "/data.mdb", folder_ + "/data.mdb");
    std::filesystem::remove_all(draft);
    store_ = std::make_unique<Environment>(folder_, flags_);
  }

  // A B-tree puts nothing off.
  void Compact() override {}
  void Settle() override {}
  void Finish() override {}

 private:
  const std::string folder_;
  const bool packs_;
  const unsigned flags_;
  std::unique_ptr<Environment> store_;
};

}  // namespace

std::unique_ptr<Engine> OpenLmdb(const std::string& folder, bool packs,
                                 Setup setup) {
  return std::make_unique<LmdbEngine>(folder, packs, setup);
}

}  // namespace coppice::bench
