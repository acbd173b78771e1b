#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <thread>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "engine/maintenance/maintenance.h"
#include "engine/search/named_sets.h"
#include "engine/store/store.h"
#include "gtest/gtest.h"
#include "tests/support/pruning_checks.h"
#include "tests/support/store_test.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

constexpr SubstringIndex kKeysAndValues = {.keys = true, .values = true};

class SubstringIndexTest : public StoreTest {
 protected:
  SubstringIndexTest() {
    settings_.memtable_bytes = settings_.load_memtable_bytes = 4 << 20;
    settings_.segment_raw_bytes = settings_.segment_writer_bytes = 4 << 20;
    Reopen();
  }

  static Query Values(const std::string& needle) {
    return {.value = Must(Pattern::Substring(needle))};
  }

  // Returns the share of the blocks that the query reads, which must find
  // `key`.
  double ShareRead(const Query& query, const std::string& key) const {
    const auto blocks_for = [this](const Query& asked) {
      Cursor cursor = db_->Scan(asked);
      while (cursor.Valid()) cursor.Next();
      return static_cast<double>(
          engine::Access::Inner(cursor)->report().blocks_read);
    };
    EXPECT_EQ(KeysOf(*db_, query), Keys{key});
    return blocks_for(query) / blocks_for({});
  }

  void ExpectEverySegmentHas(format::IndexedFields fields) const {
    const auto pinned = Must(engine::Access::StoreOf(*db_).Pin());
    ASSERT_FALSE(pinned.runs.empty());
    for (const engine::RunPtr& run : pinned.runs) {
      for (const auto& segment : Must(run->GetSegments()))
        EXPECT_EQ(segment->indexed_fields(), fields);
    }
  }

  absl::Status Verify() {
    VerifyReport report;
    return VerifyStore(Must(engine::Folder::Open(disk_, "/db")), report);
  }
  void RepairAndReopen() {
    db_.reset();
    ASSERT_TRUE(
        Must(RepairStore(Must(engine::Folder::Open(disk_, "/db")), settings_))
            .repaired);
    ASSERT_OK(Verify());
    db_ = OpenToRead();
  }
  engine::Path OnlySegment() const {
    for (const auto& [path, bytes] : disk_.Files()) {
      if (path.parent_path() == "/db" && path.extension() == ".seg")
        return path;
    }
    return {};
  }
};

TEST_F(SubstringIndexTest, ServesEveryKindOfPatternThatNeedsLiterals) {
  const std::string key = "key004321/Лешник.tar.gz";
  Records records = NumberedRecords(8000);
  records[key] = "a Spell Checker \xFF\xFE\x80\x01 日本語辞書";
  ASSERT_OK(LoadAll(*db_, records));
  EXPECT_EQ(ShareRead(Values("Spell Checker"), key), 1);
  ASSERT_OK(db_->SetSubstringIndex(kKeysAndValues));

  const PatternOptions anywhere = {.anchor = Anchor::kAnywhere};
  for (const auto& pattern :
       {Pattern::Substring("Лешник"), Pattern::Glob("*.tar.gz"),
        Pattern::Glob("*ЛЕШНИК*", {.ignore_case = true}),
        Pattern::Regex(".*/[Лл]ешник\\.(zip|tar).*")}) {
    EXPECT_LT(ShareRead({.key = Must(pattern)}, key), 0.05);
  }
  for (const auto& pattern :
       {Pattern::Substring("spell checker", {.ignore_case = true}),
        Pattern::Substring("日本語辞書"),
        Pattern::Substring("er \xFF\xFE\x80\x01", {.bytes = true}),
        Pattern::AnySubstring({"Checker", "nowhere"}),
        Pattern::Regex("Spell(ing)?\\s+(Checker|Tester)", anywhere),
        Pattern::Fuzzy("a Spill Checker", 1, anywhere)}) {
    EXPECT_LT(ShareRead({.value = Must(pattern)}, key), 0.05);
  }
  EXPECT_EQ(ShareRead(Values("Sp"), key), 1);
  EXPECT_EQ(
      ShareRead({.value = Must(Pattern::Regex("Checker|Q", anywhere))}, key),
      1);
}

