#include "engine/search/pattern_parser.h"

#include "absl/strings/str_cat.h"
#include "engine/search/named_sets.h"
#include "format/base/accents.h"
#include "format/base/check.h"

namespace coppice::engine {

absl::StatusOr<PatternText> PatternText::Open(const char* kind,
                                              std::string_view text,
                                              const PatternOptions& options) {
  const PatternText opened(kind, text, options);
  if (text.size() > kMaxPatternBytes) {
    return opened.Error(kMaxPatternBytes, "the limit of 64 KiB is passed");
  }
  for (PatternText check = opened; !check.empty();) {
    const size_t offset = check.offset();
    if (check.TakeCharacter() == kInvalidByte) {
      return opened.Error(offset, "invalid UTF-8 (byte mode takes any bytes)");
    }
  }
  return opened;
}

bool PatternText::Take(std::string_view token) {
  if (!rest().starts_with(token)) return false;
  offset_ += token.size();
  return true;
}

char32_t PatternText::TakeCharacter() {
  COPPICE_DCHECK(!empty());
  auto [code, size_bytes] = FirstCharacter(rest(), encoding_);
  offset_ += size_bytes;
  while (ignore_accents_ && !empty()) {
    const Character next = format::FirstCharacter(rest());
    if (!format::PlainSpellingOf(next.code).empty()) break;
    code = format::Absorb(code, next.code);
    offset_ += next.size_bytes;
  }
  return code;
}

std::optional<std::string_view> PatternText::TakeUntil(std::string_view token) {
  const size_t size = rest().find(token);
  if (size == std::string_view::npos) return std::nullopt;
  const std::string_view before = rest().substr(0, size);
  offset_ += size + token.size();
  return before;
}

absl::StatusOr<std::optional<CharSet>> PatternText::TakePosixClass(
    bool ignore_case) {
  const size_t start = offset_;
  std::optional<std::string_view> name;
  if (Take("[:")) name = TakeUntil(":]");
  if (!name) {
    offset_ = start;
    return std::nullopt;
  }
  const bool negate = name->starts_with('^');
  const std::optional<CharSet> set = PosixClass(name->substr(negate ? 1 : 0));
  if (!set) return Error(start, "unknown POSIX class");
  return FoldAndNegate(*set, ignore_case, negate);
}

CharSet PatternText::FoldAndNegate(const CharSet& set, bool ignore_case,
                                   bool negate) const {
  CharSet folded = ignore_accents_ ? WithPlainSpellings(set) : set;
  if (ignore_case) folded = WithOtherCases(folded, encoding_);
  return negate ? folded.Complement() : folded;
}

std::vector<CharSet> PatternText::Spell(char32_t literal,
                                        bool ignore_case) const {
  std::vector<CharSet> sets;
  for (const char32_t code : ignore_accents_
                                 ? format::PlainSpellingOf(literal)
                                 : std::u32string_view(&literal, 1)) {
    const CharSet set = CharSet::Of(code);
    sets.push_back(ignore_case ? WithOtherCases(set, encoding_) : set);
  }
  return sets;
}

absl::Status PatternText::Error(size_t offset,
                                const std::string& problem) const {
  return absl::InvalidArgumentError(
      absl::StrCat(kind_, ": ", problem, " at position ", offset));
}

}  // namespace coppice::engine
