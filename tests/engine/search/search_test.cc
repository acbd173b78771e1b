// Patterns applied to stores.

#include <fnmatch.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "engine/read/db_iterator.h"
#include "engine/read/reads.h"
#include "engine/store/store.h"
#include "gtest/gtest.h"
#include "tests/support/manual_clock.h"
#include "tests/support/pattern_oracles.h"
#include "tests/support/pruning_checks.h"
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
      regex += "(?:" + DrawLetter(random) +
               (random.OneIn(3) ? DrawWord(random, 3) : "") + ")";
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
          .bytes = random.OneIn(5),
          .transpositions = random.OneIn(2)};
}

// Several runs and a large memtable, with overwrites, deletes and expired keys.
// By the seed, the substring index is on all segments, the newer ones, the
// older ones or none.
class RandomStore {
 public:
  explicit RandomStore(uint64_t seed) : random(seed) {
    engine::Settings settings = TinySettings(disk_);
    settings.memtable_bytes = 1 << 20;
    settings.segment_raw_bytes = 5000;
    settings.options.clock = &clock_;
    db_ = Open("/db", settings);
    constexpr SubstringIndex kBoth = {true, true};
    if (seed % 2 == 1) Must(db_->SetSubstringIndex(kBoth));
    for (const int count : {1500, 400, 150}) {
      Write(count);
      Must(db_->Flush());
    }
    if (seed % 4 >= 2)
      SetIndexHalfway(seed % 2 == 0 ? kBoth : SubstringIndex());
    Write(500);
    clock_.Advance(std::chrono::seconds(1));
    const std::vector<RunStats> runs = Must(db_->GetStats()).runs;
    Require(runs.size() > 1, "too few runs");
    Require((runs.front().substring_index_bytes > 0) ==
                (seed % 4 == 1 || seed % 4 == 2),
            "the newest run's index is wrong");
    Require((runs.back().substring_index_bytes > 0) == (seed % 2 == 1),
            "the oldest run's index is wrong");
  }

  void Check(const Pattern& pattern,
             const std::function<bool(const std::string&)>& oracle) {
    std::map<std::string, bool> verdicts;
    const bool on_values = random.OneIn(4);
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
    std::set<std::string> keys;
    while (keys.size() < 300) keys.insert(DrawKey());
    blocks_ruled_out += CheckPruning(pattern, keys, random);
    for (int i = 0; i < 4; ++i) {
      const auto subject = verdicts.lower_bound(DrawKey());
      if (subject != verdicts.end()) CheckTrigrams(pattern, subject->first);
    }
    if (engine::Access::Inner(db_->Scan(query))
            ->report()
            .used_substring_index != 0)
      ++index_uses;
  }

  Random random;
  size_t blocks_ruled_out = 0;
  size_t index_uses = 0;

 private:
  void Write(int count) {
    for (int i = 0; i < count; ++i) {
      Change change = {Change::kPut, DrawKey(), DrawWord(random, 6, true), {}};
      if (random.OneIn(8)) change.kind = Change::kDelete;
      if (random.OneIn(60) && change.key.size() > 1)
        change.kind = Change::kDeletePrefix;
      const bool expires = change.kind == Change::kPut && random.OneIn(8);
      if (expires) change.deadline = clock_.Now() + std::chrono::seconds(1);
      Must(WriteChanges(*db_, {change}));
      if (expires) change.kind = Change::kDelete;
      change.ApplyTo(records_);
    }
  }

  // Leaves the disk refusing new segments, once the newest run has been redone.
  void SetIndexHalfway(SubstringIndex index) {
    disk_.before_call = [created = std::set<engine::Path>()](
                            std::string_view call,
                            const engine::Path& path) mutable {
      if (call != "create" || path.extension() != ".seg")
        return SimulatedDisk::Fault::kNone;
      created.insert(path);
      return created.size() > 1 ? SimulatedDisk::Fault::kNoSpace
                                : SimulatedDisk::Fault::kNone;
    };
    Require(absl::IsResourceExhausted(db_->SetSubstringIndex(index)),
            "the index was finished");
  }

  std::string DrawKey() { return DrawWord(random, 6, true); }

