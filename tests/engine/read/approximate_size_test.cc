#include <string>

#include "absl/strings/str_cat.h"
#include "tests/support/change.h"
#include "tests/support/long_value_test.h"

namespace coppice::test {
namespace {

class ApproximateSizes : public LongValueTest {
 protected:
  // Each is a megabyte or more on the disk, and unlike the others.
  Records RecordsOf(char kind) {
    Records records;
    const auto add = [&](size_t count, const auto& make_value) {
      for (size_t i = 0; i < count; ++i)
        records[absl::StrCat(std::string(1, kind), "/",
                             random_.Below(1 << 30))] = make_value();
    };
    if (kind == 'a') add(200'000, [] { return ""; });
    if (kind == 'b') add(5'000, [&] { return Document(400); });
    if (kind == 'c') add(3, [&] { return random_.Text(700'000); });
    if (kind == 'd') add(10'000, [&] { return random_.Text(100); });
    if (kind == 'e') add(300, [&] { return Document(20'000); });
    return records;
  }
};

TEST_F(ApproximateSizes, AreOfTheCompressedBytes) {
  Records records;
  for (int i = 0; i < 60'000; ++i)
    records[absl::StrCat(i % 3 == 0 ? "a/" : "b/", i)] = Document(400);
  ASSERT_OK(LoadAll(*db_, records));
  const double third = static_cast<double>(BytesOf(".seg")) / 3;
  EXPECT_GT(third, 1e6);
  EXPECT_NEAR(Must(db_->ApproximateSize({.prefix = "a/"})), third, third / 10);
}

TEST_F(ApproximateSizes, AreWithinATenthOfWhatEachRangeTakesByItself) {
  // Otherwise a range's size would depend on its neighbours.
  settings_.options.compression = Compression::kNone;
  Reopen();
  std::map<std::string, double> alone;
  Records all;
  for (const char kind : {'a', 'b', 'c', 'd', 'e'}) {
    Records records = RecordsOf(kind);
    const auto own = Open(std::string("/") + kind, settings_);
    ASSERT_OK(LoadAll(*own, records));
    alone[std::string(1, kind) + "/"] =
        static_cast<double>(Must(own->GetStats()).runs.at(0).file_bytes);
    all.merge(records);
  }
  ASSERT_OK(LoadAll(*db_, all));
  uint64_t sum = 0;
  for (const auto& [prefix, bytes] : alone) {
    const uint64_t size = Must(db_->ApproximateSize({.prefix = prefix}));
    EXPECT_GT(bytes, 1e6) << prefix;
    EXPECT_NEAR(static_cast<double>(size), bytes, bytes / 10) << prefix;
    sum += size;
  }
  EXPECT_EQ(Must(db_->ApproximateSize()), BytesOf(".seg"));
  EXPECT_NEAR(sum, BytesOf(".seg"), 10'000);
  EXPECT_EQ(Must(db_->ApproximateSize({.prefix = "cc"})), 0);
  EXPECT_EQ(Must(db_->ApproximateSize({.from = "d", .to = "b"})), 0);
}

TEST_F(ApproximateSizes, ReadNoBlock) {
  ASSERT_OK(LoadAll(*db_, RecordsOf('b')));
  const uint64_t size = Must(db_->ApproximateSize({.prefix = "b/5"}));
  db_.reset();
  for (auto [id, file] : Segments()) {
    const format::Extent blocks =
        Must(format::SegmentFooter::Read(format::InMemorySegment(file), id))
            .extent(format::kBlocksSection);
    file.replace(blocks.begin, blocks.size(), blocks.size(), 'x');
    disk_.SetFile(
        "/db/" +
            engine::FileName{engine::FileRole::kSegment, id.number}.ToString(),
        file);
  }
  Reopen();
  EXPECT_GT(size, 0);
  EXPECT_EQ(Must(db_->ApproximateSize({.prefix = "b/5"})), size);
}

TEST_F(ApproximateSizes, CountLogsAndWhatIsDeadButNotYetGone) {
  const Keyspace other = Must(db_->OpenKeyspace("other"));
  const Snapshot empty = db_->GetSnapshot();
  const Transaction transaction = Must(db_->Begin());
  PutAll(*db_, RecordsOf('d'));
  const auto logged = static_cast<double>(LoggedBatches(disk_).back().end);
  EXPECT_NEAR(Must(db_->ApproximateSize({.prefix = "d/"})), logged,
              logged / 10);
  ASSERT_OK(db_->Flush());
  ASSERT_OK(WriteChanges(*db_, {{Change::kDeletePrefix, "d/", {}, {}}}));
  EXPECT_EQ(Must(db_->ApproximateSize()), BytesOf(".seg"));
  EXPECT_EQ(Must(other.ApproximateSize()), 0);
  EXPECT_EQ(Must(empty.ApproximateSize()), 0);
  EXPECT_EQ(Must(transaction.ApproximateSize()), 0);
  ASSERT_OK(db_->Purge());
  EXPECT_EQ(Must(db_->ApproximateSize()), 0);
  EXPECT_TRUE(absl::IsInvalidArgument(
      db_->ApproximateSize({.value = Must(Pattern::Glob("*"))}).status()));
}

}  // namespace
}  // namespace coppice::test
