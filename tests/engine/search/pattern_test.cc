#include <thread>

#include "absl/strings/str_cat.h"
#include "engine/search/named_sets.h"
#include "tests/support/pattern_oracles.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

constexpr auto kInvalid = absl::StatusCode::kInvalidArgument;

std::string Repeated(const std::string& text, int count) {
  std::string all;
  while (count-- > 0) all += text;
  return all;
}

std::string Utf8(char32_t code) {
  std::string text;
  engine::AppendCharacter(text, code, engine::Encoding::kUtf8);
  return text;
}

TEST(Glob, Syntax) {
  const std::tuple<const char*, const char*, bool> cases[] = {
      {"a*c", "a/b/c", true}, {"a?c", "aéc", true},
      {"a?c", "ac", false},   {"[a-c]", "b", true},
      {"[!a-c]", "b", false}, {"[^a-c]", "é", true},
      {"[]]", "]", true},     {"[a-]", "-", true},
      {"[\\]a]", "]", true},  {"\\*", "*", true},
      {"\\*", "a", false},    {"", "", true},
      {"{a,b}", "a", false},  {"[[:digit:]]", "7", true},
      {"*", ".hidden", true}, {"a*", "a\nb", true},
      {"[а-я]", "ж", true}};
  for (const auto& [glob, subject, matches] : cases) {
    EXPECT_EQ(Must(Pattern::Glob(glob)).Matches(subject), matches) << glob;
  }
}

TEST(Glob, ErrorsNameCauseAndPosition) {
  for (const auto& [glob, message] :
       {std::pair("ab[cd", "a [ without its ] at position 2"),
        std::pair("ab\\", "nothing after it at position 2"),
        std::pair("[z-a]", "backwards at position 1"),
        std::pair("[[.a.]]", "collating"),
        std::pair("[[:nope:]]", "POSIX class"),
        std::pair("a\xFF", "invalid UTF-8")}) {
    EXPECT_TRUE(IsError(Pattern::Glob(glob).status(), kInvalid, message));
  }
}

TEST(Regex, UnsupportedSyntaxIsRefusedByNameAndPosition) {
  const std::pair<const char*, const char*> cases[] = {
      {"ab(?=c)", "lookahead is not supported at position 2"},
      {"(?<!a)b", "lookbehind"},
      {"(a)\\1", "back references are not supported at position 3"},
      {"(?>a)", "atomic groups"},
      {"a++", "possessive"},
      {"\\p{Greek}", "scripts"},
      {"a\\C", "\\C is not supported here at position 1"},
      {"a\\Z", "\\Z"},
      {"(?x)a", "flag"},
      {"a(b", "a ( without its ) at position 1"},
      {"a)", "a ) without its ( at position 1"},
      {"[a", "without its ]"},
      {"*a", "nothing to repeat at position 0"},
      {"a{2,1}", "backwards"},
      {"\\x{110000}", "too large"},
      {"\\xZ", "malformed"}};
  for (const auto& [regex, message] : cases) {
    EXPECT_TRUE(IsError(Pattern::Regex(regex).status(), kInvalid, message))
        << regex;
  }
}

TEST(Regex, QuirksAgreeWithRe2) {
  const Keys subjects = {"",     "a", "aa",   "A",  "a{,2}", "a{01}",
                         "]",    "-", "a\nb", "\n", "*.",    "a b",
                         "\x01", "é", "ab",   "7"};
  for (const char* regex :
       {"a{,2}",       "a{01}",     "[]a]",      "[^]a]",        "[a-]",
        "[\\d-a]",     "\\Q*.\\E",  "\\Q*.",     "(?i)a(?-i)b",  "(?i:a)b",
        "(?m)a$\\n^b", "a$",        "(?s).",     "a.b",          "\\141",
        "\\01",        "\\x61",     "\\x{e9}",   "[[:^alpha:]]", "\\PL",
        "\\p{^Ll}",    "a\\b.\\bb", "(?P<n>a)+", "a|",           "()",
        "(|a)*",       "^*a",       "a{0}",      "a??",          "(?U)a*",
        "a(?i)*",      "[^\\D]",    "\\-",       "(?i)\\S",      "\\p{Any}"}) {
    const Pattern pattern = Must(Pattern::Regex(regex));
    const Re2Oracle oracle(regex, {});
    ASSERT_TRUE(oracle.regex().ok()) << regex;
    for (const std::string& subject : subjects) {
      EXPECT_EQ(pattern.Matches(subject), oracle.Matches(subject))
          << regex << " on " << subject;
    }
  }
}

