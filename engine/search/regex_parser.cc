#include "engine/search/regex_parser.h"

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "engine/search/regex_sets.h"
#include "format/status_macros.h"

namespace coppice::engine {
namespace {

constexpr size_t kMaxNesting = 1000;
constexpr size_t kMaxRepeatCount = 1000;

// What follows "(?" in other dialects.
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

struct Counts {
  size_t min;
  std::optional<size_t> max;
};

class RegexParser {
 public:
  RegexParser(PatternText text, bool ignore_case)
      : text_(text), flags_{.ignore_case = ignore_case} {}

  absl::StatusOr<Program> Parse(Anchor anchor) && {
    bool after_repeat = false;
    while (!text_.empty()) {
      const size_t start = text_.offset();
      const std::optional<Counts> counts = TakeCounts();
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
    return std::move(builder_).Finish(anchor == Anchor::kAnywhere,
                                      anchor != Anchor::kWhole);
  }

 private:
  struct OpenGroup {
    size_t offset;
    Flags outer_flags;
  };

  // Anything but a repeat.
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
        builder_.AddSet(text_.Shape(CharSet::Of(text_.TakeCharacter()),
                                    flags_.ignore_case));
      }
    } else {
      COPPICE_ASSIGN_OR_RETURN(const CharSet set,
                               sets_.Take(flags_.ignore_case));
      builder_.AddSet(set);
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

  // Stops at the ":" or ")".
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

  std::optional<Counts> TakeCounts() {
    if (text_.Take("*")) return Counts{0, std::nullopt};
    if (text_.Take("+")) return Counts{1, std::nullopt};
    if (text_.Take("?")) return Counts{0, 1};
    const size_t start = text_.offset();
    if (!text_.Take("{")) return std::nullopt;
    const std::optional<size_t> min = TakeNumber();
    const std::optional<size_t> max = text_.Take(",") ? TakeNumber() : min;
    if (min && text_.Take("}")) return Counts{*min, max};
    text_.MoveTo(start);  // As in RE2, any other brace is a literal.
    return std::nullopt;
  }

  // Without leading zeros. Any number past the limit comes out just past it.
  std::optional<size_t> TakeNumber() {
    std::optional<size_t> number;
    while (number != 0 && !text_.empty() &&
           absl::ascii_isdigit(format::Byte(text_.rest().front()))) {
      number = std::min(10 * number.value_or(0) + (text_.TakeCharacter() - '0'),
                        kMaxRepeatCount + 1);
    }
    return number;
  }

  absl::Status Repeat(const Counts& counts, size_t start, bool after_repeat) {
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
  return RegexParser(text, options.ignore_case).Parse(options.anchor);
}

}  // namespace coppice::engine
