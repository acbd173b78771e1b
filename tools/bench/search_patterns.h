#ifndef COPPICE_TOOLS_BENCH_SEARCH_PATTERNS_H_
#define COPPICE_TOOLS_BENCH_SEARCH_PATTERNS_H_

#include <string>
#include <vector>
#include "tools/bench/dataset.h"
#include "tools/bench/engines/searcher.h"

namespace coppice::bench {

// Searches of one kind, whose mean time is one figure.
struct SearchGroup {
  std::string measure;
  std::vector<Search> searches = {};
};

// Makes the patterns from records drawn at random, so that any set of UTF-8
// text can be searched. The same data gives the same patterns. A kind for
// which the set has no fit records is left out.
std::vector<SearchGroup> DrawSearches(const Dataset& data);

}  // namespace coppice::bench

#endif  // COPPICE_TOOLS_BENCH_SEARCH_PATTERNS_H_
