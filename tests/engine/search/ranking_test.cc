// Top() and Suggest(), and the patterns that they rest on, in stores.

#include <atomic>
#include <chrono>
#include <map>
#include <set>
#include <string>
#include <thread>
#include <tuple>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "engine/read/read_source.h"
#include "engine/read/reads.h"
#include "tests/support/names.h"
#include "tests/support/pruning_checks.h"
#include "tests/support/ranking_oracles.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

engine::PinnedView PinOf(const DB& db) {
  const Snapshot snapshot = db.GetSnapshot();
  return Must(static_cast<const engine::ViewSource*>(
                  Must(engine::Access::SourceOf(snapshot)))
                  ->Pin());
}

template <typename Record>
Keys KeysIn(const absl::StatusOr<std::vector<Record>>& found) {
  Keys keys;
  for (const Record& record : Must(found)) keys.push_back(record.key);
  return keys;
}

// Several runs and a memtable. Odd seeds have an index of keys.
class NamesStore : public TinyStore {
 public:
  explicit NamesStore(uint64_t seed) : random(seed) {
    settings_.memtable_bytes = 1 << 20;
    settings_.segment_raw_bytes = 100'000;
    settings_.segment_writer_bytes = 4 << 20;
    settings_.long_value_bytes = 4097;
    Reopen();
    Must(db_->SetSubstringIndex(
        {.keys = seed % 2 == 1, .values = seed % 4 == 1}));
    for (const int count : {1500, 400, 150}) {
      Write(count);
      Must(db_->Flush());
    }
    while (PinOf(*db_).runs.size() < 2) {  // A compaction has merged them.
      Write(100);
      Must(db_->Flush());
    }
    Write(250);
    clock_.Advance(std::chrono::seconds(1));
    for (const std::string& key : expiring_) records.erase(key);
    const engine::PinnedView pinned = PinOf(*db_);
    const auto* words = Must(pinned.runs.back()->segments()[0]->GetWordIndex());
    Require((words != nullptr && words->trie().block_count() > 2) ==
                (seed % 2 == 1),
            "the oldest run's index of words is wrong");
  }

  DB& db() { return *db_; }

  // Writes to `records`, and to the transaction or else the store.
  void Write(int count, const Transaction* transaction = nullptr) {
    for (int i = 0; i < count; ++i) {
      WriteBatch batch;
      const coppice::Changes& changes =
          transaction != nullptr
              ? static_cast<const coppice::Changes&>(*transaction)
              : batch;
      const std::string key = DrawKey();
      if (random.OneIn(8)) {
        changes.Delete(key);
        records.erase(key);
      } else if (random.OneIn(80) && key.size() > 2) {
        const std::string prefix = key.substr(0, 3);
        changes.DeletePrefix(prefix);
        std::erase_if(records, [&](auto& each) {
          return each.first.starts_with(prefix);
        });
      } else if (random.OneIn(4) && !expiring_.contains(key) &&
                 RE2::FullMatch(records.emplace(key, "0").first->second,
                                R"(-?\d{1,15})")) {
        const int64_t delta = random.Pick({1, 1000, -100000});
        records[key] = std::to_string(std::stoll(records[key]) + delta);
        Must(transaction != nullptr ? transaction->Increment(key, delta)
                                    : db_->Increment(key, delta));
      } else if (transaction == nullptr && random.OneIn(8)) {
        changes.PutExpiring(key, records[key] = DrawValue(),
                            Expiry::After(std::chrono::seconds(1)));
        expiring_.insert(key);
      } else {
        changes.Put(key, records[key] = DrawValue());
        expiring_.erase(key);
      }
      Must(db_->Write(batch));
    }
  }

  std::string DrawKey() {
    if (records.empty() || !random.OneIn(3))
      return DrawName(random, 12, /*is_valid=*/false);
    const auto known = records.lower_bound(DrawName(random, 4, false));
    return (known == records.end() ? records.begin() : known)->first;
  }

  // Mostly it is near a part of some key.
  std::string DrawText() {
    const Keys letters = SplitCharacters(DrawKey());
    std::string text;
    for (size_t at = random.OneIn(2) ? 0 : random.Below(letters.size()),
                left = random.Below(12);
         at < letters.size() && left > 0; ++at, --left) {
      if (random.OneIn(12)) text += DrawNameLetter(random);
      if (letters[at] != "\uFFFD" && !random.OneIn(12)) text += letters[at];
    }
    return text;
  }

