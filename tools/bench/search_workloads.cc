// Searches, with the time to compile each pattern included.

#include <vector>

#include "tools/bench/trial.h"

namespace coppice::bench {
namespace {

struct SearchGroup {
  const char* dataset;
  const char* measure;
  std::vector<Search> searches;
};

std::vector<Search> Each(Search::Kind kind,
                         std::initializer_list<const char*> texts,
                         int edits = 0) {
  std::vector<Search> searches;
  for (const char* text : texts) searches.push_back({kind, text, edits});
  return searches;
}

std::vector<SearchGroup> SearchGroups() {
  using Kind = Search::Kind;
  const auto misspellings = {"teh",      "wierd",      "recieve",
                             "seperate", "accomodate", "pronounciation"};
  return {
      {"words", "Regex", Each(Kind::kRegex, {".[aeiou]st.r(s|ed|ing)?"})},
      {"words", "Fuzzy, 1 edit", Each(Kind::kFuzzy, misspellings, 1)},
      {"words", "Fuzzy, 2 edits", Each(Kind::kFuzzy, misspellings, 2)},
      {"words", "Glob *ing", Each(Kind::kGlob, {"*ing"})},
      {"packages", "Value substring",
       Each(Kind::kValueSubstring, {"zstd", "key-value", "Section: database",
                                    "python3-distributed"})}};
}

}  // namespace

void MeasureSearches(const Trial& trial) {
  // Repeats quick ones, so that no figure rests on a few milliseconds.
  constexpr double kMinSeconds = 0.3;
  for (const SearchGroup& group : SearchGroups()) {
    if (trial.data.name() != group.dataset) continue;
    const std::unique_ptr<Engine> engine = trial.Reopen();
    const auto search_all = [&] {
      uint64_t digest = 0;
      for (const Search& search : group.searches) {
        engine->Find(search, [&](auto key) { digest = Glance(digest, key); });
      }
      trial.results.Agree(group.measure, group.dataset, trial.engine_name,
                          digest);
    };
    search_all();  // Warms the caches.
    double seconds = 0;
    size_t count = 0;
    for (; seconds < kMinSeconds; count += group.searches.size()) {
      seconds += Seconds(search_all);
    }
    trial.Add(std::string(group.measure) + ", ms",
              seconds * 1e3 / static_cast<double>(count));
  }
}

}  // namespace coppice::bench
