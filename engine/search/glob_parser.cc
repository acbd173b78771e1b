#include <utility>
#include <vector>

#include "engine/search/pattern_parser.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::StatusOr<char32_t> TakeLiteral(PatternText& text) {
  if (text.Take("\\") && text.empty()) {
    return text.Error(text.offset() - 1, "a backslash with nothing after it");
  }
  return text.TakeCharacter();
}

absl::StatusOr<CharRange> TakeRange(PatternText& text) {
  const size_t start = text.offset();
  if (text.Take("[.") || text.Take("[=")) {
    return text.Error(start, "collating elements are not supported");
  }
  COPPICE_ASSIGN_OR_RETURN(const char32_t first, TakeLiteral(text));
  if (!text.TakeRangeDash()) {
    return CharRange{first, first};
  }
  COPPICE_ASSIGN_OR_RETURN(const char32_t last, TakeLiteral(text));
  if (last < first) return text.Error(start, "a range that runs backwards");
  return CharRange{first, last};
}

// Parses a bracketed class, whose opening bracket has been consumed.
absl::StatusOr<CharSet> TakeClass(PatternText& text, bool ignore_case) {
  const size_t start = text.offset() - 1;
  const bool negate = text.Take("!") || text.Take("^");
  std::vector<CharRange> ranges;
  do {  // A closing bracket that comes first is a member.
    if (text.empty()) return text.Error(start, "a [ without its ]");
    COPPICE_ASSIGN_OR_RETURN(auto member, text.TakePosixClass(ignore_case));
    if (!member) {
      COPPICE_ASSIGN_OR_RETURN(const CharRange range, TakeRange(text));
      member = text.FoldAndNegate(CharSet({range}), ignore_case);
    }
    ranges.insert(ranges.end(), member->ranges().begin(),
                  member->ranges().end());
  } while (!text.Take("]"));
  const CharSet set(std::move(ranges));
  return negate ? set.Complement() : set;
}

}  // namespace

absl::StatusOr<Program> ParseGlob(PatternText text,
                                  const PatternOptions& options) {
  ProgramBuilder builder;
  bool after_star = false;
  while (!text.empty()) {
    if (text.Take("*")) {
      after_star = true;
      continue;
    }
    if (std::exchange(after_star, false)) {
      builder.AddSet(CharSet::Any());
      builder.Repeat(0, std::nullopt);
    }
    if (text.Take("?")) {
      builder.AddSet(CharSet::Any());
    } else if (text.Take("[")) {
      COPPICE_ASSIGN_OR_RETURN(const CharSet set,
                               TakeClass(text, options.ignore_case));
      builder.AddSet(set);
    } else {
      COPPICE_ASSIGN_OR_RETURN(const char32_t code, TakeLiteral(text));
      builder.AddSets(text.Spell(code, options.ignore_case));
    }
  }
  return std::move(builder).Finish(/*open_end=*/after_star);
}

}  // namespace coppice::engine