TEST(Regex, CategoriesAndCaseFoldingAgreeWithRe2) {
  // The two libraries' Unicode versions differ in recent additions.
  const RE2 known("[\\pL\\pM\\pN\\pP\\pS\\pZ\\pC]");
  for (const char* regex :
       {"\\pL", "\\p{Lu}", "\\p{Nd}", "\\pZ", "\\p{Sc}", "\\pC"}) {
    const Pattern pattern = Must(Pattern::Regex(regex));
    const RE2 oracle(regex);
    for (char32_t code = 0; code < 0x3400; ++code) {
      const std::string text = Utf8(code);
      if (!RE2::FullMatch(text, known)) continue;
      ASSERT_EQ(pattern.Matches(text), RE2::FullMatch(text, oracle))
          << regex << +code;
    }
  }
  // RE2's least and greatest matches are the ends of a character's cases.
  for (char32_t code = 0; code < 0x2200; ++code) {
    // Unicode 15.1 paired these, which RE2 may not know. case_folding_test.cc
    // checks them.
    if (code == 0x390 || code == 0x3B0 || code == 0x1FD3 || code == 0x1FE3) {
      continue;
    }
    const RE2 oracle(
        absl::StrCat("(?i)[\\x{", absl::Hex(code), "}\\x{10FFFF}]"));
    const engine::CharSet cases = engine::WithOtherCases(
        engine::CharSet::Of(code), engine::Encoding::kUtf8);
    for (const engine::CharRange& range : cases.ranges()) {
      ASSERT_TRUE(RE2::FullMatch(Utf8(range.last), oracle)) << +code;
    }
    std::string least;
    std::string greatest;
    ASSERT_TRUE(oracle.PossibleMatchRange(&least, &greatest, 4));
    ASSERT_EQ(least, Utf8(cases.ranges().front().first)) << +code;
  }
}

TEST(Regex, WordsHaveTheLettersOfAnyScriptUnlessTheyAreBytes) {
  const auto finds = [](const char* regex, const char* subject,
                        bool bytes = false) {
    return Must(Pattern::Regex(regex,
                               {.anchor = Anchor::kAnywhere, .bytes = bytes}))
        .Matches(subject);
  };
  EXPECT_TRUE(finds("\\büber\\b", "nicht über uns"));
  EXPECT_FALSE(finds("\\büber\\b", "darüber"));
  EXPECT_TRUE(finds("\\büber\\b", "darüber", /*bytes=*/true));
  EXPECT_TRUE(finds("^\\w+$", "Ελλάδα_東京_٣_e\u0301"));
  EXPECT_TRUE(finds("^[\\w-]+$", "Saint-Étienne"));
  EXPECT_FALSE(finds("(?i)\\W", "éK"));
  EXPECT_TRUE(finds("^\\W+$", "«½€\xFF»"));
  EXPECT_FALSE(finds("\\w", "é", /*bytes=*/true));
  EXPECT_FALSE(finds("[[:word:]]|\\d", "é٣"));
  EXPECT_TRUE(
      Must(Pattern::Regex(Repeated("\\w", 2000))).Matches(Repeated("é", 2000)));
  EXPECT_TRUE(Must(Pattern::Regex(Repeated("[\\w-]", 2000)))
                  .Matches(Repeated("é-", 1000)));
  EXPECT_TRUE(finds("^[\\w\\W][^\\Wa][\\W_]$", "\xFFé_"));
  std::string all_different;
  for (int code = 0x2500; code < 0x2700; ++code)
    absl::StrAppend(&all_different, "[\\w\\x{", absl::Hex(code), "}]");
  EXPECT_TRUE(
      IsError(Pattern::Regex(all_different).status(), kInvalid, "too many"));
}

TEST(Pattern, SimpleCaseFolding) {
  const auto same = [](const char* a, const char* b, bool bytes = false) {
    return Must(Pattern::Glob(a, {.ignore_case = true, .bytes = bytes}))
        .Matches(b);
  };
  EXPECT_TRUE(same("σίσυφος", "ΣΊΣΥΦΟΣ"));
  EXPECT_TRUE(same("k", "\u212A"));
  EXPECT_TRUE(same("ß", "ẞ"));
  EXPECT_FALSE(same("ß", "ss"));
  EXPECT_FALSE(same("i", "İ"));
  EXPECT_FALSE(same("I", "ı"));
  EXPECT_TRUE(same("k", "K", true));
  EXPECT_FALSE(same("\xE9", "\xC9", true));
  EXPECT_TRUE(
      Must(Pattern::Substring("ÉTÉ", {.ignore_case = true})).Matches("l'été"));
  EXPECT_EQ(
      Must(Pattern::Fuzzy("Émile", 1, {.ignore_case = true})).Edits("éMIL"), 1);
}

