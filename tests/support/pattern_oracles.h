// Independent judges of what a pattern matches.

#ifndef COPPICE_TESTS_SUPPORT_PATTERN_ORACLES_H_
#define COPPICE_TESTS_SUPPORT_PATTERN_ORACLES_H_

#include <re2/re2.h>
#include <utf8proc.h>

#include <algorithm>
#include <memory>
#include <numeric>
#include <string>
#include <string_view>
#include <vector>

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <utility>
#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "coppice/pattern.h"

namespace coppice::test {

// Each byte that is not part of valid UTF-8 becomes U+FFFD, which no test's
// pattern names. RE2 does the decoding.
inline std::vector<std::string> SplitCharacters(std::string_view text,
                                                bool bytes = false) {
  static const auto* const kCharacter = new RE2(
      R"(([\x00-\x7F]|[\xC2-\xDF][\x80-\xBF]|\xE0[\xA0-\xBF][\x80-\xBF]|)"
      R"([\xE1-\xEC\xEE\xEF][\x80-\xBF]{2}|\xED[\x80-\x9F][\x80-\xBF]|)"
      R"(\xF0[\x90-\xBF][\x80-\xBF]{2}|[\xF1-\xF3][\x80-\xBF]{3}|)"
      R"(\xF4[\x80-\x8F][\x80-\xBF]{2}))",
      RE2::Latin1);
  std::vector<std::string> characters;
  for (re2::StringPiece rest(text.data(), text.size()); !rest.empty();) {
    std::string& character = characters.emplace_back();
    const bool single = bytes || static_cast<uint8_t>(rest[0]) < 0x80;
    if (single || !RE2::Consume(&rest, *kCharacter, &character)) {
      character = single ? std::string(1, rest[0]) : "\uFFFD";
      rest.remove_prefix(1);
    }
  }
  return characters;
}

inline std::string AsValidUtf8(std::string_view text) {
  const std::vector<std::string> characters = SplitCharacters(text);
  return std::accumulate(characters.begin(), characters.end(), std::string());
}

// Takes one of SplitCharacters().
inline bool MayStartAfter(const std::string& character, Anchor anchor) {
  static const auto* const kWord = new RE2(R"([\pL\pM\p{Nd}])");
  return anchor == Anchor::kAnywhere ||
         (anchor == Anchor::kWordStart && !RE2::FullMatch(character, *kWord));
}

// Folds the accents of the scripts that the tests use, by normalizing.
inline std::string Plain(std::string_view text) {
  const auto normalized = [](const std::string& valid, utf8proc_option_t form) {
    utf8proc_uint8_t* bytes = nullptr;
    const auto size =
        utf8proc_map(reinterpret_cast<const utf8proc_uint8_t*>(valid.data()),
                     std::ssize(valid), &bytes, form);
    const std::unique_ptr<void, void (*)(void*)> owner(bytes, std::free);
    return std::string(bytes, bytes + size);
  };
  static const auto* const kAccents = new RE2(R"([\x{300}-\x{36F}])");
  static const auto* const kLeftOver =
      new RE2(R"([\x{3099}\x{309A}\x{1161}-\x{1175}\x{11A8}-\x{11C2}])");
  // A mark that finds nothing to compose with must not keep the next from it.
  std::string plain;
  for (const std::string& character :
       SplitCharacters(normalized(AsValidUtf8(text), UTF8PROC_DECOMPOSE))) {
    if (RE2::FullMatch(character, *kAccents)) continue;
    plain += character;
    if (!RE2::FullMatch(character, *kLeftOver)) continue;
    plain = normalized(plain, UTF8PROC_COMPOSE);
    RE2::GlobalReplace(&plain, *kLeftOver, "");
  }
  return absl::StrReplaceAll(
      plain, {{"ß", "ss"}, {"æ", "ae"}, {"ı", "i"}, {"đ", "d"}, {"ł", "l"}});
}

// Returns what a pattern with these options sees of a text.
inline std::string Folded(std::string_view text, PatternOptions options) {
  if (options.bytes) return std::string(text);
  std::string plain = options.ignore_accents ? Plain(text) : AsValidUtf8(text);
  if (!options.ignore_case) return plain;
  return absl::StrReplaceAll(
      absl::AsciiStrToLower(plain),
      {{"É", "é"}, {"Σ", "σ"}, {"ς", "σ"}, {"Й", "й"}, {"И", "и"}});
}

// Returns the number that a value starts with, or minus infinity.
inline long double WeightOf(const std::string& value) {
  static const auto* const kNumber =
      new RE2(R"(^([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?))", RE2::Latin1);
  std::string number;
  return RE2::PartialMatch(value, *kNumber, &number)
             ? std::strtold(number.c_str(), nullptr)
             : -HUGE_VALL;
}

class Re2Oracle {
 public:
  Re2Oracle(const std::string& regex, PatternOptions options)
      : options_(options) {
    RE2::Options settings(options.bytes ? RE2::Latin1 : RE2::DefaultOptions);
    settings.set_case_sensitive(!options.ignore_case);
    settings.set_log_errors(false);
    regex_ = std::make_shared<RE2>(regex, settings);
  }

  const RE2& regex() const { return *regex_; }

  bool Matches(const std::string& subject) const {
    const std::string text = options_.bytes ? subject : AsValidUtf8(subject);
    if (options_.anchor == Anchor::kWhole) return RE2::FullMatch(text, *regex_);
    // RE2's own search would also start in the middle of a character.
    size_t start = 0;
    const auto matches_here = [&] {
      return regex_->Match(text, start, text.size(), RE2::ANCHOR_START, nullptr,
                           0);
    };
    if (matches_here()) return true;
    for (const std::string& character : SplitCharacters(text, options_.bytes)) {
      start += character.size();
      if (MayStartAfter(character, options_.anchor) && matches_here())
        return true;
    }
    return false;
  }

 private:
  PatternOptions options_;
  std::shared_ptr<RE2> regex_;
};

// The textbook table, over characters.
inline int EditDistance(std::string_view text, std::string_view subject,
                        PatternOptions options = {}) {
  const auto wanted = SplitCharacters(text, options.bytes);
  std::vector<int> row(wanted.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  int best = row.back();
  std::vector<int> row_before;
  std::string character_before;
  for (const std::string& character : SplitCharacters(subject, options.bytes)) {
    std::vector<int> next = {
        MayStartAfter(character, options.anchor) ? 0 : row[0] + 1};
    for (size_t i = 1; i < row.size(); ++i) {
      next.push_back(
          std::min({row[i] + 1, next.back() + 1,
                    row[i - 1] + (wanted[i - 1] == character ? 0 : 1)}));
      if (options.transpositions && i >= 2 &&
          wanted[i - 1] == character_before && wanted[i - 2] == character) {
        next.back() = std::min(next.back(), row_before[i - 2] + 1);
      }
    }
    row_before = std::exchange(row, next);
    character_before = character;
    best = std::min(best, row.back());
  }
  return options.anchor == Anchor::kWhole ? row.back() : best;
}

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_PATTERN_ORACLES_H_
