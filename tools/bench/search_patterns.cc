#include "tools/bench/search_patterns.h"
#include <re2/re2.h>
#include <algorithm>
#include <cstddef>
#include <map>
#include <optional>
#include <random>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "engine/search/characters.h"

namespace coppice::bench {
namespace {

using Characters = std::vector<std::string>;

Characters CharactersOf(std::string_view text) {
  Characters characters;
  while (!text.empty()) {
    const size_t size =
        engine::FirstCharacter(text, engine::Encoding::kUtf8).size_bytes;
    characters.emplace_back(text.substr(0, size));
    text.remove_prefix(size);
  }
  return characters;
}

// Returns a regex for some of the characters, in a syntax that all share.
std::string Literal(const Characters& text, size_t begin, size_t count) {
  std::string regex;
  for (const std::string& character : std::span(text).subspan(begin, count)) {
    if (absl::StrContains(R"(\.+*?()|[]{}^$)", character)) regex += '\\';
    regex += character;
  }
  return regex;
}

class PatternMaker {
 public:
  explicit PatternMaker(const Dataset& data)
      : data_(data), letters_(LetterClass()) {}

  // Each of these returns nothing if the record that it drew will not do.
  using Result = std::optional<std::string>;

  // Such as "cop[a-z]*ce".
  Result LiteralStart() {
    const Characters key = Key();
    if (key.size() < 5) return std::nullopt;
    return absl::StrCat(Literal(key, 0, 3), letters_, "*",
                        Literal(key, key.size() - 2, 2));
  }

  // Such as "[a-z]{3}ber[a-z]{1,3}", with one to three leading letters.
  Result LeadingClass() {
    const Characters key = Key();
    const size_t leading = 1 + Below(3);
    if (key.size() < leading + 3) return std::nullopt;
    return absl::StrCat(letters_, "{", leading, "}", Literal(key, leading, 3),
                        letters_, "{1,3}");
  }

  // Such as ".op.ic.", with a dot for about a third of the characters.
  Result Dots() {
    const Characters key = Key();
    std::string regex;
    for (size_t i = 0; i < key.size(); ++i)
      regex += Below(3) == 0 ? "." : Literal(key, i, 1);
    return regex;
  }

  // Such as "(cop|haz|oak|yew)[a-z]{2,5}".
  Result Alternatives() {
    std::vector<std::string> starts;
    while (starts.size() < 4) {
      const Characters key = Key();
      starts.push_back(Literal(key, 0, std::min<size_t>(key.size(), 3)));
    }
    return absl::StrCat("(", absl::StrJoin(starts, "|"), ")", letters_,
                        "{2,5}");
  }

  // Such as ".*pice", which no prefix rules out.
  Result Ending() {
    const Characters key = Key();
    if (key.size() < 4) return std::nullopt;
    return ".*" + Literal(key, key.size() - 4, 4);
  }

  // A key with one character replaced by another of its own.
  Result Misspelling() {
    constexpr size_t kMostThatFstTakes = 31;
    Characters key = Key();
    if (key.empty() || key.size() > kMostThatFstTakes) return std::nullopt;
    const std::string wrong = key[Below(key.size())];
    key[Below(key.size())] = wrong;
    return absl::StrJoin(key, "");
  }

  Result KeyNeedle() { return RareNeedle(&Record::key); }
  Result ValueNeedle() { return RareNeedle(&Record::value); }

 private:
  size_t Below(size_t limit) { return random_() % limit; }
  Characters Key() { return CharactersOf(data_[Below(data_.size())].key); }

  // Returns the range of the lower-case letters that are common in the keys.
  std::string LetterClass() const {
    std::map<std::string, size_t> counts;
    const size_t keys = std::min<size_t>(data_.size(), 10'000);
    for (size_t i = 0; i < keys; ++i) {
      for (const std::string& character : CharactersOf(data_[i].key))
        ++counts[character];
    }
    const RE2 lower_case(R"(\p{Ll})");
    std::erase_if(counts, [&](const auto& entry) {
      return entry.second < keys / 100 ||
             !RE2::FullMatch(entry.first, lower_case);
    });
    if (counts.empty()) return "[!-~]";
    return absl::StrCat("[", counts.begin()->first, "-", counts.rbegin()->first,
                        "]");
  }

  // Eight characters that at most fifty records hold.
  Result RareNeedle(std::string_view Record::* field) {
    constexpr size_t kCharacters = 8;
    constexpr size_t kMostHolders = 50;
    const Characters text = CharactersOf(data_[Below(data_.size())].*field);
    if (text.size() < kCharacters) return std::nullopt;
    const std::string needle =
        absl::StrJoin(std::span(text).subspan(
                          Below(text.size() - kCharacters + 1), kCharacters),
                      "");
    size_t holders = 0;
    for (size_t i = 0; i < data_.size() && holders <= kMostHolders; ++i) {
      if ((data_[i].*field).find(needle) != std::string_view::npos) ++holders;
    }
    return holders <= kMostHolders ? Result(needle) : std::nullopt;
  }

  const Dataset& data_;
  const std::string letters_;
  std::mt19937_64 random_{1};  // NOLINT(cert-msc32-c,cert-msc51-cpp)
};

}  // namespace

std::vector<SearchGroup> DrawSearches(const Dataset& data) {
  using Kind = Search::Kind;
  PatternMaker maker(data);
  std::vector<SearchGroup> groups;
  const auto add = [&](const char* measure, Kind kind,
                       PatternMaker::Result (PatternMaker::*make)(),
                       int edits = 0) {
    constexpr size_t kPatterns = 40;
    SearchGroup group = {measure};
    for (size_t i = 0; i < 25 * kPatterns && group.searches.size() < kPatterns;
         ++i) {
      if (const auto text = (maker.*make)())
        group.searches.push_back({kind, *text, edits});
    }
    if (group.searches.size() == kPatterns) groups.push_back(std::move(group));
  };
  add("Regex, literal start", Kind::kRegex, &PatternMaker::LiteralStart);
  add("Regex, leading class", Kind::kRegex, &PatternMaker::LeadingClass);
  add("Regex, dots", Kind::kRegex, &PatternMaker::Dots);
  add("Regex, alternatives", Kind::kRegex, &PatternMaker::Alternatives);
  add("Regex, ending", Kind::kRegex, &PatternMaker::Ending);
  add("Fuzzy, 1 edit", Kind::kFuzzy, &PatternMaker::Misspelling, 1);
  add("Fuzzy, 2 edits", Kind::kFuzzy, &PatternMaker::Misspelling, 2);
  add("Fuzzy, 3 edits", Kind::kFuzzy, &PatternMaker::Misspelling, 3);
  add("Key substring", Kind::kKeySubstring, &PatternMaker::KeyNeedle);
  add("Value substring", Kind::kValueSubstring, &PatternMaker::ValueNeedle);
  return groups;
}

}  // namespace coppice::bench
