#include "tools/cli/commands/matches.h"

#include <optional>

#include "absl/status/statusor.h"
#include "format/base/status.h"

namespace coppice::cli {
namespace {

using MaybePattern = absl::StatusOr<std::optional<Pattern>>;

PatternOptions OptionsOf(const Filters& filters, Anchor anchor) {
  return {anchor, filters.ignore_case, filters.bytes, filters.transpositions,
          filters.ignore_accents};
}

SubstringOptions SubstringOptionsOf(const Filters& filters, Anchor anchor) {
  return {filters.ignore_case, filters.bytes, filters.ignore_accents, anchor};
}

MaybePattern KeyPattern(const Filters& filters) {
  const Anchor anchor = filters.word_start ? Anchor::kWordStart
                        : filters.complete ? Anchor::kPrefix
                        : filters.contains ? Anchor::kAnywhere
                                           : Anchor::kWhole;
  const PatternOptions options = OptionsOf(filters, anchor);
  if (filters.glob) return Pattern::Glob(*filters.glob, options);
  if (filters.regex) return Pattern::Regex(*filters.regex, options);
  if (filters.fuzzy)
    return Pattern::Fuzzy(*filters.fuzzy, filters.edits, options);
  if (!filters.contains) return std::nullopt;
  return Pattern::Substring(*filters.contains,
                            SubstringOptionsOf(filters, anchor));
}

MaybePattern ValuePattern(const Filters& filters) {
  if (filters.value_regex)
    return Pattern::Regex(*filters.value_regex,
                          OptionsOf(filters, Anchor::kAnywhere));
  if (filters.value_contains.empty()) return std::nullopt;
  return Pattern::AnySubstring(filters.value_contains,
                               SubstringOptionsOf(filters, Anchor::kAnywhere));
}

}  // namespace

absl::StatusOr<Query> ToQuery(const Filters& filters) {
  Query query = {.prefix = filters.prefix.value_or(""),
                 .from = filters.from,
                 .to = filters.to,
                 .reverse = filters.reverse};
  COPPICE_ASSIGN_OR_RETURN(query.key, KeyPattern(filters));
  COPPICE_ASSIGN_OR_RETURN(query.value, ValuePattern(filters));
  return query;
}

}  // namespace coppice::cli
