#ifndef COPPICE_TOOLS_BENCH_ENGINES_SQLITE_H_
#define COPPICE_TOOLS_BENCH_ENGINES_SQLITE_H_

#include <sqlite3.h>

#include <cstddef>
#include <initializer_list>
#include <memory>
#include <string>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "tools/bench/dataset.h"

namespace coppice::bench {

// A database that dies on an error. By default it is for one process alone.
class Sqlite {
 public:
  using Statement = std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>;

  explicit Sqlite(
      const std::string& path,
      const std::string& pragmas =
          "PRAGMA journal_mode = OFF; PRAGMA locking_mode = EXCLUSIVE") {
    sqlite3* db = nullptr;
    const int opened = sqlite3_open(path.c_str(), &db);
    db_.reset(db);
    Expect(SQLITE_OK, opened);
    Run(pragmas);
    Run("PRAGMA cache_size = -262144; PRAGMA mmap_size = 2147418112");
  }

  // Returns the text as one phrase of a query for FTS5.
  static std::string Phrase(const std::string& text) {
    return absl::StrCat("\"", absl::StrReplaceAll(text, {{"\"", "\"\""}}),
                        "\"");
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

  // Runs a statement on these texts, and visits the first column of each row.
  template <typename Visit>
  void Query(const Statement& statement,
             std::initializer_list<std::string_view> texts, Visit visit) const {
    for (int index = 0; const std::string_view text : texts) {
      Expect(SQLITE_OK,
             sqlite3_bind_text(statement.get(), ++index, text.data(),
                               static_cast<int>(text.size()), SQLITE_STATIC));
    }
    int code = sqlite3_step(statement.get());
    for (; code == SQLITE_ROW; code = sqlite3_step(statement.get())) {
      const void* const cell = sqlite3_column_blob(statement.get(), 0);
      visit(std::string_view(static_cast<const char*>(cell),
                             sqlite3_column_bytes(statement.get(), 0)));
    }
    Expect(SQLITE_DONE, code);
    sqlite3_reset(statement.get());
  }

  // Runs an INSERT on each key and value in order, so that the rows' ids are in
  // the keys' order.
  void InsertAll(const char* sql, const Dataset& data) const {
    const Statement insert = Prepare(sql);
    for (const auto& [key, value] : data.Sorted())
      Query(insert, {key, value}, [](std::string_view /*cell*/) {});
  }

 private:
  void Expect(int wanted, int code) const {
    if (code != wanted) Die(sqlite3_errmsg(db_.get()));
  }

  std::unique_ptr<sqlite3, int (*)(sqlite3*)> db_{nullptr, sqlite3_close};
};

}  // namespace coppice::bench

#endif  // COPPICE_TOOLS_BENCH_ENGINES_SQLITE_H_
