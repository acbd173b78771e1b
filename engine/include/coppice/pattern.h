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

// How much of the subject must match.
enum class Anchor { kWhole, kPrefix, kAnywhere };

struct PatternOptions {
  Anchor anchor = Anchor::kWhole;
  // Unicode simple case folding; with `bytes`, ASCII letters only.
  bool ignore_case = false;
  // A character is a byte. Otherwise it is a UTF-8 code point, and each byte of
  // the subject that is not valid UTF-8 is a character that no literal equals.
  bool bytes = false;
};

struct SubstringOptions {
  bool ignore_case = false;
  bool bytes = false;
};

// A test on keys or values, in time linear in the subject. Immutable, cheap to
// copy and safe to share between threads.
//
// A pattern that is malformed, unsupported or past a limit is InvalidArgument,
// with the cause and its position. docs/search.md gives the syntax.
class COPPICE_EXPORT Pattern {
 public:
  // `*` (also across `/`), `?`, `[a-z]`, `[!a-z]` and backslash escapes.
  static absl::StatusOr<Pattern> Glob(std::string_view glob,
                                      PatternOptions options = {});

  // RE2's syntax.
  static absl::StatusOr<Pattern> Regex(std::string_view regex,
                                       PatternOptions options = {});

  // Within `max_edits` (0 to 3) insertions, deletions and substitutions of
  // `text`. With Anchor::kPrefix, this is typo-tolerant completion.
  static absl::StatusOr<Pattern> Fuzzy(std::string_view text, int max_edits,
                                       PatternOptions options = {});

  static absl::StatusOr<Pattern> Substring(std::string_view needle,
                                           SubstringOptions options = {});

  // With no needles, matches nothing.
  static absl::StatusOr<Pattern> AnySubstring(
      const std::vector<std::string>& needles, SubstringOptions options = {});

  // Moving copies, so that no pattern is ever empty.
  Pattern(const Pattern&) = default;
  Pattern& operator=(const Pattern&) = default;

  bool Matches(std::string_view subject) const;

  // The fewest edits that make `subject` match, where a swap costs 2. Zero for
  // a match of a pattern that is not fuzzy. Nothing if it does not match.
  std::optional<int> Edits(std::string_view subject) const;

 private:
  friend struct engine::Access;

  explicit Pattern(std::shared_ptr<const engine::CompiledPattern> compiled)
      : compiled_(std::move(compiled)) {}

  std::shared_ptr<const engine::CompiledPattern> compiled_;
};

}  // namespace coppice

#endif  // COPPICE_PATTERN_H_