  SimulatedDisk disk_;
  ManualClock clock_;
  std::unique_ptr<DB> db_;
  Records records_;
};

// RE2's words have only ASCII letters. So where words matter, it is given such
// a letter in place of each of the others.
std::string WithAsciiLetters(const std::string& text) {
  std::string replaced =
      absl::StrReplaceAll(AsValidUtf8(text), {{"[b-é]", "[b-zZ8\\x7F]"},
                                              {"[[:upper:]]", "[A-Y]"},
                                              {"é", "z"},
                                              {"É", "Z"},
                                              {"日", "5"},
                                              {"本", "6"},
                                              {"À", "8"}});
  // Stray bytes also come together as these, and as "À".
  static const auto* const kOtherIdeographs = new RE2("\\p{Han}");
  RE2::GlobalReplace(&replaced, *kOtherIdeographs, "7");
  return replaced;
}

TEST(RandomSearch, RegexesAgreeWithRe2) {
  FOR_SEEDS(seed, 4) {
    RandomStore store(seed);
    for (int i = 0; i < 70; ++i) {
      PatternOptions options = DrawOptions(store.random);
      options.ignore_case = !options.bytes && store.random.OneIn(4);
      const std::string regex = DrawRegex(store.random, 2);
      SCOPED_TRACE(regex);
      const bool has_words =
          !options.bytes && RE2::PartialMatch(regex, R"(\\[wWbB])");
      const Re2Oracle oracle(has_words ? WithAsciiLetters(regex) : regex,
                             options);
      const auto pattern = Pattern::Regex(regex, options);
      ASSERT_EQ(pattern.ok(), oracle.regex().ok());
      if (!pattern.ok()) continue;
      ASSERT_NO_THROW(store.Check(*pattern, [&](auto& text) {
        return oracle.Matches(has_words ? WithAsciiLetters(text) : text);
      }));
    }
    EXPECT_GT(store.blocks_ruled_out, 1000);
    EXPECT_EQ(store.index_uses > 0, seed % 4 != 0);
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
  FOR_SEEDS(seed, 4) {
    RandomStore store(seed);
    Random& random = store.random;
    for (int i = 0; i < 50; ++i) {
      std::string glob;
      for (size_t parts = random.Below(6); parts > 0; --parts) {
        glob += random.OneIn(2)
                    ? DrawLetter(random) + DrawWord(random, 1)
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
  FOR_SEEDS(seed, 4) {
    RandomStore store(seed);
    for (int i = 0; i < 35; ++i) {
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
  FOR_SEEDS(seed, 4) {
    RandomStore store(seed);
    for (int i = 0; i < 30; ++i) {
      // In byte mode a needle may start and end within a character.
      const bool bytes = store.random.OneIn(2);
      Keys needles(store.random.Pick({0, 1, 1, 1, 2, 3}));
      for (auto& needle : needles) {
        needle = DrawLetter(store.random) + DrawWord(store.random, 2, bytes) +
                 DrawWord(store.random, 2);
        if (bytes && needle.size() > 2)
          needle = needle.substr(store.random.Below(2), needle.size() - 1);
      }
      ASSERT_NO_THROW(
          store.Check(Must(Pattern::AnySubstring(needles, {.bytes = bytes})),
                      [&](auto& text) {
                        return std::any_of(
                            needles.begin(), needles.end(), [&](auto& needle) {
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

TEST_F(Search, PruningStaysRightWhileTheCacheOverflows) {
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

TEST_F(Search, TheFilterSparesBlocksOnceTheEditsAreSpent) {
  Random random(uint64_t{1});
  Records records = {{"coppice", ""}, {"copsice", ""}};
  while (records.size() < 40'000)
    records[random.Text(7, "abcdefghijklmnopqrstuvwxyz")] = "";
  const Query query = {.key = Must(Pattern::Fuzzy("coppice", 2))};
  std::vector<uint64_t> blocks;
  for (const double bits : {0, 10}) {
    ASSERT_OK(db_->Close());
    db_ = Must(
        DB::Open(folder_ / std::to_string(bits), {.bloom_bits_per_key = bits}));
    ASSERT_OK(LoadAll(*db_, records));
    blocks.push_back(BlocksRead(query, Must(db_->Count(query))));
  }
  EXPECT_LT(3 * blocks[1], blocks[0]);
}

TEST_F(Search, SegmentsOutsideAPatternAreNotOpened) {
  SimulatedDisk disk;
  engine::Settings settings = TinySettings(disk);
  settings.options.file_access = FileAccess::kRead;
  ASSERT_OK(LoadAll(*Open("/db", settings), NumberedRecords(1000)));
  const auto db = Open("/db", settings);
  ASSERT_GT(Must(db->GetStats()).runs.front().segments, 10);
  std::set<engine::Path> read;
  disk.before_call = [&read](std::string_view call, const engine::Path& path) {
    if (call == "read") read.insert(path);
    return SimulatedDisk::Fault::kNone;
  };
  EXPECT_EQ(Must(db->Count({.key = Must(Pattern::Regex("key000(123|877)"))})),
            2);
  EXPECT_EQ(read.size(), 2);
  disk.before_call = nullptr;
}

TEST(TrieWalk, RefusesSubtreesThatOverlap) {
  // Each node has the children a, b and c, and both a and c lead to the next.
  constexpr uint8_t kDepth = 60;
  std::string nodes(1, '\0');
  for (uint8_t total = 2; total <= kDepth; ++total) {
    const char distance = total == 2 ? 1 : 12;
    nodes +=
        {1, 2,        0,        'a',     'b', 'c', 1, static_cast<char>(total),
         1, distance, distance, distance};
  }
  std::string bytes = {kDepth};
  format::AppendVarint(bytes, nodes.size() - 12);
  bytes += "\1\1";
  format::AppendString(bytes, nodes);
  bytes.append(2 * (kDepth + 1) + format::Trie::kPaddingBytes, '\0');
  engine::Matcher matcher(
      engine::Access::Compiled(Must(Pattern::Regex("[ac]*x"))));
  format::BlockSet blocks;
  blocks.Reset(0, kDepth);
  EXPECT_FALSE(engine::TrieWalk().MarkBlocks(format::Trie::Parse(bytes).value(),
                                             nullptr, matcher.dfa(), blocks));
}

std::string Listed(const std::vector<Neighbor>& found) {
  std::string text;
  for (const auto& [key, value, edits] : found)
    absl::StrAppend(&text, key, "=", value, ":", edits, " ");
  return text;
}

TEST_F(Search, NearestKeysComeByDistanceAndThenInOrder) {
  PutAll(*db_, {{"form", "1"},
                {"from", "2"},
                {"fro", "3"},
                {"frog", "4"},
                {"Fromage", "5"},
                {"prom", "6"}});
  ASSERT_OK(db_->Flush());
  ASSERT_OK(db_->Delete("prom"));
  EXPECT_EQ(Listed(Must(db_->Nearest("from", 9, 2))),
            "from=2:0 fro=3:1 frog=4:1 form=1:2 ");
  EXPECT_EQ(Listed(Must(db_->Nearest("from", 2, 2, {.transpositions = true}))),
            "from=2:0 form=1:1 ");
  EXPECT_EQ(Listed(Must(db_->Nearest("FROM", 9, 0, {Anchor::kPrefix, true}))),
            "Fromage=5:0 from=2:0 ");
  EXPECT_TRUE(Must(db_->Nearest("from", 0, 3)).empty());
  EXPECT_TRUE(IsError(db_->Nearest("from", 1, 4).status(),
                      absl::StatusCode::kInvalidArgument, "0 to 3"));
}

TEST_F(Search, NearestStopsAtTheLastKeyThatItNeeds) {
  PutAll(*db_, {{"cart", ""}, {"cat", ""}, {"cot", ""}});
  for (const auto& [key, conflicts] :
       {std::pair("cut", false), std::pair("dog", false),
        std::pair("bat", true)}) {
    Transaction transaction = Must(db_->Begin());
    EXPECT_EQ(Listed(Must(transaction.Nearest("cat", 2, 3))),
              "cat=:0 cart=:1 ");
    transaction.Put("unrelated", "");
    ASSERT_OK(db_->Put(key, ""));
    EXPECT_EQ(absl::IsAborted(transaction.Commit()), conflicts) << key;
  }
}

}  // namespace
}  // namespace coppice::test
