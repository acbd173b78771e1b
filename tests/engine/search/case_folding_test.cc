// Case folding against the Unicode Character Database, from unicode-data.

#include <map>
#include <set>
#include <string>
#include <vector>

#include "absl/strings/str_split.h"
#include "engine/search/named_sets.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

constexpr char32_t kPairsOfUnicode151[][2] = {
    {0x1FD3, 0x0390}, {0x1FE3, 0x03B0}, {0xFB05, 0xFB06}};

// Returns the fields of each line that is not a comment.
std::vector<std::vector<std::string>> ReadUnicodeTable(
    const std::string& name) {
  const std::string file = ReadFile("/usr/share/unicode/" + name);
  std::vector<std::vector<std::string>> rows;
  for (const auto line : absl::StrSplit(file, '\n', absl::SkipEmpty())) {
    if (line.front() != '#') rows.push_back(absl::StrSplit(line, ';'));
  }
  return rows;
}

char32_t ParseCodePoint(const std::string& hex) {
  return std::stoul(hex, nullptr, 16);
}

// The files and utf8proc may be of different Unicode versions, so only the
// characters that both know can be compared.
std::set<char32_t> CharactersKnownToBoth() {
  const engine::CharSet categories[] = {
      *engine::GeneralCategory("L"), *engine::GeneralCategory("M"),
      *engine::GeneralCategory("N"), *engine::GeneralCategory("P"),
      *engine::GeneralCategory("S"), *engine::GeneralCategory("Z"),
      *engine::GeneralCategory("C")};
  std::set<char32_t> known;
  for (const auto& row : ReadUnicodeTable("UnicodeData.txt")) {
    const char32_t code = ParseCodePoint(row[0]);
    for (const engine::CharSet& category : categories) {
      if (category.Contains(code)) known.insert(code);
    }
  }
  return known;
}

TEST(CaseFolding, TheWholeRelationIsUnicodes) {
  std::map<char32_t, char32_t> foldings;
  for (const auto& row : ReadUnicodeTable("CaseFolding.txt")) {
    // The common and the simple mappings make up simple folding.
    if (row[1] == " C" || row[1] == " S") {
      foldings[ParseCodePoint(row[0])] = ParseCodePoint(row[2]);
    }
  }
  for (const auto& [from, to] : kPairsOfUnicode151) foldings[from] = to;
  ASSERT_GT(foldings.size(), 1400);
  const auto fold = [&](char32_t code) {
    return foldings.contains(code) ? foldings.at(code) : code;
  };

  const std::set<char32_t> known = CharactersKnownToBoth();
  ASSERT_GT(known.size(), 30000);
  std::map<char32_t, std::set<char32_t>> by_folding;
  for (const char32_t code : known) by_folding[fold(code)].insert(code);
  for (const char32_t code : known) {
    const engine::CharSet cases = engine::WithOtherCases(
        engine::CharSet::Of(code), engine::Encoding::kUtf8);
    std::set<char32_t> found;
    for (const auto& [first, last] : cases.ranges()) {
      found.insert(known.lower_bound(first), known.upper_bound(last));
    }
    EXPECT_EQ(found, by_folding[fold(code)]) << "U+" << std::hex << +code;
  }
}

TEST(CaseFolding, EveryKindOfPatternKnowsThePairsOfUnicode151) {
  for (const auto& codes : kPairsOfUnicode151) {
    for (const int side : {0, 1}) {
      std::string text;
      std::string other;
      engine::AppendCharacter(text, codes[side], engine::Encoding::kUtf8);
      engine::AppendCharacter(other, codes[1 - side], engine::Encoding::kUtf8);
      for (const bool ignore : {false, true}) {
        for (const auto& pattern :
             {Pattern::Glob(text, {.ignore_case = ignore}),
              Pattern::Regex("[" + text + "]", {.ignore_case = ignore}),
              Pattern::Fuzzy(text, 0, {.ignore_case = ignore}),
              Pattern::Substring(text, {.ignore_case = ignore})}) {
          ASSERT_OK(pattern.status());
          EXPECT_EQ(pattern->Matches(other), ignore) << text;
        }
      }
    }
  }
}

}  // namespace
}  // namespace coppice::test
