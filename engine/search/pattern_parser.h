// The parsers that turn a glob or a regex into a Program, and the tokenizer
// that they share.

#ifndef COPPICE_ENGINE_SEARCH_PATTERN_PARSER_H_
#define COPPICE_ENGINE_SEARCH_PATTERN_PARSER_H_

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "coppice/pattern.h"
#include "engine/search/char_set.h"
#include "engine/search/characters.h"
#include "engine/search/program.h"
#include "format/base/check.h"

namespace coppice::engine {

inline constexpr size_t kMaxPatternBytes = 64 << 10;

// Bytes have no accents.
inline bool IgnoresAccents(const PatternOptions& options) {
  return options.ignore_accents && !options.bytes;
}

// A read position in the text of a pattern. The text must outlive it.
class PatternText {
 public:
  // Returns InvalidArgument if `text` is over kMaxPatternBytes or is not valid
  // in its encoding. Every error message starts with `kind`, such as "regex".
  static absl::StatusOr<PatternText> Open(const char* kind,
                                          std::string_view text,
                                          const PatternOptions& options);

  Encoding encoding() const { return encoding_; }
  size_t offset() const { return offset_; }
  std::string_view rest() const { return text_.substr(offset_); }
  bool empty() const { return offset_ == text_.size(); }

  // Consumes `token` if it comes next, and returns whether it did.
  bool Take(std::string_view token);
  // Consumes the dash of a range such as "a-z" within brackets. A dash that
  // comes last is a literal, and is not consumed.
  bool TakeRangeDash() {
    return rest().size() >= 2 && !rest().starts_with("-]") && Take("-");
  }
  // Consumes and returns one character. If accents are ignored, it takes in the
  // marks that follow. The text must not be empty().
  char32_t TakeCharacter();
  // Consumes the text through the next `token`, and returns what came before
  // it. If there is no such token, consumes nothing and returns nullopt.
  std::optional<std::string_view> TakeUntil(std::string_view token);
  // Consumes "[:name:]" or "[:^name:]" and returns its set, or returns nullopt
  // if neither comes next. An unknown name is an error.
  absl::StatusOr<std::optional<CharSet>> TakePosixClass(bool ignore_case);
  // Goes back to an earlier offset().
  void MoveTo(size_t offset) {
    COPPICE_DCHECK(offset <= offset_);
    offset_ = offset;
  }

  // Returns `set` with its plain spellings added if accents are ignored, and
  // its other cases if `ignore_case`, and then complemented if `negate`. In
  // that order, [^a] excludes both 'a' and 'A'.
  CharSet FoldAndNegate(const CharSet& set, bool ignore_case,
                        bool negate = false) const;
  // Returns the sets that a literal stands for, one after another. There is
  // just one, unless accents are ignored.
  std::vector<CharSet> Spell(char32_t literal, bool ignore_case) const;

  // Returns an InvalidArgument error that names the problem and its byte
  // offset.
  absl::Status Error(size_t offset, const std::string& problem) const;

 private:
  PatternText(const char* kind, std::string_view text,
              const PatternOptions& options)
      : kind_(kind),
        text_(text),
        encoding_(EncodingOf(options)),
        ignore_accents_(IgnoresAccents(options)) {}

  const char* kind_;
  std::string_view text_;
  Encoding encoding_;
  bool ignore_accents_;
  size_t offset_ = 0;
};

// Neither parser takes notice of the anchor.

// Parses a glob. Returns InvalidArgument if it is malformed.
absl::StatusOr<Program> ParseGlob(PatternText text,
                                  const PatternOptions& options);

// Parses a regex in RE2's syntax. Returns InvalidArgument if it is malformed,
// unsupported or too large. It does not recurse, so deep nesting cannot
// overflow the stack.
absl::StatusOr<Program> ParseRegex(PatternText text,
                                   const PatternOptions& options);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_PATTERN_PARSER_H_