  // Remembers what it has given, since the oracle is slow.
  std::string Fold(const std::string& text, PatternOptions options) {
    const auto [entry, is_new] = folded_.try_emplace(
        {text, options.ignore_case, options.ignore_accents});
    if (is_new) entry->second = Folded(text, options);
    return entry->second;
  }

  void CheckRankings(const Reader& reader, const Records& expected,
                     int rounds) {
    for (int i = 0; i < rounds; ++i) {
      const size_t k = random.Pick<size_t>({0, 1, 3, 10, 10, 50, ~size_t{0}});
      const std::string text = DrawText();
      SuggestOptions options = {.ignore_case = !random.OneIn(4),
                                .ignore_accents = !random.OneIn(4),
                                .transpositions = !random.OneIn(4)};
      if (random.OneIn(4))
        options.prefix = DrawKey().substr(0, 1 + random.Below(2));
      if (random.OneIn(3)) options.max_edits = random.Below(4);
      SCOPED_TRACE(absl::StrCat(k, " of ", text, " after ",
                                absl::CHexEscape(options.prefix)));
      ASSERT_EQ(
          Listed(Must(reader.Suggest(text, k, options))),
          Listed(SuggestionsOf(expected, text, k, options,
                               std::bind_front(&NamesStore::Fold, this))));
      Query query = {.prefix = options.prefix, .reverse = random.OneIn(2)};
      if (random.OneIn(4)) query.from = DrawKey();
      if (random.OneIn(4)) query.to = DrawKey();
      if (random.OneIn(2))
        query.key = Must(Pattern::Fuzzy(text, random.Below(3), DrawOptions()));
      if (random.OneIn(4)) query.value = Must(Pattern::Substring("hazel"));
      ASSERT_EQ(Listed(Must(reader.Top(k, query))),
                Listed(TopOf(expected, k, query)));
    }
  }

  PatternOptions DrawOptions() {
    return {random.Pick({Anchor::kWhole, Anchor::kPrefix, Anchor::kAnywhere,
                         Anchor::kWordStart, Anchor::kWordStart}),
            random.OneIn(2), false, random.OneIn(2), !random.OneIn(4)};
  }

  Random random;
  Records records;