TEST_F(SubstringIndexTest, ASkippedNewerEntryStillHidesAMatch) {
  ASSERT_OK(db_->SetSubstringIndex({.values = true}));
  Records records = NumberedRecords(2000);
  for (const char* key :
       {"changed", "deleted", "expired", "in a range", "kept"})
    records[key] = "needle";
  ASSERT_OK(LoadAll(*db_, records));
  WriteBatch batch;
  batch.Put("changed", std::string(300, 'x'));
  batch.Delete("deleted");
  batch.PutExpiring("expired", "other", Expiry::After(std::chrono::seconds(1)));
  batch.DeletePrefix("in");
  ASSERT_OK(db_->Write(batch));
  ASSERT_OK(db_->Flush());
  ASSERT_EQ(Must(db_->GetStats()).runs.size(), 2);
  EXPECT_EQ(KeysOf(*db_, Values("needle")), Keys{"kept"});
  clock_.Advance(std::chrono::seconds(1));
  EXPECT_EQ(KeysOf(*db_, Values("needle")), Keys{"kept"});
}

TEST_F(SubstringIndexTest, SkippedBlocksAreNotRememberedAsDead) {
  ASSERT_OK(db_->SetSubstringIndex({.values = true}));
  Records records = NumberedRecords(4000);
  ASSERT_OK(LoadAll(*db_, records));
  for (auto record = records.begin(); record != records.end();) {
    ASSERT_OK(db_->Delete(record->first));
    record = std::next(records.erase(record));
  }
  EXPECT_EQ(Must(db_->Count(Values("no such text"))), 0);
  EXPECT_EQ(Must(ReadAll(*db_)), records);
}

TEST_F(SubstringIndexTest, IsKeptUpByEveryWriterOfSegments) {
  ASSERT_OK(db_->SetSubstringIndex(kKeysAndValues));
  const Keyspace other = Must(db_->OpenKeyspace("other"));
  ASSERT_OK(other.SetSubstringIndex({.keys = true}));
  Reopen();
  ASSERT_OK(LoadAll(*db_, NumberedRecords(500)));
  ASSERT_OK(db_->Put("flushed", "value"));
  ASSERT_OK(db_->Flush());
  ExpectEverySegmentHas(format::kAllFields);
  ASSERT_OK(db_->Compact());
  ExpectEverySegmentHas(format::kAllFields);

  ASSERT_OK(db_->Put("logged", "value"));
  ASSERT_OK(db_->Checkpoint("/copy"));
  db_ = OpenToRead("/copy");
  ExpectEverySegmentHas(format::kAllFields);
  const Stats stats = Must(db_->GetStats());
  EXPECT_EQ(stats.substring_index, kKeysAndValues);
  EXPECT_EQ(stats.keyspaces.at(0).substring_index,
            SubstringIndex{.keys = true});
  EXPECT_TRUE(IsError(db_->SetSubstringIndex({}), Code::kFailedPrecondition,
                      "read-only"));
}

TEST_F(SubstringIndexTest, CostsNothingUntilAskedForAndAfterItIsDropped) {
  ASSERT_OK(LoadAll(*db_, NumberedRecords(3000)));
  const auto before = disk_.Files();
  ASSERT_OK(db_->SetSubstringIndex({}));
  EXPECT_TRUE(disk_.Files() == before);
  const uint64_t plain_bytes = BytesOf(".seg");
  ASSERT_OK(db_->SetSubstringIndex(kKeysAndValues));
  EXPECT_GT(BytesOf(".seg"), plain_bytes * 21 / 20);
  const uint64_t written = Must(db_->GetStats()).segment_bytes_written;
  ASSERT_OK(db_->SetSubstringIndex(kKeysAndValues));
  EXPECT_EQ(Must(db_->GetStats()).segment_bytes_written, written);
  ASSERT_OK(db_->SetSubstringIndex({}));
  ExpectEverySegmentHas(0);
  EXPECT_LT(BytesOf(".seg"), plain_bytes * 21 / 20);
}

