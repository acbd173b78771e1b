#include <utility>

#include "coppice/db.h"
#include "engine/api/access.h"
#include "engine/io/file_system.h"
#include "tools/bench/engines/engine.h"

namespace coppice::bench {
namespace {

Query QueryFor(const Search& search) {
  switch (search.kind) {
    case Search::Kind::kRegex:
      return {.key = Checked(Pattern::Regex(search.text))};
    case Search::Kind::kKeySubstring:
      return {.key = Checked(Pattern::Substring(search.text))};
    case Search::Kind::kFuzzy:
      return {.key = Checked(Pattern::Fuzzy(search.text, search.edits))};
    case Search::Kind::kValueSubstring:
      break;
  }
  return {.value = Checked(Pattern::Substring(search.text))};
}

class CoppiceEngine final : public Engine {
 public:
  explicit CoppiceEngine(std::unique_ptr<DB> db) : db_(std::move(db)) {}

  void Put(Record record, bool sync) override {
    Check(db_->Put(record.key, record.value, {.sync = sync}));
  }

  void PutBatch(std::span<const Record> records) override {
    WriteBatch batch;
    for (const auto& [key, value] : records) batch.Put(key, value);
    Check(db_->Write(batch));
  }

  void Delete(std::string_view key) override { Check(db_->Delete(key)); }

  bool Get(std::string_view key, std::string& value) override {
    return Checked(db_->GetInto(key, &value));
  }

  void Scan(std::string_view from, Visitor visit) override {
    Cursor cursor = db_->Scan({.from = std::string(from)});
    for (const auto& [key, value] : cursor.Items()) {
      if (!visit(key, value)) break;
    }
    Check(cursor.status());
  }

  void MultiGet(std::span<const std::string_view> keys,
                KeyVisitor visit) override {
    for (const auto& value : Checked(db_->MultiGet(keys))) {
      if (value) visit(*value);
    }
  }

  void Find(const Search& search, KeyVisitor visit) override {
    Cursor cursor = db_->Scan(QueryFor(search));
    for (; cursor.Valid(); cursor.Next()) visit(cursor.key());
    Check(cursor.status());
  }

  void Compact() override { Check(db_->Compact()); }

  void Settle() override { Check(db_->WaitForCompactions()); }
  void Finish() override {
    Check(db_->Flush());
    Settle();
  }

 private:
  const std::unique_ptr<DB> db_;
};

}  // namespace

std::unique_ptr<Engine> OpenCoppice(const std::string& folder,
                                    const Options& options,
                                    size_t most_cache_bytes) {
  engine::Settings settings =
      Checked(engine::Settings::For(options, engine::PosixFileSystem()));
  settings.most_cache_bytes = most_cache_bytes;
  return std::make_unique<CoppiceEngine>(
      Checked(engine::Access::Open(folder, settings)));
}

std::unique_ptr<Searcher> BuildCoppice(const Dataset& data,
                                       SubstringIndex index,
                                       const std::string& folder) {
  std::unique_ptr<DB> db = Checked(DB::Open(folder));
  Check(db->SetSubstringIndex(index));
  BulkLoader loader = Checked(db->NewBulkLoader());
  for (size_t i = 0; i < data.size(); ++i)
    Check(loader.Add(data[i].key, data[i].value));
  Check(loader.Commit());
  Check(db->WaitForCompactions());
  return std::make_unique<CoppiceEngine>(std::move(db));
}

}  // namespace coppice::bench
