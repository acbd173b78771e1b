#ifndef COPPICE_ENGINE_SEARCH_COMPILED_PATTERN_H_
#define COPPICE_ENGINE_SEARCH_COMPILED_PATTERN_H_

#include <array>
#include <atomic>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "coppice/pattern.h"
#include "engine/search/automaton.h"
#include "engine/search/lazy_dfa.h"
#include "engine/search/substring.h"

namespace coppice::engine {

// Substring searches that can answer for a pattern's automaton, and sooner.
struct Prefilter {
  // Nothing matches without it.
  std::optional<Needle> needle = {};
  // Nothing matches without one of them.
  std::optional<RabinKarp> needles = {};
  // And everything with it, or with one of them, does match.
  bool sufficient = false;
};

// What is behind a public Pattern. Thread-safe.
class CompiledPattern {
 public:
  CompiledPattern(std::unique_ptr<const Automaton> automaton,
                  Prefilter prefilter)
      : automaton_(std::move(automaton)), prefilter_(std::move(prefilter)) {}
  ~CompiledPattern();

  const Automaton& automaton() const { return *automaton_; }
  const Prefilter& prefilter() const { return prefilter_; }

  // What one use of the pattern has learnt is kept for the next.
  std::unique_ptr<LazyDfa> BorrowDfa() const;
  void ReturnDfa(std::unique_ptr<LazyDfa> dfa) const;

 private:
  const std::unique_ptr<const Automaton> automaton_;
  const Prefilter prefilter_;
  // Owned. Without a lock, a pattern stays usable in a forked child.
  mutable std::array<std::atomic<LazyDfa*>, 8> idle_ = {};
};

// One thread's use of a pattern.
class Matcher {
 public:
  explicit Matcher(std::shared_ptr<const CompiledPattern> pattern)
      : pattern_(std::move(pattern)) {}
  Matcher(const Matcher&) = delete;
  Matcher& operator=(const Matcher&) = delete;
  ~Matcher();

  bool Matches(std::string_view subject);

  // Whether Matches() is a substring search, which no prefix can rule out.
  bool is_substring() const { return pattern_->prefilter().sufficient; }

  LazyDfa& dfa();

 private:
  const std::shared_ptr<const CompiledPattern> pattern_;
  std::unique_ptr<LazyDfa> dfa_;  // Null until it is needed.
};

using StatusOrPattern = absl::StatusOr<std::shared_ptr<const CompiledPattern>>;

StatusOrPattern CompileGlob(std::string_view glob,
                            const PatternOptions& options);
StatusOrPattern CompileRegex(std::string_view regex,
                             const PatternOptions& options);
StatusOrPattern CompileFuzzy(std::string_view text, int max_edits,
                             const PatternOptions& options);
StatusOrPattern CompileSubstrings(std::vector<std::string_view> needles,
                                  const SubstringOptions& options);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_COMPILED_PATTERN_H_
