#include <algorithm>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "engine/search/char_set.h"
#include "engine/search/named_sets.h"
#include "engine/search/pattern_parser.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Parses the parts of a regex that stand for one character: literals, escapes
// and classes.
class RegexSetParser {
 public:
  // The most ranges in all the \p classes of one regex, and in its different
  // bracket classes with \w. \pL has about 650.
  static constexpr size_t kMaxRanges = 250'000;

  explicit RegexSetParser(PatternText& text) : text_(text) {}

  // Consumes one literal, escape or class, and returns what
  // PatternText::Spell() would. The text must not be empty.
  absl::StatusOr<std::vector<CharSet>> Take(bool ignore_case);

 private:
  absl::StatusOr<CharSet> TakeBracketClass(bool ignore_case);
  absl::StatusOr<CharSet> TakeClassMember(bool ignore_case);
  // Consumes a class such as \d or \pL, or returns nullopt if none comes next.
  absl::StatusOr<std::optional<CharSet>> TakeEscapedClass(bool ignore_case);
  absl::StatusOr<CharSet> TakeCategory(bool ignore_case, bool negate);
  CharSet WordClass(bool negate) const;
  absl::StatusOr<CharSet> JoinWordClass(const CharSet& set, bool negate,
                                        size_t start);
  absl::Status CountRanges(const CharSet& set, size_t start);
  absl::StatusOr<char32_t> TakeLiteral();
  absl::StatusOr<char32_t> TakeEscape();
  std::optional<char32_t> TakeDigits(int base, size_t min_count,
                                     size_t max_count);

  PatternText& text_;
  size_t category_range_count_ = 0;
  std::map<std::pair<CharSet, bool>, CharSet> with_word_class_;
};

absl::StatusOr<std::vector<CharSet>> RegexSetParser::Take(bool ignore_case) {
  std::optional<CharSet> set;
  if (text_.Take("[")) {
    COPPICE_ASSIGN_OR_RETURN(set, TakeBracketClass(ignore_case));
  } else {
    COPPICE_ASSIGN_OR_RETURN(set, TakeEscapedClass(ignore_case));
  }
  if (set) return std::vector{*std::move(set)};
  COPPICE_ASSIGN_OR_RETURN(const char32_t code, TakeLiteral());
  return text_.Spell(code, ignore_case);
}

absl::StatusOr<CharSet> RegexSetParser::TakeBracketClass(bool ignore_case) {
  const size_t start = text_.offset() - 1;
  const bool negate = text_.Take("^");
  std::vector<CharRange> ranges;
  // These have hundreds of ranges, so they are joined to the rest only once.
  bool has_words = false;
  bool has_non_words = false;
  do {  // A closing bracket that comes first is a member.
    if (text_.empty()) return text_.Error(start, "a [ without its ]");
    if (text_.Take("\\w")) {
      has_words = true;
    } else if (text_.Take("\\W")) {
      has_non_words = true;
    } else {
      COPPICE_ASSIGN_OR_RETURN(const CharSet set, TakeClassMember(ignore_case));
      ranges.insert(ranges.end(), set.ranges().begin(), set.ranges().end());
    }
  } while (!text_.Take("]"));
  CharSet set(std::move(ranges));
  if (has_words && has_non_words) {
    set = CharSet::Any();
  } else if (has_words || has_non_words) {
    COPPICE_ASSIGN_OR_RETURN(set, JoinWordClass(set, has_non_words, start));
  }
  return negate ? set.Complement() : set;
}

absl::StatusOr<CharSet> RegexSetParser::JoinWordClass(const CharSet& set,
                                                      bool negate,
                                                      size_t start) {
  const auto [known, is_new] = with_word_class_.try_emplace({set, negate});
  if (!is_new) return known->second;
  const CharSet words = WordClass(negate);
  COPPICE_RETURN_IF_ERROR(CountRanges(words, start));
  std::vector<CharRange> ranges(set.ranges().begin(), set.ranges().end());
  ranges.insert(ranges.end(), words.ranges().begin(), words.ranges().end());
  return known->second = CharSet(std::move(ranges));
}

CharSet RegexSetParser::WordClass(bool negate) const {
  const CharSet& words = RegexWordCharacters(text_.encoding());
  return negate ? words.Complement() : words;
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
  return text_.FoldAndNegate(CharSet({{first, last}}), ignore_case);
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
  if (letter == 'w') return WordClass(negate);  // No folding leads out of it.
  if (letter != 'p')
    return text_.FoldAndNegate(PerlClass(letter), ignore_case, negate);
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
  COPPICE_RETURN_IF_ERROR(CountRanges(*set, start));
  return text_.FoldAndNegate(*set, ignore_case, negate);
}

