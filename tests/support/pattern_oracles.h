// Independent judges of what a pattern matches.

#ifndef COPPICE_TESTS_SUPPORT_PATTERN_ORACLES_H_
#define COPPICE_TESTS_SUPPORT_PATTERN_ORACLES_H_

#include <re2/re2.h>

#include <algorithm>
#include <memory>
#include <numeric>
#include <string>
#include <string_view>
#include <vector>

#include <cstddef>
#include <cstdint>
#include <utility>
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
    for (size_t start = 0; start <= text.size(); ++start) {
      const bool inside = !options_.bytes && (text[start] & 0xC0) == 0x80;
      if (!inside && regex_->Match(text, start, text.size(), RE2::ANCHOR_START,
                                   nullptr, 0)) {
        return true;
      }
      if (options_.anchor == Anchor::kPrefix) break;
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
    std::vector<int> next = {options.anchor == Anchor::kAnywhere ? 0
                                                                 : row[0] + 1};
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
