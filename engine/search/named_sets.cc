#include "engine/search/named_sets.h"

#include <utf8proc.h>

#include <algorithm>
#include <array>
#include <map>
#include <utility>
#include <vector>

#include "format/base/accents.h"
#include "format/base/made_once.h"

namespace coppice::engine {
namespace {

using CodePoint = utf8proc_int32_t;

// Up to three characters, and then zeros.
using FullFolding = std::array<CodePoint, 4>;

FullFolding FoldFully(CodePoint code) {
  FullFolding folding = {};
  utf8proc_decompose_char(code, folding.data(), std::ssize(folding),
                          UTF8PROC_CASEFOLD, nullptr);
  return folding;
}

// Every pair of different characters that fold alike, both ways round, sorted.
using CasePairs = std::vector<std::pair<char32_t, char32_t>>;

// utf8proc has only full folding. But two characters have the same simple
// folding exactly when they have the same full one, as both sharp s do. That
// holds from Unicode 15.1 on, and gives its answers with older data too.
CasePairs FindCasePairs() {
  constexpr CodePoint kEndOfCasedPlanes = 0x20000;
  std::map<FullFolding, std::vector<char32_t>> by_folding;
  for (CodePoint code = 0; code < kEndOfCasedPlanes; ++code) {
    const FullFolding folding = FoldFully(code);
    if (folding == FullFolding{code}) continue;
    std::vector<char32_t>& codes = by_folding[folding];
    // A folding of one character belongs to its own group.
    if (codes.empty() && folding[1] == 0) codes.push_back(folding[0]);
    codes.push_back(code);
  }
  CasePairs pairs;
  for (const auto& [folding, codes] : by_folding) {
    for (const char32_t a : codes) {
      for (const char32_t b : codes) {
        if (a != b) pairs.emplace_back(a, b);
      }
    }
  }
  std::sort(pairs.begin(), pairs.end());
  return pairs;
}

using Categories = std::map<std::string_view, std::vector<CharRange>>;

Categories FindCategories() {
  Categories categories;
  CodePoint first = 0;
  for (CodePoint code = 0; code <= CodePoint{kMaxCodePoint}; ++code) {
    if (code == kMaxCodePoint ||
        utf8proc_category(code + 1) != utf8proc_category(first)) {
      categories[utf8proc_category_string(first)].push_back(
          {static_cast<char32_t>(first), static_cast<char32_t>(code)});
      first = code + 1;
    }
  }
  categories.erase("Cn");  // RE2 leaves unassigned code points out of \pC.
  return categories;
}

// Takes the first and last character of each range.
CharSet FromBounds(std::string_view bounds) {
  std::vector<CharRange> ranges;
  for (size_t i = 0; i < bounds.size(); i += 2) {
    ranges.push_back({format::Byte(bounds[i]), format::Byte(bounds[i + 1])});
  }
  return CharSet(std::move(ranges));
}

struct WordSets {
  explicit WordSets(Encoding encoding) {
    // Of the planes past the fourth, only this one has any.
    constexpr char32_t kEndOfIdeographs = 0x40000;
    constexpr CharRange kSpecialPlane = {0xE0000, 0xE0FFF};
    const char32_t last =
        encoding == Encoding::kBytes ? 0x7F : kSpecialPlane.last;
    std::vector<CharRange> ranges;
    for (char32_t code = 0; code <= last; ++code) {
      if (code == kEndOfIdeographs) code = kSpecialPlane.first;
      if (!format::IsWordCharacter(code)) continue;
      if (ranges.empty() || ranges.back().last + 1 < code)
        ranges.push_back({code, code});
      ranges.back().last = code;
    }
    plain = CharSet(ranges);
    ranges.push_back({'_', '_'});
    with_underscore = CharSet(std::move(ranges));
  }

  CharSet plain;
  CharSet with_underscore;
};

const WordSets& WordSetsOf(Encoding encoding) {
  const auto make_of_bytes = [] { return WordSets(Encoding::kBytes); };
  const auto make_of_unicode = [encoding] { return WordSets(encoding); };
  return encoding == Encoding::kBytes ? format::MadeOnce(make_of_bytes)
                                      : format::MadeOnce(make_of_unicode);
}

}  // namespace

CharSet WithOtherCases(const CharSet& set, Encoding encoding) {
  const CasePairs& pairs = format::MadeOnce([] { return FindCasePairs(); });
  const char32_t limit = encoding == Encoding::kBytes ? 0x7F : kMaxCodePoint;
  std::vector<CharRange> ranges(set.ranges().begin(), set.ranges().end());
  for (const CharRange& range : set.ranges()) {
    for (auto pair = std::lower_bound(pairs.begin(), pairs.end(),
                                      std::pair(range.first, char32_t{0}));
         pair != pairs.end() && pair->first <= std::min(range.last, limit);
         ++pair) {
      const char32_t other = pair->second;
      if (other <= limit && (other < range.first || other > range.last)) {
        ranges.push_back({other, other});
      }
    }
  }
  return CharSet(std::move(ranges));
}

CharSet WithPlainSpellings(const CharSet& set) {
  const std::span<const format::PlainSpelling> all = format::PlainSpellings();
  std::vector<CharRange> ranges(set.ranges().begin(), set.ranges().end());
  for (const CharRange& range : set.ranges()) {
    for (auto each = std::ranges::lower_bound(all, range.first, {},
                                              &format::PlainSpelling::code);
         each != all.end() && each->code <= range.last; ++each) {
      for (const char32_t code : each->plain) {
        if (!set.Contains(code)) ranges.push_back({code, code});
      }
    }
  }
  return CharSet(std::move(ranges));
}

std::optional<CharSet> GeneralCategory(std::string_view name) {
  if (name == "Any") return CharSet::Any();
  const Categories& categories =
      format::MadeOnce([] { return FindCategories(); });
  std::vector<CharRange> ranges;
  for (const auto& [category, members] : categories) {
    if (category.starts_with(name)) {
      ranges.insert(ranges.end(), members.begin(), members.end());
    }
  }
  if (name.empty() || ranges.empty()) return std::nullopt;
  return CharSet(std::move(ranges));
}

std::optional<CharSet> PosixClass(std::string_view name) {
  static constexpr std::pair<std::string_view, std::string_view> kClasses[] = {
      {"alnum", "09AZaz"},
      {"alpha", "AZaz"},
      {"ascii", {"\0\x7F", 2}},
      {"blank", "\t\t  "},
      {"cntrl", {"\0\x1F\x7F\x7F", 4}},
      {"digit", "09"},
      {"graph", "!~"},
      {"lower", "az"},
      {"print", " ~"},
      {"punct", "!/:@[`{~"},
      {"space", "\t\r  "},
      {"upper", "AZ"},
      {"word", "09AZaz__"},
      {"xdigit", "09AFaf"}};
  for (const auto& [known, bounds] : kClasses) {
    if (known == name) return FromBounds(bounds);
  }
  return std::nullopt;
}

CharSet PerlClass(char letter) {
  return FromBounds(letter == 'd' ? "09" : "\t\n\f\r  ");
}

const CharSet& WordCharacters(Encoding encoding) {
  return WordSetsOf(encoding).plain;
}

const CharSet& RegexWordCharacters(Encoding encoding) {
  return WordSetsOf(encoding).with_underscore;
}

}  // namespace coppice::engine