TEST_F(SubstringIndexTest, StaysWithinItsShareOfAnyData) {
  Random random(uint64_t{1});
  const std::string noise = random.Text(3000);
  Records records;
  while (records.size() < 600)
    records["few" + random.Text(30)] = noise;  // It compresses very well.
  while (records.size() < 620)
    records["huge" + random.Text(30)] = random.Text(70'000);
  while (records.size() < 9000) records["tiny" + random.Text(9)] = "";
  ASSERT_OK(LoadAll(*db_, records));
  for (const auto& [index, percent] :
       {std::pair(SubstringIndex{.keys = true}, 25),
        std::pair(SubstringIndex{.values = true}, 60)}) {
    ASSERT_OK(db_->SetSubstringIndex(index));
    const RunStats run = Must(db_->GetStats()).runs.at(0);
    EXPECT_LE(100 * run.substring_index_bytes,
              percent * (run.file_bytes - run.substring_index_bytes));
    EXPECT_OK(Verify());
  }
}

TEST_F(SubstringIndexTest, ASmallBudgetDoesNotMakeTinySegments) {
  settings_.segment_writer_bytes = 512 << 10;
  Reopen();
  ASSERT_OK(db_->SetSubstringIndex({.values = true}));
  Random random(uint64_t{1});
  Records records;
  while (records.size() < 300) records[random.Text(9)] = random.Text(8000);
  ASSERT_OK(LoadAll(*db_, records));
  EXPECT_EQ(Must(db_->GetStats()).runs.at(0).segments, 1);
}

TEST_F(SubstringIndexTest, IsBuiltWhileOtherThreadsWrite) {
  settings_.new_thread_pool = engine::NewThreadPool;
  settings_.memtable_bytes = settings_.segment_raw_bytes = 8 << 10;
  Reopen();
  ASSERT_OK(LoadAll(*db_, NumberedRecords(1000)));
  const Keyspace other = Must(db_->OpenKeyspace("other"));
  std::jthread writer([&](const std::stop_token& stop) {
    for (Random random(uint64_t{1}); !stop.stop_requested();) {
      EXPECT_OK(random.OneIn(4) ? db_->Put(random.Text(2), "hazel")
                                : other.Put(random.Text(2), "oak"));
    }
  });
  ASSERT_OK(db_->SetSubstringIndex(kKeysAndValues));
  ExpectEverySegmentHas(format::kAllFields);
}

TEST_F(SubstringIndexTest, AnInterruptedBuildIsFinishedUnasked) {
  ASSERT_OK(LoadAll(*db_, NumberedRecords(500)));
  disk_.before_call = [](std::string_view call, const engine::Path& path) {
    return call == "create" && path.extension() == ".seg"
               ? SimulatedDisk::Fault::kNoSpace
               : SimulatedDisk::Fault::kNone;
  };
  EXPECT_FALSE(db_->SetSubstringIndex(kKeysAndValues).ok());
  EXPECT_GT(Must(db_->GetStats()).compaction_owed_bytes, 0);
  db_.reset();
  disk_.before_call = nullptr;
  settings_.new_thread_pool = engine::NewThreadPool;
  Reopen();
  Settle(*db_);
  ExpectEverySegmentHas(format::kAllFields);
}

TEST_F(SubstringIndexTest, ADroppedKeyspaceIsRefused) {
  const Keyspace gone = Must(db_->OpenKeyspace("gone"));
  ASSERT_OK(db_->DropKeyspace("gone"));
  EXPECT_TRUE(IsError(gone.SetSubstringIndex(kKeysAndValues),
                      Code::kFailedPrecondition, "dropped"));
}

TEST_F(SubstringIndexTest, AnyChangedByteIsNoticedAndChangesNoAnswer) {
  ASSERT_OK(db_->SetSubstringIndex(kKeysAndValues));
  ASSERT_OK(LoadAll(*db_, NumberedRecords(60)));
  const Query query = {.key = Must(Pattern::Substring("0004")),
                       .value = Must(Pattern::Substring("hazel"))};
  const Records expected = Must(ReadAll(*db_, query));
  ASSERT_FALSE(expected.empty());
  const uint64_t index_bytes =
      Must(db_->GetStats()).runs.at(0).substring_index_bytes;
  db_.reset();
  const engine::Path path = OnlySegment();
  const std::string sound = disk_.Files().at(path);
  const size_t end = sound.size() - format::SegmentFooter::kBytes;
  for (size_t at = end - index_bytes; at < end; ++at) {
    std::string changed = sound;
    changed[at] = static_cast<char>(~changed[at]);
    disk_.SetFile(path, changed);
    ASSERT_TRUE(absl::IsDataLoss(Verify())) << at;
    const auto found = ReadAll(*OpenToRead(), query);
    ASSERT_TRUE(found.ok() ? *found == expected
                           : absl::IsDataLoss(found.status()))
        << at;
  }
}

TEST_F(SubstringIndexTest, RepairRebuildsItWithOrWithoutTheManifest) {
  const Records records = NumberedRecords(500);
  ASSERT_OK(db_->SetSubstringIndex(kKeysAndValues));
  ASSERT_OK(LoadAll(*db_, records));
  for (const bool keep_manifest : {true, false}) {
    db_.reset();
    std::string file = disk_.Files().at(OnlySegment());
    ++file[file.size() - format::SegmentFooter::kBytes - 10];
    disk_.SetFile(OnlySegment(), file);
    if (!keep_manifest) LoseBothManifests(disk_);
    RepairAndReopen();
    ExpectEverySegmentHas(format::kAllFields);
    EXPECT_EQ(Must(db_->GetStats()).substring_index, kKeysAndValues);
    EXPECT_EQ(Must(ReadAll(*db_)), records);
  }
}

TEST(SubstringIndexFormat, VerifyNoticesAMissingTrigramBehindAGoodChecksum) {
  std::string file = BuildSegment({{"hazel", std::string(200, 'n')}}, {}, {},
                                  format::kSubstringIndexFeature);
  const format::InMemorySegment sound(file);
  ASSERT_OK(VerifySegment(sound, kSegmentId));
  const format::Stripe stripe =
      Must(SummaryOf(file).ReadSubstringIndex(sound, 1))
          .stripes(format::kKeyField)
          .front();
  std::string page(stripe.rows, '\0');
  format::AppendChecksum(page, 0, {kSegmentId.Salt(), stripe.offset});
  file.replace(stripe.offset, page.size(), page);
  EXPECT_TRUE(IsError(VerifySegment(format::InMemorySegment(file), kSegmentId),
                      absl::StatusCode::kDataLoss, "lacks a trigram"));
}

TEST(SubstringIndexFormat, ChunksGiveTheTrigramsThatSingleBytesDo) {
  Random random(uint64_t{1});
  for (int round = 0; round < 300; ++round) {
    format::TrigramScanner by_byte;
    format::TrigramScanner by_chunk;
    for (int i = 0; i < 5; ++i) {
      const std::string chunk =
          random.Text(random.Pick({0, 1, 2, 3, 40, 256}),
                      random.Pick({"@AZ[`az{\x7F", "aZ", "aZ\xD0\x90\xE6"}));
      std::vector<format::Trigram> expected;
      for (const char c : chunk) {
        if (by_byte.Push(format::Byte(c)))
          expected.push_back(by_byte.trigram());
      }
      std::vector<format::Trigram> found(chunk.size());
      found.resize(by_chunk.PushChunk(chunk, found.data()));
      ASSERT_EQ(found, expected);
    }
  }
}

TEST(SubstringIndexFormat, TheCasesOfCommonLettersFoldTogether) {
  for (const char32_t letter : std::u32string_view(
           U"abcdefghijklmnopqrstuvwxyzßàéñöüÿłőšșơạαβγδεζηθικλμνξοπρστυφχψωάώа"
           U"бвгдежзийклмнопрстуфхцчшщъыьэюяёїґәաა")) {
    const engine::CharSet cases = engine::WithOtherCases(
        engine::CharSet::Of(letter), engine::Encoding::kUtf8);
    for (const auto& [first, last] : cases.ranges()) {
      for (char32_t code = first; code <= last; ++code)
        EXPECT_EQ(format::FoldForIndex(code), letter) << +code;
    }
  }
}

TEST(SubstringIndexFormat, HugePatternsGiveQueriesOfBoundedSize) {
  Random random(uint64_t{1});
  const std::string text = random.Text(20'000, "abcdefgh");
  EXPECT_FALSE(CheckTrigrams(Must(Pattern::Substring(text)), text));
  EXPECT_TRUE(CheckTrigrams(Must(Pattern::Substring(text)), "something else"));
  Keys needles(5000);
  for (std::string& needle : needles) needle = random.Text(8, "abcdefgh");
  EXPECT_FALSE(
      CheckTrigrams(Must(Pattern::AnySubstring(needles)), needles.back()));
}

}  // namespace
}  // namespace coppice::test
