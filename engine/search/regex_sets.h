#ifndef COPPICE_ENGINE_SEARCH_REGEX_SETS_H_
#define COPPICE_ENGINE_SEARCH_REGEX_SETS_H_

#include <cstddef>
#include <optional>

#include "absl/status/statusor.h"
#include "engine/search/char_set.h"
#include "engine/search/pattern_text.h"

namespace coppice::engine {

// Parses the parts of a regex that stand for one character: literals, escapes
// and classes.
class RegexSetParser {
 public:
  // Of all the \p classes in a regex together. \pL has about 650.
  static constexpr size_t kMaxRanges = 250'000;

  explicit RegexSetParser(PatternText& text) : text_(text) {}

  // The text is not empty.
  absl::StatusOr<CharSet> Take(bool ignore_case);

 private:
  absl::StatusOr<CharSet> TakeBracketClass(bool ignore_case);
  absl::StatusOr<CharSet> TakeClassMember(bool ignore_case);
  // \d, \pL and the like, if one comes next.
  absl::StatusOr<std::optional<CharSet>> TakeEscapedClass(bool ignore_case);
  absl::StatusOr<CharSet> TakeCategory(bool ignore_case, bool negate);
  absl::StatusOr<char32_t> TakeLiteral();
  absl::StatusOr<char32_t> TakeEscape();
  std::optional<char32_t> TakeDigits(int base, size_t min_count,
                                     size_t max_count);

  PatternText& text_;
  size_t category_range_count_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_REGEX_SETS_H_
