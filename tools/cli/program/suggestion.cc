// Guesses what a mistyped name was meant to be.

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "coppice/pattern.h"
#include "tools/cli/program/help.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {

std::string Suggestion(const std::string& typed,
                       const std::vector<std::string>& names) {
  constexpr int kMaxEdits = 2;
  const size_t letters =
      typed.size() - std::min(typed.find_first_not_of('-'), typed.size());
  const auto near =
      Pattern::Fuzzy(typed, letters > 3 ? kMaxEdits : 1,
                     {.ignore_case = true, .transpositions = true});
  std::string advice = " (see --help)";
  if (!near.ok()) return advice;
  int best_edits = kMaxEdits + 1;
  for (const std::string& name : names) {
    const int edits = near->Edits(name).value_or(
        letters > 2 && name.starts_with(typed) ? kMaxEdits : best_edits);
    if (edits >= best_edits) continue;
    advice = absl::StrCat("; did you mean '", name, "'?");
    best_edits = edits;
  }
  return advice;
}

absl::Status NoSuchCommandError(const std::string& typed,
                                const std::vector<std::string>& names) {
  // These are what other programs call the same.
  constexpr std::pair<std::string_view, const char*> kSynonyms[] = {
      {"import", "load"}, {"export", "dump"},  {"set", "put"},
      {"insert", "put"},  {"rm", "delete"},    {"remove", "delete"},
      {"ls", "scan"},     {"list", "scan"},    {"search", "scan"},
      {"find", "scan"},   {"check", "verify"}, {"info", "stats"}};
  std::string meant = typed;
  for (const auto& [synonym, name] : kSynonyms) {
    if (synonym == typed) meant = name;
  }
  return absl::InvalidArgumentError(absl::StrCat(
      "'", Excerpt(typed), "' is not a command", Suggestion(meant, names)));
}

}  // namespace coppice::cli
