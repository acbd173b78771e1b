// Real data, from the folder in $COPPICE_CORPUS that make-corpus has filled.

#include "tests/support/record_files.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

class Corpus : public testing::TestWithParam<const char*> {};

// By puts and by bulk load, before and after reopening and compaction.
TEST_P(Corpus, DumpsAsItsSortedInputUnderEachCompression) {
  const char* const corpus = std::getenv("COPPICE_CORPUS");
  if (corpus == nullptr) GTEST_SKIP() << "COPPICE_CORPUS is not set";
  const std::string file =
      ReadFile(std::string(corpus) + "/" + GetParam() + ".tsv");
  std::vector<std::string_view> lines;
  for (size_t at = 0; at < file.size(); at += lines.back().size()) {
    lines.push_back(
        std::string_view(file).substr(at, file.find('\n', at) + 1 - at));
  }
  ASSERT_GT(lines.size(), 1000);
  // No key of these sets has an escape, or a byte below a tab.
  std::sort(lines.begin(), lines.end());
  std::string sorted;
  for (const std::string_view line : lines) sorted += line;

  const auto for_each_record = [&file](const auto& add) {
    cli::TextInput input(cli::ByteSource::Of(file, 1 << 16), {});
    const cli::ReadOptions options;
    cli::Reading reading = {input, options, [&add](cli::FileRecord& record) {
                              return add(record.key, record.value);
                            }};
    Must(cli::ReadRecords(reading, {}));
  };
  std::string dump;
  const auto dumps_sorted = [&](const DB& db) {
    const auto writer = cli::RecordWriter::For(cli::Format::kTsv, {});
    dump.clear();
    Cursor cursor = db.Scan();
    for (const auto& [key, value] : cursor.Items())
      writer->Write({key, value}, dump);
    return cursor.status().ok() && dump == sorted;
  };
  for (const Compression compression :
       {Compression::kAuto, Compression::kNone, Compression::kHuffman,
        Compression::kLzw}) {
    for (const bool bulk : {false, true}) {
      SCOPED_TRACE(std::to_string(static_cast<int>(compression)) +
                   (bulk ? " bulk" : " puts"));
      const TempFolder folder;
      auto db = Must(DB::Open(folder.path(), {.compression = compression}));
      BulkLoader loader = Must(db->NewBulkLoader());
      for_each_record([&](auto& key, auto& value) {
        return bulk ? loader.Add(key, value) : db->Put(key, value);
      });
      ASSERT_OK(loader.Commit());
      ASSERT_TRUE(dumps_sorted(*db));
      ASSERT_OK(db->Close());
      db = Must(DB::Open(folder.path(), {.compression = compression}));
      ASSERT_TRUE(dumps_sorted(*db));
      ASSERT_OK(db->Compact());
      ASSERT_TRUE(dumps_sorted(*db));
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Real, Corpus,
                         testing::Values("words", "unihan", "wordnet",
                                         "packages", "suffixes"),
                         [](const auto& each) {
                           return std::string(each.param);
                         });

}  // namespace
}  // namespace coppice::test
