#include "engine/read/suggest.h"

#include <algorithm>
#include <string>
#include <utility>

#include "absl/container/flat_hash_set.h"
#include "engine/search/compiled_pattern.h"
#include "format/base/accents.h"
#include "format/base/status.h"
#include "format/base/utf8.h"

namespace coppice::engine {
namespace {

// A short text is within an edit of too much.
int DefaultEditsFor(std::string_view text, bool ignore_accents) {
  constexpr size_t kCharactersPerEdit = 4;
  constexpr size_t kMostEdits = 2;
  const std::string plain =
      ignore_accents ? format::FoldAccents(text) : std::string(text);
  size_t characters = 0;
  for (std::string_view rest = plain; !rest.empty(); ++characters)
    rest.remove_prefix(format::FirstCharacter(rest).size_bytes);
  return static_cast<int>(
      std::min(characters / kCharactersPerEdit, kMostEdits));
}

}  // namespace

absl::StatusOr<std::vector<Neighbor>> FindSuggestions(
    const SuggestQuery& query,
    absl::FunctionRef<absl::StatusOr<std::vector<Entry>>(const ScanOptions&)>
        top) {
  const SuggestOptions& options = query.options;
  // A bad argument is refused even if fewer edits would have found enough.
  COPPICE_RETURN_IF_ERROR(CheckEdits(options.max_edits.value_or(0)));
  const PatternOptions matching = {.anchor = Anchor::kWordStart,
                                   .ignore_case = options.ignore_case,
                                   .transpositions = options.transpositions,
                                   .ignore_accents = options.ignore_accents};
  ScanOptions scan = {options.prefix, format::PrefixLimit(options.prefix)};
  std::vector<Neighbor> found;
  absl::flat_hash_set<std::string> nearer;
  for (int edits = 0;; ++edits) {
    COPPICE_ASSIGN_OR_RETURN(
        scan.key_pattern,
        CompileFuzzyAfter(options.prefix, query.text, edits, matching));
    // Those with fewer edits were too few, so they have all been found.
    COPPICE_ASSIGN_OR_RETURN(std::vector<Entry> heaviest, top(scan));
    for (auto& [key, value] : heaviest) {
      if (found.size() < query.count && nearer.insert(key).second)
        found.push_back({std::move(key), std::move(value), edits});
    }
    if (found.size() == query.count ||
        edits == (options.max_edits
                      ? *options.max_edits
                      : DefaultEditsFor(query.text, options.ignore_accents)))
      return found;
  }
}

}  // namespace coppice::engine
