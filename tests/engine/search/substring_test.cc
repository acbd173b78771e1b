#include "engine/search/substring.h"
#include "tests/support/testing.h"

namespace coppice::engine {
namespace {

using Table = std::vector<uint32_t>;

TEST(Kmp, KnownTables) {
  EXPECT_EQ(Kmp::FailureTable("abaabcac"), (Table{0, 1, 1, 2, 2, 3, 1, 2}));
  EXPECT_EQ(Kmp::StrongFailureTable("abaabcac"),
            (Table{0, 1, 0, 2, 1, 3, 0, 2}));
  EXPECT_EQ(Kmp::StrongFailureTable("ababaa"), (Table{0, 1, 0, 1, 0, 4}));
  EXPECT_EQ(Kmp::StrongFailureTable("aaaab"), (Table{0, 0, 0, 0, 4}));
}

TEST(Substring, EveryMethodAgreesWithFind) {
  FOR_SEEDS(seed, 6000) {
    test::Random random(seed);
    const auto alphabet = random.Pick<std::string_view>(
        {"", "ab", "aaaaaaab", {"\0\x80\xFF", 3}});
    const std::string text =
        random.Text(random.Below(1U << random.Below(12)), alphabet);
    std::string needle = text.substr(random.Below(text.size() + 1),
                                     random.Below(1U << random.Below(11)));
    needle.insert(
        random.Below(needle.size() + 1),
        random.Text(needle.empty() || random.OneIn(2) ? 1 : 0, alphabet));
    // Exactly as long as the text, so that AddressSanitizer sees any overrun.
    const std::vector<char> copy(text.begin(), text.end());
    const std::string_view exact(copy.data(), copy.size());
    const bool expected = text.find(needle) != std::string::npos;

    ASSERT_EQ(Kmp(needle).IsIn(exact), expected);
    ASSERT_EQ(Needle(needle).IsIn(exact), expected);
    ASSERT_EQ(Needle(needle).FilterAndVerify(exact), expected);
    ASSERT_EQ(Needle(needle, FindEndsPortably).FilterAndVerify(exact),
              expected);
    if (needle.size() > 1) {
      ASSERT_EQ(BoyerMoore(needle).IsIn(exact), expected);
    }
    const std::string other = random.Text(1 + random.Below(9), alphabet);
    const bool either = expected || text.find(other) != std::string::npos;
    const std::string_view needles[] = {needle, other};
    ASSERT_EQ(RabinKarp(needles).AnyIsIn(exact).value_or(either), either);
    ASSERT_EQ(
        test::Must(Pattern::AnySubstring({needle, other}, {.bytes = true}))
            .Matches(exact),
        either);
  }
}

int filter_calls = 0;

TEST(Substring, FallsBackToKmpWhenCandidatesKeepFailing) {
  const EndsFilter counting = [](auto text, size_t from, auto needle) {
    ++filter_calls;
    return FindEndsPortably(text, from, needle);
  };
  const std::string needle = "aaaaaaaaaaaaaaabaaa";
  const std::string text(100'000, 'a');
  EXPECT_FALSE(Needle(needle, counting).IsIn(text));
  EXPECT_TRUE(Needle(needle, counting).IsIn(text + needle));
  EXPECT_LT(filter_calls, 100);
}

TEST(Substring, RabinKarpGivesWayToTheAutomaton) {
  std::vector<std::string> needles = {"b!"};
  for (size_t size = 2; size < 200; ++size)
    needles.push_back(std::string(size, 'a') + "b");
  const std::string text(60'000, 'a');
  EXPECT_EQ(
      RabinKarp(std::vector<std::string_view>(needles.begin(), needles.end()))
          .AnyIsIn(text),
      std::nullopt);
  const Pattern pattern = test::Must(Pattern::AnySubstring(needles));
  EXPECT_FALSE(pattern.Matches(text));
  EXPECT_TRUE(pattern.Matches(text + "b"));
}

}  // namespace
}  // namespace coppice::engine
