// Patterns applied to stores.

#include <fnmatch.h>

#include "absl/strings/escaping.h"
#include "engine/read/db_iterator.h"
#include "engine/read/reads.h"
#include "engine/store/store.h"
#include "tests/support/pattern_oracles.h"
#include "tests/support/read_checks.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

std::string DrawLetter(Random& random) {
  return random.Pick(
      {"a", "a", "b", "b", "c", "A", "/", " ", "é", "É", "日", "本", "😀"});
}

std::string DrawWord(Random& random, size_t max_letters, bool binary = false) {
  std::string word;
  for (size_t i = random.Below(max_letters + 1); i > 0; --i) {
    word += binary && random.OneIn(6)
                ? random.Text(1, {"\0\n\x7F\x80\xA9\xC3\xE6\xFF", 8})
                : DrawLetter(random);
  }
  return word;
}

// NOLINTNEXTLINE(misc-no-recursion): to a fixed depth.
std::string DrawRegex(Random& random, int depth) {
  std::string regex;
  for (size_t parts = 1 + random.Below(4); parts > 0; --parts) {
    if (depth > 0 && random.OneIn(4)) {
      regex += random.Pick({"(", "(?:", "(?s:", "(?m:"}) +
               DrawRegex(random, depth - 1) + ")";
    } else if (random.OneIn(3)) {
      regex += random.Pick({".", "[ab]", "[^a]", "[b-é]", "[^é日]", "\\w",
                            "\\W", "\\S", "[[:upper:]]", "\\b", "\\B", "^", "$",
                            "\\x00", "\\n"});
    } else {
      regex += "(?:" + DrawLetter(random) + ")";
    }
    if (random.OneIn(4))
      regex += random.Pick({"*", "+", "?", "{2}", "{0,2}", "{2,}", "*?"});
    if (parts > 1 && random.OneIn(6)) regex += "|";
  }
  return regex;
}

PatternOptions DrawOptions(Random& random) {
  return {.anchor = random.Pick({Anchor::kWhole, Anchor::kWhole,
                                 Anchor::kPrefix, Anchor::kAnywhere}),
          .bytes = random.OneIn(5)};
}

// Several runs and a large memtable, with overwrites and deletes.
class RandomStore {
 public:
  explicit RandomStore(uint64_t seed) : random(seed) {
    engine::Settings settings = TinySettings(disk_);
    settings.memtable_bytes = 1 << 20;
    settings.segment_raw_bytes = 5000;
    db_ = Open("/db", settings);
    for (const int count : {1500, 400, 150, 500}) {
      Must(db_->Flush());
      for (int i = 0; i < count; ++i) {
        Change change = {
            Change::kPut, DrawKey(), DrawWord(random, 4, true), {}};
        if (random.OneIn(8)) change.kind = Change::kDelete;
        if (random.OneIn(60) && change.key.size() > 1)
          change.kind = Change::kDeletePrefix;
        Must(WriteChanges(*db_, {change}));
        change.ApplyTo(records_);
      }
    }
    Require(Must(db_->GetStats()).runs.size() > 1, "too few runs");
  }

  void Check(const Pattern& pattern,
             const std::function<bool(const std::string&)>& oracle) {
    std::map<std::string, bool> verdicts;
    const bool on_values = random.OneIn(5);
    const Selects selects = [&](const std::string& key,
                                const std::string& value) {
      const auto [verdict, added] =
          verdicts.emplace(on_values ? value : key, false);
      if (added) verdict->second = oracle(verdict->first);
      return verdict->second;
    };
    Query query;
    (on_values ? query.value : query.key) = pattern;
    for (int i = 0; i < 2; ++i) {
      CheckQuery(*db_, records_, query, random, selects);
      query.reverse = true;
    }
    CheckQuery(db_->GetSnapshot(), records_,
               WithRandomBounds(query, random, [this] { return DrawKey(); }),
               random, selects);
    for (const auto& [subject, verdict] : verdicts) {
      Require(pattern.Matches(subject) == verdict,
              "differs: " + absl::CHexEscape(subject));
    }
  }

