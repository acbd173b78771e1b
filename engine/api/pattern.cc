#include "coppice/pattern.h"

#include <utility>

#include "engine/api/access.h"
#include "engine/search/compiled_pattern.h"

namespace coppice {

using engine::Access;

absl::StatusOr<Pattern> Access::MakePattern(
    absl::StatusOr<std::shared_ptr<const CompiledPattern>> compiled) {
  if (!compiled.ok()) return compiled.status();
  return Pattern(*std::move(compiled));
}

absl::StatusOr<Pattern> Pattern::Glob(std::string_view glob,
                                      PatternOptions options) {
  return Access::MakePattern(engine::CompileGlob(glob, options));
}

absl::StatusOr<Pattern> Pattern::Regex(std::string_view regex,
                                       PatternOptions options) {
  return Access::MakePattern(engine::CompileRegex(regex, options));
}

absl::StatusOr<Pattern> Pattern::Fuzzy(std::string_view text, int max_edits,
                                       PatternOptions options) {
  return Access::MakePattern(engine::CompileFuzzy(text, max_edits, options));
}

absl::StatusOr<Pattern> Pattern::Substring(std::string_view needle,
                                           SubstringOptions options) {
  return Access::MakePattern(engine::CompileSubstrings({needle}, options));
}

absl::StatusOr<Pattern> Pattern::AnySubstring(
    const std::vector<std::string>& needles, SubstringOptions options) {
  return Access::MakePattern(
      engine::CompileSubstrings({needles.begin(), needles.end()}, options));
}

bool Pattern::Matches(std::string_view subject) const {
  return engine::Matcher(compiled_).Matches(subject);
}

std::optional<int> Pattern::Edits(std::string_view subject) const {
  if (!Matches(subject)) return std::nullopt;
  return compiled_->automaton().FewestEdits(subject);
}

}  // namespace coppice
