#ifndef COPPICE_TOOLS_BENCH_ENGINES_SEARCHER_H_
#define COPPICE_TOOLS_BENCH_ENGINES_SEARCHER_H_

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include "absl/functional/function_ref.h"
#include "coppice/options.h"
#include "tools/bench/dataset.h"

namespace coppice::bench {

struct Search {
  enum class Kind : uint8_t { kRegex, kFuzzy, kKeySubstring, kValueSubstring };

  Kind kind;
  std::string text;
  int edits = 0;
};

// Something that finds keys: a store, or an index that does nothing else.
class Searcher {
 public:
  using KeyVisitor = absl::FunctionRef<void(std::string_view key)>;

  virtual ~Searcher() = default;

  // Compiles the pattern, and visits the matching keys in order.
  virtual void Find(const Search& search, KeyVisitor visit) = 0;
};

// Bulk loads a new store in `folder`.
std::unique_ptr<Searcher> BuildCoppice(const Dataset& data,
                                       SubstringIndex index,
                                       const std::string& folder);

// Builds a static set of the keys with the fst crate, for regexes and fuzzy
// searches. COPPICE_FST_DRIVER must name the library that `tools/dev
// searchbench` builds from tools/bench/fst.
std::unique_ptr<Searcher> BuildFst(const Dataset& data);

// Builds an SQLite database at `path`, with an FTS5 trigram index for the
// substrings of this `kind`.
std::unique_ptr<Searcher> BuildFts5(const Dataset& data, Search::Kind kind,
                                    const std::string& path);

}  // namespace coppice::bench

#endif  // COPPICE_TOOLS_BENCH_ENGINES_SEARCHER_H_
