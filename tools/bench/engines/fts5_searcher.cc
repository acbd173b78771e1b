#include <sqlite3.h>
#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "tools/bench/engines/searcher.h"

namespace coppice::bench {
namespace {

class Fts5Searcher final : public Searcher {
 public:
  Fts5Searcher(const Dataset& data, Search::Kind kind,
               const std::string& path) {
    sqlite3* db = nullptr;
    const int opened = sqlite3_open(path.c_str(), &db);
    db_.reset(db);
    Expect(SQLITE_OK, opened);
    Run("PRAGMA journal_mode = OFF; PRAGMA locking_mode = EXCLUSIVE;"
        "PRAGMA cache_size = -262144; PRAGMA mmap_size = 2147418112");
    const bool keys = kind == Search::Kind::kKeySubstring;
    Run(absl::StrCat(
        "CREATE VIRTUAL TABLE records USING fts5(",
        keys ? "key, value UNINDEXED" : "key UNINDEXED, value",
        ", tokenize = 'trigram case_sensitive 1', columnsize = 0)"));
    // Rows are found in the order of their ids, so that is made the keys'
    // order.
    Run("BEGIN");
    const Statement insert = Prepare("INSERT INTO records VALUES (?, ?)");
    for (const Record& record : data.Sorted()) {
      Bind(insert, 1, record.key);
      Bind(insert, 2, record.value);
      Expect(SQLITE_DONE, sqlite3_step(insert.get()));
      sqlite3_reset(insert.get());
    }
    Run("INSERT INTO records(records) VALUES ('optimize'); COMMIT; VACUUM");
    select_ = Prepare("SELECT key FROM records WHERE records MATCH ?");
  }

  void Find(const Search& search, KeyVisitor visit) override {
    const std::string phrase = absl::StrCat(
        "\"", absl::StrReplaceAll(search.text, {{"\"", "\"\""}}), "\"");
    Bind(select_, 1, phrase);
    int code = sqlite3_step(select_.get());
    for (; code == SQLITE_ROW; code = sqlite3_step(select_.get())) {
      const void* const key = sqlite3_column_blob(select_.get(), 0);
      visit({static_cast<const char*>(key),
             static_cast<size_t>(sqlite3_column_bytes(select_.get(), 0))});
    }
    Expect(SQLITE_DONE, code);
    sqlite3_reset(select_.get());
  }

 private:
  using Statement = std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>;

  void Expect(int wanted, int code) const {
    if (code != wanted) Die(sqlite3_errmsg(db_.get()));
  }
  void Run(const std::string& sql) const {
    Expect(SQLITE_OK,
           sqlite3_exec(db_.get(), sql.c_str(), nullptr, nullptr, nullptr));
  }
  Statement Prepare(const char* sql) const {
    sqlite3_stmt* statement = nullptr;
    Expect(SQLITE_OK,
           sqlite3_prepare_v2(db_.get(), sql, -1, &statement, nullptr));
    return {statement, sqlite3_finalize};
  }
  void Bind(const Statement& statement, int index,
            std::string_view text) const {
    Expect(SQLITE_OK,
           sqlite3_bind_text(statement.get(), index, text.data(),
                             static_cast<int>(text.size()), SQLITE_STATIC));
  }

  std::unique_ptr<sqlite3, int (*)(sqlite3*)> db_{nullptr, sqlite3_close};
  Statement select_{nullptr, sqlite3_finalize};
};

}  // namespace

std::unique_ptr<Searcher> BuildFts5(const Dataset& data, Search::Kind kind,
                                    const std::string& path) {
  return std::make_unique<Fts5Searcher>(data, kind, path);
}

}  // namespace coppice::bench
