// Completes what has been typed, and corrects its spelling if nothing starts
// so.
//
//   autocomplete STORE TYPED     where STORE's keys are words

#include <coppice/db.h>

#include <iostream>
#include <string>
#include <vector>

namespace {

constexpr size_t kSuggestions = 5;

absl::StatusOr<std::vector<std::string>> Suggest(const coppice::Reader& words,
                                                 const std::string& typed) {
  std::vector<std::string> suggestions;
  for (int edits = 0; edits <= 2 && suggestions.empty(); ++edits) {
    const auto pattern = coppice::Pattern::Fuzzy(
        typed, edits,
        {.anchor = coppice::Anchor::kPrefix, .ignore_case = true});
    if (!pattern.ok()) return pattern.status();
    coppice::Cursor cursor = words.Scan({.key = *pattern});
    for (; cursor.Valid() && suggestions.size() < kSuggestions; cursor.Next()) {
      suggestions.emplace_back(cursor.key());
    }
    if (!cursor.status().ok()) return cursor.status();
  }
  return suggestions;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) {
    std::cerr << "usage: autocomplete STORE TYPED\n";
    return 2;
  }
  const auto db = coppice::DB::Open(argv[1], {.read_only = true});
  const auto suggestions = db.ok() ? Suggest(**db, argv[2]) : db.status();
  if (!suggestions.ok()) {
    std::cerr << suggestions.status() << "\n";
    return 1;
  }
  for (const std::string& word : *suggestions) std::cout << word << "\n";
}
