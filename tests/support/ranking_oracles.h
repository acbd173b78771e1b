// Top() and Suggest() by brute force.

#ifndef COPPICE_TESTS_SUPPORT_RANKING_ORACLES_H_
#define COPPICE_TESTS_SUPPORT_RANKING_ORACLES_H_

#include <algorithm>
#include <functional>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "tests/support/pattern_oracles.h"
#include "tests/support/stores.h"

namespace coppice::test {

// `edits_of` gives nothing for a record that is left out.
inline std::vector<Neighbor> Ranked(
    const Records& records, size_t k,
    const std::function<std::optional<int>(
        const std::string& key, const std::string& value)>& edits_of) {
  std::vector<std::tuple<int, long double, std::string>> order;
  for (const auto& [key, value] : records) {
    if (const std::optional<int> edits = edits_of(key, value))
      order.emplace_back(*edits, -WeightOf(value), key);
  }
  std::sort(order.begin(), order.end());
  order.resize(std::min(k, order.size()));
  std::vector<Neighbor> ranked;
  ranked.reserve(order.size());
  for (const auto& [edits, weight, key] : order)
    ranked.push_back({key, records.at(key), edits});
  return ranked;
}

inline std::vector<Neighbor> TopOf(const Records& records, size_t k,
                                   const Query& query) {
  return Ranked(records, k, [&](auto& key, auto& value) -> std::optional<int> {
    const bool matches = key.starts_with(query.prefix) &&
                         key >= query.from.value_or("") &&
                         (!query.to || key < *query.to) &&
                         (!query.key || query.key->Matches(key)) &&
                         (!query.value || query.value->Matches(value));
    return matches ? std::optional(0) : std::nullopt;
  });
}

// `fold` may remember what Folded() has given.
inline std::vector<Neighbor> SuggestionsOf(
    const Records& records, const std::string& text, size_t k,
    const SuggestOptions& options,
    const std::function<std::string(const std::string&, PatternOptions)>& fold =
        Folded) {
  const PatternOptions matching = {Anchor::kWordStart, options.ignore_case,
                                   false, options.transpositions,
                                   options.ignore_accents};
  const std::string wanted = Folded(text, matching);
  const size_t characters = SplitCharacters(wanted).size();
  const int most = options.max_edits.value_or(characters < 4   ? 0
                                              : characters < 8 ? 1
                                                               : 2);
  return Ranked(records, k, [&](auto& key, auto&) -> std::optional<int> {
    if (!key.starts_with(options.prefix)) return std::nullopt;
    const int edits = EditDistance(
        wanted, fold(key.substr(options.prefix.size()), matching), matching);
    return edits <= most ? std::optional(edits) : std::nullopt;
  });
}

// Both give a line for each, so that answers compare as text.
inline std::string Listed(const std::vector<Neighbor>& found) {
  std::string text;
  for (const auto& [key, value, edits] : found) {
    absl::StrAppend(&text, absl::Utf8SafeCHexEscape(key), " = ",
                    absl::Utf8SafeCHexEscape(value), ", ", edits, "\n");
  }
  return text;
}
inline std::string Listed(const std::vector<Entry>& found) {
  std::string text;
  for (const auto& [key, value] : found)
    text += Listed(std::vector{Neighbor{key, value}});
  return text;
}

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_RANKING_ORACLES_H_