  Random random;

 private:
  std::string DrawKey() { return DrawWord(random, 6, true); }

  SimulatedDisk disk_;
  std::unique_ptr<DB> db_;
  Records records_;
};

TEST(RandomSearch, RegexesAgreeWithRe2) {
  FOR_SEEDS(seed, 4) {
    RandomStore store(seed);
    for (int i = 0; i < 80; ++i) {
      PatternOptions options = DrawOptions(store.random);
      options.ignore_case = !options.bytes && store.random.OneIn(4);
      const std::string regex = DrawRegex(store.random, 2);
      SCOPED_TRACE(regex);
      const Re2Oracle oracle(regex, options);
      const auto pattern = Pattern::Regex(regex, options);
      ASSERT_EQ(pattern.ok(), oracle.regex().ok());
      if (!pattern.ok()) continue;
      ASSERT_NO_THROW(store.Check(
          *pattern, [&](auto& text) { return oracle.Matches(text); }));
    }
  }
}

TEST(RandomSearch, GlobsAgreeWithFnmatch) {
  // fnmatch works on C strings and by the locale, so each character is given to
  // it as one byte, in the same order.
  const auto narrow = [](const std::string& text, bool bytes) {
    static const Keys kWide = {"É", "é", "日", "本", "😀"};
    std::string narrowed;
    for (const std::string& character : SplitCharacters(text, bytes)) {
      const auto wide =
          std::find(kWide.begin(), kWide.end(), character) - kWide.begin();
      narrowed += character.size() > 1   ? static_cast<char>(0x80 + wide)
                  : character[0] == '\0' ? '\x01'
                                         : character[0];
    }
    return narrowed;
  };
  FOR_SEEDS(seed, 3) {
    RandomStore store(seed);
    Random& random = store.random;
    for (int i = 0; i < 80; ++i) {
      std::string glob;
      for (size_t parts = random.Below(6); parts > 0; --parts) {
        glob += random.OneIn(2)
                    ? DrawLetter(random)
                    : random.Pick({"*", "*", "?", "[ab]", "[!a]", "[b-z]",
                                   "[!é日]", "[日-本]", "\\a"});
      }
      SCOPED_TRACE(glob);
      PatternOptions options = DrawOptions(random);
      options.bytes &= glob.find("日-") == std::string::npos;
      const std::string whole =
          (options.anchor == Anchor::kAnywhere ? "*" : "") +
          narrow(glob, options.bytes) +
          (options.anchor != Anchor::kWhole ? "*" : "");
      ASSERT_NO_THROW(
          store.Check(Must(Pattern::Glob(glob, options)), [&](auto& text) {
            return fnmatch(whole.c_str(), narrow(text, options.bytes).c_str(),
                           0) == 0;
          }));
    }
  }
}

TEST(RandomSearch, FuzzyAgreesWithTheEditTable) {
  FOR_SEEDS(seed, 3) {
    RandomStore store(seed);
    for (int i = 0; i < 50; ++i) {
      const std::string word = DrawWord(store.random, 7);
      const int edits = static_cast<int>(store.random.Below(4));
      const PatternOptions options = DrawOptions(store.random);
      SCOPED_TRACE(word + " " + std::to_string(edits));
      const Pattern pattern = Must(Pattern::Fuzzy(word, edits, options));
      ASSERT_NO_THROW(store.Check(pattern, [&](auto& text) {
        const int distance = EditDistance(word, text, options);
        Require(pattern.Edits(text).value_or(edits + 1) ==
                    std::min(distance, edits + 1),
                "Edits differs");
        return distance <= edits;
      }));
    }
  }
}

