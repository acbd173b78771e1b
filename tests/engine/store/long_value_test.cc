// Values that are stored in pieces: what reads give, and what they and
// compactions cost. The tests count bytes.

#include <set>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tests/support/long_value_test.h"

namespace coppice::test {
namespace {

using LongValues = LongValueTest;

TEST_F(LongValues, AnyPartIsReadAlikeWhereverTheValueIs) {
  Records records;
  for (const size_t size : {size_t{0}, size_t{4096}, size_t{4097}, kPiece - 1,
                            kPiece, kPiece + 1, 3 * kPiece + 7}) {
    records[absl::StrCat("text", size)] = Document(size);
    records[absl::StrCat("noise", size)] = random_.Text(size);
  }
  records["mixed"] = random_.Text(kPiece) + Document(kPiece) + random_.Text(9);
  records[std::string(format::kMaxKeyBytes, 'k')] = random_.Text(2 * kPiece);
  const auto check = [&](const Reader& reader) {
    Cursor cursor = reader.Scan();
    for (const auto& [key, value] : records) {
      EXPECT_EQ(cursor.value_size(), value.size());
      EXPECT_TRUE(cursor.value() == value);
      cursor.Next();
      EXPECT_EQ(Must(reader.ValueSize(key)), value.size());
      EXPECT_TRUE(Must(reader.Get(key)) == value);
      for (const uint64_t offset : {size_t{0}, size_t{5}, kPiece - 1, kPiece,
                                    2 * kPiece + 3, value.size(), ~size_t{0}}) {
        for (const uint64_t size : {size_t{0}, size_t{2}, kPiece, ~size_t{0}}) {
          EXPECT_TRUE(Must(reader.GetRange(key, offset, size)) ==
                      value.substr(std::min(offset, value.size()), size))
              << key.substr(0, 20) << " " << offset << " " << size;
        }
      }
    }
    EXPECT_EQ(cursor.value_size(), 0);
    EXPECT_EQ(Must(reader.ValueSize("absent")), std::nullopt);
    EXPECT_EQ(Must(reader.GetRange("absent", 0, 0)), std::nullopt);
  };
  {
    Transaction transaction = Must(db_->Begin());
    for (const auto& [key, value] : records) transaction.Put(key, value);
    check(transaction);
    ASSERT_OK(transaction.Commit());
  }
  check(*db_);
  for (const FileAccess access : {FileAccess::kMap, FileAccess::kRead}) {
    ASSERT_OK(db_->Compact());
    settings_.options.file_access = access;
    Reopen();
    check(*db_);
  }
  EXPECT_OK(Verify());
}

TEST_F(LongValues, AGetMayTakeItsKeyFromTheStringThatItFills) {
  const std::string value = Document(2 * kPiece);
  ASSERT_OK(LoadAll(*db_, {{"key", value}}));
  std::string both = "key";
  EXPECT_TRUE(Must(db_->GetInto(both, &both)));
  EXPECT_TRUE(both == value);
}

TEST_F(LongValues, ATransactionThatHasReadAPartConflictsWithAChangeToIt) {
  ASSERT_OK(db_->Put("key", "one"));
  for (const bool by_size : {true, false}) {
    Transaction transaction = Must(db_->Begin());
    ASSERT_OK(by_size ? transaction.ValueSize("key").status()
                      : transaction.GetRange("key", 0, 9).status());
    transaction.Put("other", "");
    ASSERT_OK(db_->Append("key", "!"));
    EXPECT_TRUE(absl::IsAborted(transaction.Commit()));
  }
}

TEST_F(LongValues, APartIsReadWithoutTheRest) {
  const std::string value = random_.Text(40 * kPiece);
  ASSERT_OK(LoadAll(*db_, {{"film", value}}));
  db_.reset();
  // Nothing can be read but the start, one piece, and what follows the last.
  std::string file = Segments().at(0).second;
  for (size_t at = 2 * kPiece; at < 39 * kPiece; at += 1000) {
    if (at < 20 * kPiece || at > 21 * kPiece + 1000) ++file[at];
  }
  disk_.SetFile("/db/000002.seg", file);
  Reopen();
  EXPECT_EQ(Must(db_->ValueSize("film")), value.size());
  EXPECT_EQ(Must(db_->GetRange("film", 20 * kPiece + 99, 1000)),
            value.substr(20 * kPiece + 99, 1000));
  EXPECT_TRUE(
      IsError(db_->Get("film").status(), Code::kDataLoss, "000002.seg"));
  EXPECT_TRUE(IsError(Must(db_->GetStats()).background_status, Code::kDataLoss,
                      "000002.seg"));
}

TEST_F(LongValues, AreEncodedByTheFlushAndCopiedByCompactions) {
  const Records records = FlushRuns(4, 20, 70'000);
  size_t tables = 0;
  const std::multiset<uint64_t> flushed = CodedPieces(tables);
  EXPECT_EQ(flushed.size(), 2 * records.size());
  EXPECT_EQ(Must(db_->GetStats()).runs.size(), 4);
  ASSERT_OK(db_->WaitForCompactions());
  EXPECT_EQ(Must(db_->GetStats()).runs.size(), 1);
  EXPECT_EQ(CodedPieces(tables), flushed);
  EXPECT_EQ(tables, 4);
  EXPECT_TRUE(Must(ReadAll(*db_)) == records);
  EXPECT_OK(Verify());

  // So that no table keeps deleted text, Compact() trains anew.
  ASSERT_OK(db_->Compact());
  EXPECT_EQ(CodedPieces(tables).size(), flushed.size());
  EXPECT_EQ(tables, 1);
  EXPECT_TRUE(Must(ReadAll(*db_)) == records);
}

TEST_F(LongValues, AreEncodedAgainWhereTheirTablesWouldTakeTooMuch) {
  const Records records = FlushRuns(8, 2, 5000);
  ASSERT_OK(db_->WaitForCompactions());
  size_t tables = 0;
  EXPECT_EQ(CodedPieces(tables).size(), records.size());
  EXPECT_LE(tables, 2);
  EXPECT_TRUE(Must(ReadAll(*db_)) == records);
}

TEST_F(LongValues, OfSomeMegabytesAreWrittenOnce) {
  uint64_t bytes = 0;
  for (int run = 0; run < 4; ++run) {
    for (const char* key : {"a", "m", "z"})
      ASSERT_OK(db_->Put(absl::StrCat(key, run), Document(5000)));
    ASSERT_OK(db_->Put(absl::StrCat("film", run),
                       random_.Text(settings_.lone_value_bytes)));
    bytes += settings_.lone_value_bytes;
    ASSERT_OK(db_->Flush());
  }
  ASSERT_OK(db_->WaitForCompactions());
  const Stats stats = Must(db_->GetStats());
  EXPECT_EQ(stats.runs.size(), 1);
  EXPECT_LT(stats.segment_bytes_written, bytes + bytes / 50);
}

TEST_F(LongValues, FollowTheSettingOfCompression) {
  const std::string value = Document(3 * kPiece);
  std::vector<uint64_t> sizes;
  for (const Compression compression :
       {Compression::kLzw, Compression::kHuffman, Compression::kNone}) {
    settings_.options.compression = compression;
    Reopen();
    if (sizes.empty()) ASSERT_OK(db_->Put("key", value));
    ASSERT_OK(db_->Compact());
    EXPECT_TRUE(Must(db_->Get("key")) == value);
    sizes.push_back(BytesOf(".seg"));
  }
  EXPECT_LT(sizes[0], value.size() / 5);
  EXPECT_GT(sizes[1], value.size() / 2);
  EXPECT_LT(sizes[1], value.size() * 2 / 3);
  EXPECT_GT(sizes[2], value.size());
}

TEST_F(LongValues, AreFoundByTheSubstringIndexAcrossPieces) {
  ASSERT_OK(db_->SetSubstringIndex({.keys = true, .values = true}));
  Records records = FlushRuns(4, 5, 70'000);
  records["2/2"].replace(kPiece - 2, 6, "NEEDLE");
  ASSERT_OK(db_->Put("2/2", records["2/2"]));
  ASSERT_OK(db_->Flush());
  ASSERT_OK(db_->WaitForCompactions());
  EXPECT_EQ(KeysOf(*db_, {.value = Must(Pattern::Substring("NEEDLE"))}),
            Keys{"2/2"});
  EXPECT_OK(Verify());
}

TEST_F(LongValues, EveryChangedByteIsFoundAndCostsOneValueAtMost) {
  settings_.long_value_bytes = 100;
  Reopen();
  const Records records = {{"a", Document(300)},
                           {"b", std::string(2 * kPiece + 1, 'b')},
                           {"c", random_.Text(100)},
                           {"d", "short"},
                           {"e", Document(200)}};
  ASSERT_OK(LoadAll(*db_, records));
  const auto [id, sound] = Segments().at(0);
  const auto blocks =
      Must(format::SegmentFooter::Read(format::InMemorySegment(sound), id))
          .extent(format::kBlocksSection);
  for (size_t at = blocks.begin; at < blocks.end; ++at) {
    std::string file = sound;
    file[at] ^= static_cast<char>(1 << at % 8);
    ASSERT_TRUE(
        absl::IsDataLoss(VerifySegment(format::InMemorySegment(file), id)))
        << at;
    size_t kept = 0;
    const auto gaps = Must(format::SegmentSalvager(file, id).ReadEntries(
        [&](auto&, auto key, auto value, auto) {
          kept += records.at(std::string(key)) == value;
          return absl::OkStatus();
        }));
    ASSERT_EQ(kept + gaps.size(), records.size()) << at;
    ASSERT_LE(gaps.size(), 1) << at;
  }
}

}  // namespace
}  // namespace coppice::test