TEST(Pattern, EachInvalidByteIsACharacterThatNoLiteralEquals) {
  for (const auto& [subject, characters] :
       {std::pair("\xFF", 1), std::pair("\xE3\x81", 2),
        std::pair("\xC0\x80", 2), std::pair("\xED\xA0\x80", 3),
        std::pair("\xF4\x90\x80\x80", 4)}) {
    EXPECT_TRUE(Must(Pattern::Glob("*")).Matches(subject));
    EXPECT_TRUE(
        Must(Pattern::Glob(Repeated("?", characters))).Matches(subject));
    EXPECT_TRUE(
        Must(Pattern::Regex(Repeated("[^a]", characters))).Matches(subject));
    EXPECT_FALSE(Must(Pattern::Regex("[\\x00-\\x{10FFFF}]+")).Matches(subject));
  }
  EXPECT_TRUE(Must(Pattern::Regex("\\xFF", {.bytes = true})).Matches("\xFF"));
  EXPECT_TRUE(Must(Pattern::Glob("??", {.bytes = true})).Matches("é"));
}

TEST(Pattern, Edits) {
  const Pattern fuzzy = Must(Pattern::Fuzzy("receive", 2));
  EXPECT_EQ(fuzzy.Edits("receive"), 0);
  EXPECT_EQ(fuzzy.Edits("deceive"), 1);
  EXPECT_EQ(fuzzy.Edits("recieve"), 2);
  EXPECT_EQ(fuzzy.Edits("retrieved"), std::nullopt);
  EXPECT_EQ(Must(Pattern::Fuzzy("recei", 1, {.anchor = Anchor::kPrefix}))
                .Edits("receipts"),
            0);
  EXPECT_EQ(Must(Pattern::Glob("a*")).Edits("ab"), 0);
  EXPECT_EQ(Must(Pattern::Glob("a*")).Edits("b"), std::nullopt);
}

TEST(Pattern, ASwapIsOneEditIfAskedFor) {
  const auto edits = [](const char* text, const char* subject) {
    return Must(Pattern::Fuzzy(text, 3, {.transpositions = true}))
        .Edits(subject);
  };
  EXPECT_EQ(edits("receive", "recieve"), 1);
  EXPECT_EQ(edits("дърво", "дръво"), 1);
  EXPECT_EQ(edits("abcd", "badc"), 2);
  EXPECT_EQ(edits("ca", "abc"),
            3);  // Nothing may be put between a swapped pair.
}

TEST(Pattern, EmptyNeedles) {
  EXPECT_TRUE(Must(Pattern::Substring("")).Matches(""));
  EXPECT_TRUE(Must(Pattern::AnySubstring({"x", ""})).Matches("a"));
  EXPECT_FALSE(Must(Pattern::AnySubstring({})).Matches("a"));
}

TEST(Pattern, LimitsAreExact) {
  RunWithStackOf(128 << 10, [] {
    const std::string longest(64 << 10, 'a');
    EXPECT_TRUE(Must(Pattern::Glob(longest)).Matches(longest));
    EXPECT_TRUE(Must(Pattern::Regex(longest)).Matches(longest));
    EXPECT_TRUE(Must(Pattern::Substring(longest)).Matches(longest));
    EXPECT_EQ(Must(Pattern::Fuzzy(longest, 3)).Edits(longest + "bb"), 2);
    EXPECT_TRUE(
        Must(Pattern::Regex(Repeated("(", 1000) + "a" + Repeated(")*", 1000)))
            .Matches("aaa"));
    EXPECT_TRUE(
        Must(Pattern::Regex("a{1000}")).Matches(std::string(1000, 'a')));
    for (const auto& [refused, message] :
         {std::pair(Pattern::Glob(longest + "a"), "64 KiB"),
          std::pair(Pattern::Regex(longest + "a"), "64 KiB"),
          std::pair(Pattern::Fuzzy(longest + "a", 1), "64 KiB"),
          std::pair(Pattern::AnySubstring({longest, "b"}), "64 KiB"),
          std::pair(Pattern::Regex(Repeated("(", 1001)), "1000 nested"),
          std::pair(Pattern::Regex("a{1001}"), "1000 repeats"),
          std::pair(Pattern::Regex("a{99999999999999999999}"), "1000 repeats"),
          std::pair(Pattern::Regex("((a{1000}){1000}){1000}"), "instructions"),
          std::pair(Pattern::Regex(Repeated("\\pL", 20'000)), "too many"),
          std::pair(Pattern::Fuzzy("a", 4), "0 to 3"),
          std::pair(Pattern::Fuzzy("a", -1), "0 to 3")}) {
      EXPECT_TRUE(IsError(refused.status(), kInvalid, message));
    }
  });
}

TEST(Pattern, IsSafeToShareBetweenThreads) {
  const Pattern pattern = Must(Pattern::Regex("[ab]*a[ab]{6}"));
  std::vector<std::jthread> threads;
  threads.reserve(12);
  for (uint64_t seed = 0; seed < 12; ++seed) {
    threads.emplace_back([&pattern, seed] {
      Random random(seed);
      for (int i = 0; i < 2000; ++i) {
        const std::string text = random.Text(20, "ab");
        ASSERT_EQ(pattern.Matches(text), text[13] == 'a');
      }
    });
  }
}

}  // namespace
}  // namespace coppice::test
