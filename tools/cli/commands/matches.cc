#include "tools/cli/commands/matches.h"

#include <optional>

#include "absl/status/statusor.h"
#include "format/base/status.h"

namespace coppice::cli {
namespace {

using MaybePattern = absl::StatusOr<std::optional<Pattern>>;

MaybePattern KeyPattern(const Filters& filters) {
  const PatternOptions options = {
      .anchor = filters.complete ? Anchor::kPrefix : Anchor::kWhole,
      .ignore_case = filters.ignore_case,
      .bytes = filters.bytes,
      .transpositions = filters.transpositions};
  if (filters.glob) return Pattern::Glob(*filters.glob, options);
  if (filters.regex) return Pattern::Regex(*filters.regex, options);
  if (filters.fuzzy)
    return Pattern::Fuzzy(*filters.fuzzy, filters.edits, options);
  if (!filters.contains) return std::nullopt;
  return Pattern::Substring(*filters.contains,
                            {filters.ignore_case, filters.bytes});
}

MaybePattern ValuePattern(const Filters& filters) {
  if (filters.value_regex) {
    return Pattern::Regex(
        *filters.value_regex,
        {Anchor::kAnywhere, filters.ignore_case, filters.bytes});
  }
  if (filters.value_contains.empty()) return std::nullopt;
  return Pattern::AnySubstring(filters.value_contains,
                               {filters.ignore_case, filters.bytes});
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