 private:
  std::string DrawValue() {
    std::string value = std::to_string(1'000'000 / (1 + random.Below(100'000)));
    if (random.OneIn(2)) return value;
    if (random.OneIn(8))
      value =
          random.Pick({"", "-", ".", "900719925474099"}) + value.substr(0, 2);
    if (random.OneIn(8)) value.clear();
    return value + " " + random.Prose(random.OneIn(300) ? 1000 : 30);
  }

  std::set<std::string> expiring_;
  std::map<std::tuple<std::string, bool, bool>, std::string> folded_;
};

TEST(RandomRanking, AgreesWithBruteForce) {
  FOR_SEEDS(seed, 3) {
    NamesStore store(seed);
    const Snapshot before = store.db().GetSnapshot();
    const Records at_first = store.records;
    ASSERT_NO_FATAL_FAILURE(store.CheckRankings(store.db(), store.records, 25));
    Transaction transaction = Must(store.db().Begin());
    store.Write(200, &transaction);
    ASSERT_NO_FATAL_FAILURE(
        store.CheckRankings(transaction, store.records, 10));
    ASSERT_OK(transaction.Commit());
    ASSERT_NO_FATAL_FAILURE(store.CheckRankings(store.db(), store.records, 5));
    ASSERT_NO_FATAL_FAILURE(store.CheckRankings(before, at_first, 5));
  }
}

TEST(RandomRanking, PatternsMatchWhatTheyDoInFoldedKeys) {
  FOR_SEEDS(seed, 2) {
    NamesStore store(seed);
    Random& random = store.random;
    for (int i = 0; i < 45; ++i) {
      const PatternOptions options = store.DrawOptions();
      const std::string parts[] = {store.DrawText(), DrawName(random, 2, true)};
      const std::string text = Folded(parts[0], options);
      const int edits = i % 4 == 0 ? static_cast<int>(random.Below(4)) : 0;
      const std::string gap = i % 4 == 1 ? ".?" : i % 4 == 2 ? ".*" : "|";
      SCOPED_TRACE(absl::StrCat(i, ": ", parts[0], gap, parts[1]));
      const Pattern pattern = Must(
          i % 4 == 0 ? Pattern::Fuzzy(parts[0], edits, options)
          : i % 4 == 1
              ? Pattern::Regex(parts[0] + gap + "(" + parts[1] + ")", options)
          : i % 4 == 2 ? Pattern::Glob(parts[0] + "*" + parts[1], options)
                       : Pattern::AnySubstring(
                             {parts[0], parts[1]},
                             {options.ignore_case, false,
                              options.ignore_accents, options.anchor}));
      const Re2Oracle oracle(text + gap + Folded(parts[1], options),
                             {options.anchor});
      Keys expected;
      std::set<std::string> some;
      for (const auto& [key, value] : store.records) {
        const std::string folded = store.Fold(key, options);
        if (random.OneIn(8)) some.insert(key);
        if (i % 4 == 0 ? EditDistance(text, folded, options) > edits
                       : !oracle.Matches(folded))
          continue;
        if (expected.size() < 5) CheckTrigrams(pattern, key);
        expected.push_back(key);
      }
      ASSERT_EQ(KeysOf(store.db(), {.key = pattern}), expected);
      ASSERT_EQ(KeysOf(store.db(), {.key = pattern, .reverse = true}),
                Keys(expected.rbegin(), expected.rend()));
      CheckPruning(pattern, some, random);
    }
  }
}

class Rankings : public StoreTest {
 protected:
  Rankings() {
    PutAll(*db_, {{"São Paulo", "10021295"},
                  {"Paris", "2138551"},
                  {"Parma", "146299"},
                  {"New York City", "8175133"},
                  {"York", "144202"},
                  {"Paraná", "262295"},
                  {"Port", "unknown"}});
    Must(db_->Flush());
  }

  // Returns whether a transaction that has asked for the two heaviest can
  // commit after a change.
  bool SurvivesAfter(const std::function<void()>& change) {
    Transaction transaction = Must(db_->Begin());
    Must(transaction.Top(2));
    transaction.Put("noted", "");
    change();
    return transaction.Commit().ok();
  }
};

TEST_F(Rankings, ASearchBoxFindsWhatIsMeant) {
  EXPECT_EQ(KeysIn(db_->Suggest("sao", 3)), Keys{"São Paulo"});
  EXPECT_EQ(KeysIn(db_->Suggest("par", 3)), (Keys{"Paris", "Paraná", "Parma"}));
  EXPECT_EQ(KeysIn(db_->Suggest("yrok", 3)), (Keys{"New York City", "York"}));
  EXPECT_EQ(KeysIn(db_->Suggest("parm", 3)),
            (Keys{"Parma", "Paris", "Paraná"}));
  EXPECT_EQ(KeysIn(db_->Suggest("", 1)), Keys{"São Paulo"});
  EXPECT_EQ(KeysIn(db_->Suggest("ar", 9, {.prefix = "P"})),
            (Keys{"Paris", "Paraná", "Parma"}));
  EXPECT_EQ(KeysIn(db_->Suggest("new", 9, {.prefix = "New "})), Keys());
  EXPECT_EQ(KeysIn(db_->Top(9, {.prefix = "P"})).back(), "Port");
  EXPECT_TRUE(IsError(db_->Suggest("", 1, {.max_edits = 4}).status(),
                      Code::kInvalidArgument, "0 to 3"));
  EXPECT_TRUE(IsError(db_->Suggest("\xFF", 1).status(), Code::kInvalidArgument,
                      "UTF-8"));
}

TEST_F(Rankings, AKeyNeverShowsWithAnOldWeight) {
  const Snapshot before = db_->GetSnapshot();
  ASSERT_OK(db_->Increment("São Paulo", -10021294).status());
  ASSERT_OK(db_->Delete("New York City"));
  ASSERT_OK(db_->PutExpiring("Paris", "9000000",
                             Expiry::After(std::chrono::seconds(1))));
  clock_.Advance(std::chrono::seconds(1));
  for (int flushes = 0; flushes < 2; ++flushes) {
    EXPECT_EQ(KeysIn(db_->Top(2)), (Keys{"Paraná", "Parma"}));
    EXPECT_EQ(KeysIn(db_->Suggest("pa", 9)),
              (Keys{"Paraná", "Parma", "São Paulo"}));
    EXPECT_EQ(KeysIn(before.Top(2)), (Keys{"São Paulo", "New York City"}));
    ASSERT_OK(db_->Flush());
  }
}

TEST_F(Rankings, KeyspacesHaveTheirOwn) {
  const Keyspace players = Must(db_->OpenKeyspace("players"));
  ASSERT_OK(players.Put("Pam", "3"));
  EXPECT_EQ(KeysIn(players.Top(9)), Keys{"Pam"});
  EXPECT_EQ(KeysIn(db_->GetSnapshot().In(players).Suggest("pa", 9)),
            Keys{"Pam"});
  EXPECT_EQ(KeysIn(db_->Suggest("pam", 9)), Keys());
}

TEST_F(Rankings, ATransactionConflictsOnlyWithWhatChangesItsAnswer) {
  const auto many = [this] {
    for (int i = 0; i < 300; ++i)
      Must(db_->Put(absl::StrCat("hamlet", i), "7"));
  };
  EXPECT_TRUE(SurvivesAfter([&] { Must(db_->Increment("Paris", 1)); }));
  EXPECT_TRUE(SurvivesAfter([&] { Must(db_->Put("Tied", "8175133")); }));
  EXPECT_TRUE(SurvivesAfter(many));
  EXPECT_FALSE(SurvivesAfter([&] { Must(db_->Put("Also tied", "8175133")); }));
  EXPECT_FALSE(SurvivesAfter([&] { Must(db_->Increment("São Paulo", 1)); }));
  EXPECT_FALSE(SurvivesAfter([&] {
    Must(db_->PutExpiring("Paris", "9000000",
                          Expiry::After(std::chrono::seconds(1))));
    many();
  }));
  EXPECT_FALSE(SurvivesAfter([&] { clock_.Advance(std::chrono::seconds(1)); }));
}

TEST(LiveRanking, ReadersSeeTheHeaviestCounterOfTheirMoment) {
  const TempFolder folder;
  const auto db = Must(DB::Open(folder.path()));
  std::atomic<bool> is_done = false;
  const auto read = [&] {
    do {
      const Snapshot snapshot = db->GetSnapshot();
      ASSERT_EQ(Listed(Must(snapshot.Top(3))),
                Listed(TopOf(Must(ReadAll(snapshot)), 3, {})));
    } while (!is_done);
  };
  const std::jthread readers[] = {std::jthread(read), std::jthread(read)};
  Random random(1);
  for (int i = 0; i < 5000; ++i)
    EXPECT_OK(
        db->Increment(std::to_string(random.Below(300)), random.Pick({5, -3}))
            .status());
  is_done = true;
}

class RankingCosts : public testing::Test {
 protected:
  // Each key is two made-up words. Weights are skewed, unless they are given.
  void Load(size_t count, SubstringIndex index, const char* value = nullptr) {
    db_.reset();
    db_ = Must(DB::Open(folder_ / std::to_string(++stores_)));
    Must(db_->SetSubstringIndex(index));
    Random random(1);
    Keys words(count / 20);
    for (std::string& word : words)
      word = random.Text(7, "abcdefghijklmnopqrstuvwxyz");
    Records records = {{"qqq Zürich", value != nullptr ? value : "1"}};
    while (records.size() < count) {
      records[random.Text(8, "abcdefghijklmnopqrstuvwxyz") + " " +
              words[random.Below(words.size())]] =
          value != nullptr
              ? value
              : std::to_string(1'000'000'000 / (1 + random.Below(count)));
    }
    Must(LoadAll(*db_, records));
  }

  uint64_t BlocksForTop(
      const absl::StatusOr<Pattern>& pattern = absl::UnknownError("")) {
    engine::ScanOptions options;
    if (pattern.ok()) options.key_pattern = engine::Access::Compiled(*pattern);
    uint64_t blocks = 0;
    EXPECT_FALSE(
        Must(engine::FindTop(PinOf(*db_), 10, options, &blocks)).empty());
    return blocks;
  }

  uint64_t BlocksForScan(const absl::StatusOr<Pattern>& pattern) {
    Cursor cursor = db_->Scan({.key = Must(pattern)});
    EXPECT_EQ(cursor.key(), "qqq Zürich");
    while (cursor.Valid()) cursor.Next();
    return engine::Access::Inner(cursor)->blocks_read();
  }

  static constexpr PatternOptions kBox = {Anchor::kWordStart, true, false, true,
                                          true};
  TempFolder folder_;
  int stores_ = 0;
  std::unique_ptr<DB> db_;
};

TEST_F(RankingCosts, FewBlocksAreReadAtAnySize) {
  for (const size_t count : {10'000, 100'000}) {
    Load(count, {.keys = true});
    EXPECT_LE(BlocksForTop(), 15);
    EXPECT_LE(BlocksForTop(Pattern::Fuzzy("m", 0, kBox)), 100);
    EXPECT_LE(BlocksForTop(Pattern::Fuzzy("zuric", 0, kBox)), 15);
  }
  // There are 2,600 blocks.
  EXPECT_LE(BlocksForScan(Pattern::Fuzzy("zuric", 0, kBox)), 3);
  EXPECT_LE(BlocksForScan(Pattern::Fuzzy("zruich", 1, kBox)), 300);
  EXPECT_LE(
      BlocksForScan(Pattern::Substring("Zurich", {.ignore_accents = true})),
      150);
  EXPECT_LE(
      BlocksForScan(Pattern::Glob("qqq*Zurich", {.ignore_accents = true})), 6);
}

TEST_F(RankingCosts, BlocksThatWereReadInVainAreSkippedForOtherTexts) {
  Load(50'000, {.keys = true});
  const auto typos = [](const char* text) {
    return Pattern::Fuzzy(text, 2, kBox);
  };
  const uint64_t at_first = BlocksForTop(typos("qqq zruihc"));
  EXPECT_LE(4 * BlocksForTop(typos("qxq zurixh")), at_first);
}

TEST_F(RankingCosts, TiesAndMissingWeightsEndASearchToo) {
  for (const char* value : {"1", ""}) {
    Load(20'000, {}, value);
    EXPECT_EQ(BlocksForTop(), 1);
  }
}

TEST_F(RankingCosts, LongValuesHaveWeightsToo) {
  Load(1, {.keys = true});
  const std::string rest = Repeated(" and so on", 900);
  for (int i = 0; i < 1000; ++i) {
    ASSERT_OK(db_->Put(absl::StrCat("long ", i),
                       absl::StrCat(i * 7919 % 1009, rest)));
    if (i % 250 == 0) ASSERT_OK(db_->Flush());
  }
  ASSERT_OK(db_->Compact());
  EXPECT_EQ(Listed(Must(db_->Top(10))),
            Listed(TopOf(Must(ReadAll(*db_)), 10, {})));
  EXPECT_LE(BlocksForTop(), 20);
  db_.reset();
  EXPECT_OK(Verify(folder_ / "1"));
}

TEST(WordIndexes, BinaryKeysGetNoneAndNeedNoMemoryForIt) {
  Random random(1);
  format::WordIndexBuilder words;
  for (uint32_t i = 0; i < 100'000; ++i) {
    words.Add(random.Text(16), 0, i / 40, 1);
    ASSERT_LE(words.memory_bytes(), 4 << 20);
  }
  EXPECT_EQ(words.Finish(kSegmentId, {}, 1 << 30).head, "");
}

TEST_F(RankingCosts, ALargeMemtableIsNotScanned) {
  Load(100, {});
  WriteBatch batch;
  for (int i = 0; i < 20'000; ++i)
    batch.Put(std::to_string(i), std::to_string(i * 7919 % 20'011));
  ASSERT_OK(db_->Write(batch));
  ASSERT_OK(db_->Increment("777", 2'000'000'000).status());
  EXPECT_EQ(KeysIn(db_->Top(1)), Keys{"777"});
  EXPECT_LE(BlocksForTop(), 20);
}

TEST_F(RankingCosts, WeightsAddUnderAFiftiethAndWordsUnderAQuarter) {
  Random random(1);
  for (const size_t words : {0, 1, 2, 30}) {
    Entries entries;
    for (int i = 0; i < 20'000 / (words + 1); ++i) {
      std::string key = absl::StrFormat("k%06d", i);
      for (size_t word = 0; word < words; ++word)
        key += " " + random.Text(5, "abcdefgh");
      entries[key] = std::to_string(random.Below(1000));
    }
    const auto size_with = [&](format::IndexedFields fields, bool ranking) {
      format::SegmentBuilder builder(
          {.id = kSegmentId, .indexed_fields = fields, .ranking = ranking},
          CutIntoBlocks(entries));
      for (const auto& [key, value] : entries) builder.Add(key, *value);
      builder.Finish();
      Must(format::VerifySegment(format::InMemorySegment(builder.output()),
                                 kSegmentId));
      return builder.output().size();
    };
    const size_t plain = size_with(0, false);
    const size_t weights = size_with(0, true) - plain;
    EXPECT_LE(50 * weights, plain);
    constexpr format::IndexedFields kKeys = BitOf(format::kKeyField);
    EXPECT_LE(4 * (size_with(kKeys, true) - size_with(kKeys, false) - weights),
              plain);
  }
}

}  // namespace
}  // namespace coppice::test