absl::Status RegexSetParser::CountRanges(const CharSet& set, size_t start) {
  category_range_count_ += set.ranges().size();
  if (category_range_count_ <= kMaxRanges) return absl::OkStatus();
  return text_.Error(start, "too many Unicode classes to compile");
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
  uint32_t code = kInvalidByte;  // An overflow leaves it too large.
  const size_t count =
      std::from_chars(digits.data(), digits.data() + digits.size(), code, base)
          .ptr -
      digits.data();
  if (count < min_count) return std::nullopt;
  text_.Take(digits.substr(0, count));
  return code;
}

constexpr size_t kMaxNesting = 1000;
constexpr size_t kMaxRepeatCount = 1000;

// What may follow "(?" in other dialects, and how the error names it.
constexpr std::pair<std::string_view, const char*> kUnsupportedGroups[] = {
    {"=", "lookahead is"},         {"!", "lookahead is"},
    {"<=", "lookbehind is"},       {"<!", "lookbehind is"},
    {">", "atomic groups are"},    {"#", "comments are"},
    {"|", "branch resets are"},    {"(", "conditionals are"},
    {"P=", "back references are"}, {"P>", "recursion is"},
    {"R", "recursion is"},         {"&", "recursion is"}};

struct Flags {
  bool ignore_case = false;
  bool multi_line = false;
  bool dot_takes_newline = false;
};

struct RepeatCounts {
  size_t min;
  std::optional<size_t> max;
};

// Parses the structure of a regex: groups, alternatives, repeats and flags.
class RegexParser {
 public:
  RegexParser(PatternText text, bool ignore_case)
      : text_(text), flags_{.ignore_case = ignore_case} {}

  absl::StatusOr<Program> Parse() && {
    bool after_repeat = false;
    while (!text_.empty()) {
      const size_t start = text_.offset();
      const std::optional<RepeatCounts> counts = TakeRepeatCounts();
      COPPICE_RETURN_IF_ERROR(counts ? Repeat(*counts, start, after_repeat)
                                     : ParseItem());
      after_repeat = counts.has_value();
      if (builder_.too_large()) {
        return text_.Error(
            start,
            absl::StrCat("the limit of ", ProgramBuilder::kMaxInstructions,
                         " compiled instructions is passed"));
      }
    }
    if (!groups_.empty()) {
      return text_.Error(groups_.back().offset, "a ( without its )");
    }
    return std::move(builder_).Finish();
  }

 private:
  struct OpenGroup {
    size_t offset;
    Flags outer_flags;
  };

  // Parses the next item, which is anything but a repeat.
  absl::Status ParseItem() {
    const size_t start = text_.offset();
    if (text_.Take("(")) return ParseGroupStart(start);
    if (text_.Take(")")) {
      if (groups_.empty()) return text_.Error(start, "a ) without its (");
      flags_ = groups_.back().outer_flags;
      groups_.pop_back();
      builder_.CloseGroup();
    } else if (text_.Take("|")) {
      builder_.Alternate();
    } else if (const std::optional<Assertion> assertion = TakeAssertion()) {
      builder_.AddAssertion(*assertion);
    } else if (text_.Take(".")) {
      builder_.AddSet(flags_.dot_takes_newline
                          ? CharSet::Any()
                          : CharSet::Of('\n').Complement());
    } else if (text_.Take("\\Q")) {
      while (!text_.empty() && !text_.Take("\\E")) {
        builder_.AddSets(
            text_.Spell(text_.TakeCharacter(), flags_.ignore_case));
      }
    } else {
      COPPICE_ASSIGN_OR_RETURN(const auto sets, sets_.Take(flags_.ignore_case));
      builder_.AddSets(sets);
    }
    return absl::OkStatus();
  }

  std::optional<Assertion> TakeAssertion() {
    const bool lines = flags_.multi_line;
    const std::pair<std::string_view, Assertion> assertions[] = {
        {"^", lines ? Assertion::kLineStart : Assertion::kTextStart},
        {"$", lines ? Assertion::kLineEnd : Assertion::kTextEnd},
        {"\\A", Assertion::kTextStart},
        {"\\z", Assertion::kTextEnd},
        {"\\b", Assertion::kWordBoundary},
        {"\\B", Assertion::kNoWordBoundary}};
    for (const auto& [token, assertion] : assertions) {
      if (text_.Take(token)) return assertion;
    }
    return std::nullopt;
  }

