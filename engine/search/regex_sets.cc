#include "engine/search/regex_sets.h"

#include <charconv>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "engine/search/named_sets.h"
#include "format/status_macros.h"

namespace coppice::engine {

absl::StatusOr<CharSet> RegexSetParser::Take(bool ignore_case) {
  if (text_.Take("[")) return TakeBracketClass(ignore_case);
  COPPICE_ASSIGN_OR_RETURN(const auto named, TakeEscapedClass(ignore_case));
  if (named) return *named;
  COPPICE_ASSIGN_OR_RETURN(const char32_t code, TakeLiteral());
  return text_.Shape(CharSet::Of(code), ignore_case);
}

absl::StatusOr<CharSet> RegexSetParser::TakeBracketClass(bool ignore_case) {
  const size_t start = text_.offset() - 1;
  const bool negate = text_.Take("^");
  std::vector<CharRange> ranges;
  do {  // A closing bracket that comes first is a member.
    if (text_.empty()) return text_.Error(start, "a [ without its ]");
    COPPICE_ASSIGN_OR_RETURN(const CharSet set, TakeClassMember(ignore_case));
    ranges.insert(ranges.end(), set.ranges().begin(), set.ranges().end());
  } while (!text_.Take("]"));
  return text_.Shape(CharSet(std::move(ranges)), false, negate);
}

absl::StatusOr<CharSet> RegexSetParser::TakeClassMember(bool ignore_case) {
  COPPICE_ASSIGN_OR_RETURN(auto named, text_.TakePosixClass(ignore_case));
  if (named) return *named;
  COPPICE_ASSIGN_OR_RETURN(named, TakeEscapedClass(ignore_case));
  if (named) return *named;

  const size_t start = text_.offset();
  COPPICE_ASSIGN_OR_RETURN(const char32_t first, TakeLiteral());
  char32_t last = first;
  if (text_.TakeRangeDash()) {
    COPPICE_ASSIGN_OR_RETURN(last, TakeLiteral());
    if (last < first) return text_.Error(start, "a range that runs backwards");
  }
  return text_.Shape(CharSet({{first, last}}), ignore_case);
}

absl::StatusOr<std::optional<CharSet>> RegexSetParser::TakeEscapedClass(
    bool ignore_case) {
  const std::string_view rest = text_.rest();
  if (rest.size() < 2 || rest[0] != '\\') return std::nullopt;
  const char letter = absl::ascii_tolower(format::Byte(rest[1]));
  if (std::string_view("dswp").find(letter) == std::string_view::npos) {
    return std::nullopt;
  }
  const bool negate = letter != rest[1];
  text_.Take(rest.substr(0, 2));
  if (letter != 'p') return text_.Shape(PerlClass(letter), ignore_case, negate);
  return TakeCategory(ignore_case, negate);
}

absl::StatusOr<CharSet> RegexSetParser::TakeCategory(bool ignore_case,
                                                     bool negate) {
  const size_t start = text_.offset() - 2;
  if (text_.encoding() == Encoding::kBytes) {
    return text_.Error(start, "Unicode classes are not supported in byte mode");
  }
  std::string_view name = text_.rest().substr(0, 1);
  if (text_.Take("{")) {
    name = text_.TakeUntil("}").value_or("");
  } else {
    text_.Take(name);
  }
  if (name.starts_with('^')) {
    name.remove_prefix(1);
    negate = !negate;
  }
  const std::optional<CharSet> set = GeneralCategory(name);
  if (!set) {
    return text_.Error(start,
                       "unknown general category (Unicode scripts and other "
                       "properties are not supported)");
  }
  category_range_count_ += set->ranges().size();
  if (category_range_count_ > kMaxRanges) {
    return text_.Error(start, "too many Unicode classes to compile");
  }
  return text_.Shape(*set, ignore_case, negate);
}

absl::StatusOr<char32_t> RegexSetParser::TakeLiteral() {
  const size_t start = text_.offset();
  if (!text_.Take("\\")) return text_.TakeCharacter();
  if (text_.empty()) {
    return text_.Error(start, "a backslash with nothing after it");
  }
  COPPICE_ASSIGN_OR_RETURN(const char32_t code, TakeEscape());
  if (code > MaxCharacter(text_.encoding())) {
    return text_.Error(start, "a character code that is too large");
  }
  return code;
}

absl::StatusOr<char32_t> RegexSetParser::TakeEscape() {
  const size_t start = text_.offset() - 1;
  const uint8_t first = format::Byte(text_.rest().front());
  if (absl::ascii_isdigit(first)) {
    // One digit other than zero would be a back reference.
    if (const auto code = TakeDigits(8, first == '0' ? 1 : 2, 3)) return *code;
    return text_.Error(start, "back references are not supported");
  }
  if (text_.Take("x")) {
    const bool braced = text_.Take("{");
    const auto code =
        braced ? TakeDigits(16, 1, kMaxPatternBytes) : TakeDigits(16, 2, 2);
    if (code && (!braced || text_.Take("}"))) return *code;
    return text_.Error(start, "a malformed \\x escape");
  }
  const char32_t code = text_.TakeCharacter();
  if (code >= 0x80) return text_.Error(start, "an escaped non-ASCII character");
  if (!absl::ascii_isalpha(first)) return code;
  constexpr std::string_view kLetters = "afnrtv";
  constexpr std::string_view kControls = "\a\f\n\r\t\v";
  const auto letter = static_cast<char>(first);
  if (const size_t index = kLetters.find(letter); index < kLetters.size()) {
    return format::Byte(kControls[index]);
  }
  return text_.Error(start,
                     absl::StrCat("the escape \\", std::string(1, letter),
                                  " is not supported here"));
}

std::optional<char32_t> RegexSetParser::TakeDigits(int base, size_t min_count,
                                                   size_t max_count) {
  const std::string_view digits = text_.rest().substr(0, max_count);
  uint32_t code = kInvalidByte;  // Stays so if the number overflows.
  const size_t count =
      std::from_chars(digits.data(), digits.data() + digits.size(), code, base)
          .ptr -
      digits.data();
  if (count < min_count) return std::nullopt;
  text_.Take(digits.substr(0, count));
  return code;
}

}  // namespace coppice::engine