TEST(RandomSearch, SubstringsAgreeWithFind) {
  FOR_SEEDS(seed, 2) {
    RandomStore store(seed);
    for (int i = 0; i < 40; ++i) {
      Keys needles(store.random.Below(4));
      for (auto& needle : needles)
        needle = DrawLetter(store.random) + DrawWord(store.random, 2);
      ASSERT_NO_THROW(
          store.Check(Must(Pattern::AnySubstring(needles)), [&](auto& text) {
            return std::any_of(needles.begin(), needles.end(),
                               [&](auto& needle) {
                                 return text.find(needle) != std::string::npos;
                               });
          }));
    }
  }
}

class Search : public testing::Test {
 protected:
  // In the memtable, and again from a segment.
  void ExpectKeys(const Keys& stored, const Pattern& pattern,
                  const Keys& expected) {
    WriteBatch batch;
    batch.DeletePrefix("");
    for (const std::string& key : stored) batch.Put(key, "");
    ASSERT_OK(db_->Write(batch));
    for (int i = 0; i < 2; ++i) {
      EXPECT_TRUE(KeysOf(*db_, {.key = pattern}) == expected);
      EXPECT_TRUE(KeysOf(*db_, {.key = pattern, .reverse = true}) ==
                  Keys(expected.rbegin(), expected.rend()));
      ASSERT_OK(db_->Flush());
    }
  }

  uint64_t BlocksRead(const Query& query, size_t matches) {
    Cursor cursor = db_->Scan(query);
    for (; cursor.Valid(); cursor.Next()) --matches;
    EXPECT_EQ(matches, 0);
    return engine::Access::Inner(cursor)->blocks_read();
  }

  TempFolder folder_;
  std::unique_ptr<DB> db_ = Must(DB::Open(folder_.path()));
};

TEST_F(Search, LongestPrefixIsNotFoundBySeekingBack) {
  PutAll(*db_, {{"a", "1"}, {"a/b/c", "2"}});
  ASSERT_OK(db_->Flush());
  EXPECT_EQ(Must(db_->LongestPrefixOf("a/b/d")).value().key, "a");
  ASSERT_OK(db_->Delete("a"));
  EXPECT_FALSE(Must(db_->LongestPrefixOf("a/b/d")));
  ASSERT_OK(db_->Flush());
  EXPECT_FALSE(Must(db_->LongestPrefixOf("a/b/d")));
}