  absl::Status ParseGroupStart(size_t start) {
    const Flags outer = flags_;
    if (text_.Take("?")) {
      for (const auto& [token, subject] : kUnsupportedGroups) {
        if (text_.Take(token)) {
          return text_.Error(start, absl::StrCat(subject, " not supported"));
        }
      }
      if (text_.Take("P<") || text_.Take("<")) {
        if (!TakeGroupName()) return text_.Error(start, "a bad group name");
      } else {
        COPPICE_RETURN_IF_ERROR(ParseFlags());
        if (text_.Take(")")) return absl::OkStatus();
        text_.Take(":");
      }
    }
    if (groups_.size() == kMaxNesting) {
      return text_.Error(start, "the limit of 1000 nested groups is passed");
    }
    groups_.push_back({start, outer});
    builder_.OpenGroup();
    return absl::OkStatus();
  }

  bool TakeGroupName() {
    const std::string_view name = text_.TakeUntil(">").value_or("");
    return !name.empty() && std::all_of(name.begin(), name.end(), [](char c) {
      const uint8_t byte = format::Byte(c);
      return c == '_' || byte >= 0x80 || absl::ascii_isalnum(byte);
    });
  }

  // Parses flags such as "i-s", and stops before the ":" or ")" that ends them.
  absl::Status ParseFlags() {
    bool on = true;
    bool needs_flag = false;
    while (needs_flag ||
           !(text_.rest().starts_with(':') || text_.rest().starts_with(')'))) {
      needs_flag = on && text_.Take("-");
      if (needs_flag) {
        on = false;
      } else if (text_.Take("i")) {
        flags_.ignore_case = on;
      } else if (text_.Take("m")) {
        flags_.multi_line = on;
      } else if (text_.Take("s")) {
        flags_.dot_takes_newline = on;
      } else if (!text_.Take("U")) {  // Greed does not change what matches.
        return text_.Error(text_.offset(),
                           "a missing or unsupported flag (there are i, m, s "
                           "and U)");
      }
    }
    return absl::OkStatus();
  }

  std::optional<RepeatCounts> TakeRepeatCounts() {
    if (text_.Take("*")) return RepeatCounts{0, std::nullopt};
    if (text_.Take("+")) return RepeatCounts{1, std::nullopt};
    if (text_.Take("?")) return RepeatCounts{0, 1};
    const size_t start = text_.offset();
    if (!text_.Take("{")) return std::nullopt;
    const std::optional<size_t> min = TakeNumber();
    const std::optional<size_t> max = text_.Take(",") ? TakeNumber() : min;
    if (min && text_.Take("}")) return RepeatCounts{*min, max};
    text_.MoveTo(start);  // As in RE2, any other brace is a literal.
    return std::nullopt;
  }

  // Consumes a decimal number with no leading zeros. A number over the limit is
  // returned as the limit plus one, so that it cannot overflow.
  std::optional<size_t> TakeNumber() {
    std::optional<size_t> number;
    while (number != 0 && !text_.empty() &&
           absl::ascii_isdigit(format::Byte(text_.rest().front()))) {
      number = std::min(10 * number.value_or(0) + (text_.TakeCharacter() - '0'),
                        kMaxRepeatCount + 1);
    }
    return number;
  }

  absl::Status Repeat(const RepeatCounts& counts, size_t start,
                      bool after_repeat) {
    if (after_repeat) {
      return text_.Error(start,
                         "a repeat of a repeat "
                         "(possessive repeats are not supported)");
    }
    if (!builder_.can_repeat()) return text_.Error(start, "nothing to repeat");
    if (std::max(counts.min, counts.max.value_or(0)) > kMaxRepeatCount) {
      return text_.Error(start, "the limit of 1000 repeats is passed");
    }
    if (counts.max.value_or(counts.min) < counts.min) {
      return text_.Error(start, "a repeat count that runs backwards");
    }
    text_.Take("?");
    builder_.Repeat(counts.min, counts.max);
    return absl::OkStatus();
  }

  PatternText text_;
  RegexSetParser sets_{text_};
  ProgramBuilder builder_;
  Flags flags_;
  std::vector<OpenGroup> groups_;
};

}  // namespace

absl::StatusOr<Program> ParseRegex(PatternText text,
                                   const PatternOptions& options) {
  return RegexParser(text, options.ignore_case).Parse();
}

}  // namespace coppice::engine
