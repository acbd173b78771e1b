#ifndef COPPICE_ENGINE_SEARCH_PATTERN_PARSER_H_
#define COPPICE_ENGINE_SEARCH_PATTERN_PARSER_H_

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "coppice/pattern.h"
#include "engine/search/char_set.h"
#include "engine/search/characters.h"
#include "engine/search/program.h"

namespace coppice::engine {

inline constexpr size_t kMaxPatternBytes = 64 << 10;

// The text of a pattern, as a parser consumes it.
class PatternText {
 public:
  // Refuses text that is too long, or not in the encoding. `kind` starts each
  // error: "regex", say.
  static absl::StatusOr<PatternText> Open(const char* kind,
                                          std::string_view text,
                                          Encoding encoding);

  Encoding encoding() const { return encoding_; }
  size_t offset() const { return offset_; }
  std::string_view rest() const { return text_.substr(offset_); }
  bool empty() const { return offset_ == text_.size(); }

  // Consumes `token` if it comes next.
  bool Take(std::string_view token);
  // Within brackets. A dash that comes last is a literal, and is left.
  bool TakeRangeDash() {
    return rest().size() >= 2 && !rest().starts_with("-]") && Take("-");
  }
  // Needs !empty().
  char32_t TakeCharacter();
  // Consumes through the next `token`, if any, and returns what came before it.
  std::optional<std::string_view> TakeUntil(std::string_view token);
  // Consumes "[:name:]" or "[:^name:]", if that comes next.
  absl::StatusOr<std::optional<CharSet>> TakePosixClass(bool ignore_case);
  void MoveTo(size_t offset) { offset_ = offset; }

  // Adds the other cases, and then negates.
  CharSet FoldAndNegate(const CharSet& set, bool ignore_case,
                        bool negate = false) const;

  // InvalidArgument, naming the problem and the byte at which it starts.
  absl::Status Error(size_t offset, const std::string& problem) const;

 private:
  PatternText(const char* kind, std::string_view text, Encoding encoding)
      : kind_(kind), text_(text), encoding_(encoding) {}

  const char* kind_;
  std::string_view text_;
  Encoding encoding_;
  size_t offset_ = 0;
};

absl::StatusOr<Program> ParseGlob(PatternText text,
                                  const PatternOptions& options);

// Takes RE2's syntax. Does not recurse.
absl::StatusOr<Program> ParseRegex(PatternText text,
                                   const PatternOptions& options);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_PATTERN_PARSER_H_
