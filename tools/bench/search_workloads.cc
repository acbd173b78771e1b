// Searches, with the time to compile each pattern included.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <utility>
#include <vector>
#include "absl/functional/function_ref.h"
#include "absl/strings/str_cat.h"
#include "tools/bench/search_patterns.h"
#include "tools/bench/trial.h"

namespace coppice::bench {
namespace {

using SearchKind = Search::Kind;

// Drawing the needles takes seconds, so each set's patterns are kept.
const std::vector<SearchGroup>& SearchesOf(const Dataset& data) {
  static auto* const drawn =
      new std::map<std::string, std::vector<SearchGroup>>();
  const auto [entry, is_new] = drawn->try_emplace(data.name());
  if (is_new) entry->second = DrawSearches(data);
  return entry->second;
}

// Times the groups of these kinds. `state` goes into the measures' names.
void TimeSearches(const Trial& trial, Searcher& searcher,
                  const std::set<SearchKind>& kinds,
                  const std::string& state = "") {
  // Quick ones are repeated, so that no figure rests on a few milliseconds.
  constexpr double kMinSeconds = 0.3;
  for (const SearchGroup& group : SearchesOf(trial.data)) {
    if (!kinds.contains(group.searches.front().kind)) continue;
    const auto search_all = [&] {
      uint64_t digest = 0;
      for (const Search& search : group.searches) {
        searcher.Find(search,
                      [&](auto key) { digest = ReadThrough(digest, key); });
      }
      trial.results.Agree(group.measure, trial.data.name(), trial.engine_name,
                          digest);
    };
    // The first round warms the caches, unless it is too long for that to
    // matter.
    double seconds = Seconds(search_all);
    size_t rounds = 1;
    if (seconds < kMinSeconds) {
      for (seconds = 0, rounds = 0; seconds < kMinSeconds; ++rounds)
        seconds += Seconds(search_all);
    }
    trial.Add(
        group.measure + state + ", µs",
        seconds * 1e6 / static_cast<double>(rounds * group.searches.size()));
  }
}

// Times a load into an empty folder, and notes the size of the result.
std::unique_ptr<Searcher> TimeLoad(
    const Trial& trial, const std::string& state,
    absl::FunctionRef<std::unique_ptr<Searcher>()> load) {
  std::filesystem::remove_all(trial.folder);
  std::filesystem::create_directories(trial.folder);
  std::unique_ptr<Searcher> searcher;
  trial.Add("Load" + state + ", ms", 1e3 * Seconds([&] { searcher = load(); }));
  trial.Add("Size" + state + ", MB",
            static_cast<double>(trial.DiskBytes()) / 1e6);
  return searcher;
}

}  // namespace

void MeasureSearches(const Trial& trial) {
  const std::set pruned = {SearchKind::kRegex, SearchKind::kFuzzy};
  if (trial.engine_name == "fst")
    return TimeSearches(trial, *BuildFst(trial.data), pruned);
  trial.CreateCompacted();
  TimeSearches(trial, *trial.Reopen(),
               {SearchKind::kRegex, SearchKind::kFuzzy,
                SearchKind::kKeySubstring, SearchKind::kValueSubstring});
  if (trial.engine_name != "coppice") return;

  const std::unique_ptr<Engine> engine = trial.Create();
  for (size_t i = 0; i < trial.data.size(); ++i)
    engine->Put(trial.data[i], /*sync=*/false);
  engine->Settle();
  TimeSearches(trial, *engine, pruned, ", as written");
}

void MeasureSubstringIndex(const Trial& trial) {
  for (const auto& [kind, field] :
       {std::pair(SearchKind::kKeySubstring, "keys"),
        std::pair(SearchKind::kValueSubstring, "values")}) {
    const auto has_kind = [wanted = kind](const SearchGroup& group) {
      return group.searches.front().kind == wanted;
    };
    if (!std::ranges::any_of(SearchesOf(trial.data), has_kind)) continue;
    if (trial.engine_name == "coppice") {
      const auto load_plain = [&] {
        return BuildCoppice(trial.data, {}, trial.folder);
      };
      TimeSearches(trial,
                   *TimeLoad(trial, absl::StrCat(", ", field, " not indexed"),
                             load_plain),
                   {kind}, ", no index");
    }
    const bool keys = kind == SearchKind::kKeySubstring;
    const auto load = [&, wanted = kind] {
      return trial.engine_name == "coppice"
                 ? BuildCoppice(trial.data, {keys, !keys}, trial.folder)
                 : BuildFts5(trial.data, wanted, trial.folder + "/fts5.db");
    };
    TimeSearches(trial,
                 *TimeLoad(trial, absl::StrCat(", ", field, " indexed"), load),
                 {kind}, ", indexed");
  }
}

}  // namespace coppice::bench
