#ifndef COPPICE_PATTERN_H_
#define COPPICE_PATTERN_H_

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "coppice/export.h"

namespace coppice {
namespace engine {
struct Access;
class CompiledPattern;
}  // namespace engine

// How much of the subject, which is a key or a value, must match: all of it,
// its start, any part, or a part that begins where a word does. A word starts
// at the subject's start, and after a character that is no letter, mark or
// digit.
enum class Anchor { kWhole, kPrefix, kAnywhere, kWordStart };

struct PatternOptions {
  Anchor anchor = Anchor::kWhole;
  // Whether to compare under Unicode's simple case folding. With `bytes`, only
  // ASCII letters are folded.
  bool ignore_case = false;
  // Whether a character is a byte. Otherwise it is a UTF-8 code point, and each
  // byte of the subject that is not valid UTF-8 is a character that no literal
  // equals.
  bool bytes = false;
  // Whether a fuzzy pattern counts a swap of two neighbours as one edit, and
  // not as two. The swapped pair cannot be edited further. Other kinds of
  // pattern ignore it.
  bool transpositions = false;
  // Whether pattern and subject are compared in their plain spellings, so that
  // "é" equals "e", and "ß" equals "ss". With `bytes` there are no accents.
  bool ignore_accents = false;
};

// The fields mean what they do in PatternOptions.
struct SubstringOptions {
  bool ignore_case = false;
  bool bytes = false;
  bool ignore_accents = false;
  Anchor anchor = Anchor::kAnywhere;
};

// A compiled test on keys or values, for a Query. Matching takes time linear in
// the subject, whatever the pattern. It is immutable, cheap to copy and safe to
// share between threads.
//
// A pattern that is malformed, unsupported or too large is InvalidArgument,
// with the cause and its position. docs/search.md gives the syntax.
class COPPICE_EXPORT Pattern {
 public:
  // Compiles a glob, with `*`, `?`, `[a-z]`, `[!a-z]` and backslash escapes.
  // Unlike in a shell, `*` and `?` also match `/`.
  static absl::StatusOr<Pattern> Glob(std::string_view glob,
                                      PatternOptions options = {});

  // Compiles a regular expression in RE2's syntax. By default it must match the
  // whole subject.
  static absl::StatusOr<Pattern> Regex(std::string_view regex,
                                       PatternOptions options = {});

  // Matches what is within `max_edits` (0 to 3) insertions, deletions and
  // substitutions of `text`. With Anchor::kPrefix, this is typo-tolerant
  // completion.
  static absl::StatusOr<Pattern> Fuzzy(std::string_view text, int max_edits,
                                       PatternOptions options = {});

  // Matches what contains `needle`. Unless there is a substring index, a scan
  // with it reads everything within its bounds.
  static absl::StatusOr<Pattern> Substring(std::string_view needle,
                                           SubstringOptions options = {});

  // Matches what contains any of the needles, and so nothing if there are none.
  static absl::StatusOr<Pattern> AnySubstring(
      const std::vector<std::string>& needles, SubstringOptions options = {});

  // A move makes a copy, so that no pattern is ever empty.
  Pattern(const Pattern&) = default;
  Pattern& operator=(const Pattern&) = default;

  // Returns whether `subject` matches, as it would in a scan.
  bool Matches(std::string_view subject) const;

  // Returns the fewest edits that make `subject` match, or nothing if it does
  // not match. For a pattern that is not fuzzy, a match has zero.
  std::optional<int> Edits(std::string_view subject) const;

 private:
  friend struct engine::Access;

  explicit Pattern(std::shared_ptr<const engine::CompiledPattern> compiled)
      : compiled_(std::move(compiled)) {}

  std::shared_ptr<const engine::CompiledPattern> compiled_;
};

}  // namespace coppice

#endif  // COPPICE_PATTERN_H_