TEST_F(Search, LongestPrefixFollowsTheTrieAndNotTheTextOrTombstones) {
  const Records records = NumberedRecords(20'000);
  ASSERT_OK(LoadAll(*db_, records));
  ASSERT_OK(db_->Put("k", "short"));
  for (int i = 0; i < 4000; ++i)
    ASSERT_OK(db_->Delete("key01" + std::to_string(6000 + i)));
  ASSERT_OK(db_->Close());
  const auto store = Must(engine::Store::Open(
      folder_.path(), Must(engine::Settings::For({.read_only = true},
                                                 engine::PosixFileSystem()))));
  uint64_t blocks = 0;
  const auto found = Must(engine::FindLongestPrefix(
      Must(store->Pin()), "key019999" + std::string(1 << 20, 'x'), &blocks));
  EXPECT_EQ(found.value().value, "short");
  EXPECT_LT(blocks, 12);
}

TEST_F(Search, FuzzyOnOtherScripts) {
  const Keys keys = {"characterisation",
                     "characterization",
                     "charactrizatoin",
                     "كاتب",
                     "كتاب",
                     "كتب",
                     "مكتبة",
                     "京都",
                     "東京",
                     "東京タワー",
                     "東京都"};
  for (const char* word : {"東京都", "كتاب", "characterisation"}) {
    for (int edits = 0; edits <= 3; ++edits) {
      Keys near;
      std::copy_if(keys.begin(), keys.end(), std::back_inserter(near),
                   [&](auto& key) { return EditDistance(word, key) <= edits; });
      ExpectKeys(keys, Must(Pattern::Fuzzy(word, edits)), near);
    }
  }
  ExpectKeys(keys, Must(Pattern::Fuzzy("東京都", 1)),
             {"京都", "東京", "東京都"});
}

TEST_F(Search, ShortcutsDropNoHits) {
  const Keys keys = {"Apple", "apple", "banana", "pple", "zebra"};
  ExpectKeys(keys, Must(Pattern::Regex("apple|zebra")), {"apple", "zebra"});
  ExpectKeys(keys, Must(Pattern::Regex("a?pple")), {"apple", "pple"});
  ExpectKeys(keys, Must(Pattern::Regex("(?i)APPLE")), {"Apple", "apple"});
  ExpectKeys(keys, Must(Pattern::Regex("(xyz){0}b(an)+a")), {"banana"});
}

TEST_F(Search, PatternsThatBlowUpElsewhere) {
  RunWithStackOf(128 << 10, [this] {
    Random random(uint64_t{1});
    const std::string all_a(60'000, 'a');
    const std::string mixed = "c" + random.Text(60'000, "ac");
    const std::string tail(40, 'c');
    const Keys keys = {all_a, all_a + "b", mixed + "a" + tail,
                       mixed + "c" + tail};
    std::string stars;
    for (int i = 0; i < 30; ++i) stars += "*a";
    ExpectKeys(keys, Must(Pattern::Glob(stars + "b")), {keys[1]});
    ExpectKeys(keys, Must(Pattern::Regex("(a*)*b")), {keys[1]});
    ExpectKeys(keys, Must(Pattern::Regex(".*a.{40}")),
               {keys[0], keys[1], keys[2]});
  });
}

TEST_F(Search, LeapsStayRightWhileTheCacheIsCleared) {
  Random random(uint64_t{1});
  Records records;
  while (records.size() < 4000)
    records[random.Text(48, "aaaaaaaaaabbbbbbbbbbc")] = "";
  const Pattern pattern = Must(Pattern::Regex("[ab]*a[ab]{24}"));
  Keys keys;
  Keys expected;
  for (const auto& [key, value] : records) {
    keys.push_back(key);
    if (key[23] == 'a' && key.find('c') == std::string::npos)
      expected.push_back(key);
  }
  ExpectKeys(keys, pattern, expected);
}

TEST_F(Search, StaleValuesDoNotMatch) {
  PutAll(
      *db_,
      {{"changed", "old needle"}, {"deleted", "needle"}, {"kept", "needle"}});
  ASSERT_OK(db_->Flush());
  ASSERT_OK(db_->Put("changed", "new"));
  ASSERT_OK(db_->Delete("deleted"));
  EXPECT_EQ(KeysOf(*db_, {.value = Must(Pattern::Substring("needle"))}),
            Keys{"kept"});
}

TEST_F(Search, PatternsPruneBlocksAndBuckets) {
  PutAll(*db_, NumberedRecords(50'000));
  for (const char* where : {"the memtable", "a segment"}) {
    SCOPED_TRACE(where);
    const uint64_t all = BlocksRead({}, 50'000);
    EXPECT_GT(all, 1000);
    for (const bool reverse : {false, true}) {
      const auto blocks = [&](const absl::StatusOr<Pattern>& pattern,
                              size_t matches) {
        return BlocksRead({.key = Must(pattern), .reverse = reverse}, matches);
      };
      EXPECT_LE(blocks(Pattern::Glob("key01234?"), 10), 6);
      EXPECT_LE(blocks(Pattern::Regex("key0.7(12|98)5"), 10), 30);
      EXPECT_LE(blocks(Pattern::Fuzzy("key023456", 1), 41), 80);
      EXPECT_LE(blocks(Pattern::Regex("nothing"), 0), 2);
      EXPECT_GE(blocks(Pattern::Glob("*999"), 50), all - 1);
    }
    ASSERT_OK(db_->Flush());
  }
}

}  // namespace
}  // namespace coppice::test
