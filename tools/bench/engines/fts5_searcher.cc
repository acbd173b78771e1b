#include <memory>
#include <string>

#include "absl/strings/str_cat.h"
#include "tools/bench/engines/searcher.h"
#include "tools/bench/engines/sqlite.h"

namespace coppice::bench {
namespace {

class Fts5Searcher final : public Searcher {
 public:
  Fts5Searcher(const Dataset& data, Search::Kind kind, const std::string& path)
      : db_(path) {
    const bool keys = kind == Search::Kind::kKeySubstring;
    db_.Run(absl::StrCat(
        "CREATE VIRTUAL TABLE records USING fts5(",
        keys ? "key, value UNINDEXED" : "key UNINDEXED, value",
        ", tokenize = 'trigram case_sensitive 1', columnsize = 0); BEGIN"));
    db_.InsertAll("INSERT INTO records VALUES (?, ?)", data);
    db_.Run("INSERT INTO records(records) VALUES ('optimize'); COMMIT; VACUUM");
    select_ = db_.Prepare("SELECT key FROM records WHERE records MATCH ?");
  }

  void Find(const Search& search, KeyVisitor visit) override {
    db_.Query(select_, {Sqlite::Phrase(search.text)}, visit);
  }

 private:
  const Sqlite db_;
  Sqlite::Statement select_{nullptr, sqlite3_finalize};
};

}  // namespace

std::unique_ptr<Searcher> BuildFts5(const Dataset& data, Search::Kind kind,
                                    const std::string& path) {
  return std::make_unique<Fts5Searcher>(data, kind, path);
}

}  // namespace coppice::bench
