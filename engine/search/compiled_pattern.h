// Compiling each kind of pattern, and matching strings against the result.
// automaton.h shows how the parts fit together.

#ifndef COPPICE_ENGINE_SEARCH_COMPILED_PATTERN_H_
#define COPPICE_ENGINE_SEARCH_COMPILED_PATTERN_H_

#include <array>
#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "coppice/pattern.h"
#include "engine/base/lazy.h"
#include "engine/search/automaton.h"
#include "engine/search/byte_dfa.h"
#include "engine/search/letter_sketch.h"
#include "engine/search/substring.h"

namespace coppice::engine {

// A substring search that runs before the automaton, because it is faster and
// often decides the match. At most one of the two searches is set.
struct Prefilter {
  // Every match contains this string.
  std::optional<Needle> needle = {};
  // Every match contains one of these strings.
  std::optional<RabinKarp> needles = {};
  // Whether finding the string also proves a match.
  bool sufficient = false;
};

class CompiledPattern;

// The parts of a pattern that matches where a word starts, by which indexes
// serve it. Each match passes the first, or passes the second from where a term
// starts; see ForEachTermStart(). They are null if it is no such pattern.
struct WordParts {
  std::shared_ptr<const CompiledPattern> at_first_word = {};
  std::shared_ptr<const CompiledPattern> from_word = {};
  size_t prefix_bytes = 0;  // The pattern does not search so many of a key.
  bool ignores_accents = false;
  std::optional<SketchFilter> sketch_filter = {};  // For `from_word`.
};

// The implementation of a public Pattern. Thread-safe.
class CompiledPattern {
 public:
  using MakeAutomaton = std::function<std::unique_ptr<const Automaton>()>;

  // It calls `make` when the automaton is first needed. Where indexes serve the
  // WordParts, that is never.
  CompiledPattern(MakeAutomaton make, Prefilter prefilter, WordParts words = {})
      : make_(std::move(make)),
        prefilter_(std::move(prefilter)),
        words_(std::move(words)) {}
  ~CompiledPattern();

  const Automaton& automaton() const {
    return *automaton_.Get(make_).automaton;
  }
  // Returns whether some prefix can rule a subject out.
  bool is_anchored() const { return !has_words() && automaton().is_anchored(); }
  bool has_words() const { return words_.from_word != nullptr; }
  const Prefilter& prefilter() const { return prefilter_; }
  const WordParts& words() const { return words_; }

  // Returns a DFA for the caller's sole use, which must not outlive the
  // pattern. It is an idle one if there is any, so that its cached steps are
  // reused.
  std::unique_ptr<ByteDfa> BorrowDfa() const;
  // Takes back a DFA from BorrowDfa(). A few are kept, and the rest are freed.
  void ReturnDfa(std::unique_ptr<ByteDfa> dfa) const;

 private:
  struct Made {
    explicit Made(const MakeAutomaton& make) : automaton(make()) {}
    const std::unique_ptr<const Automaton> automaton;
  };

  const MakeAutomaton make_;
  Lazy<Made> automaton_;
  const Prefilter prefilter_;
  const WordParts words_;
  // The idle DFAs, which the pattern owns. They are exchanged atomically and
  // not under a lock, so that a pattern stays usable in a forked child.
  mutable std::array<std::atomic<ByteDfa*>, 8> idle_ = {};
};

// Matches strings against a pattern. It holds a DFA from its first need of one
// until it is destroyed. Not thread-safe, so each thread makes its own.
class Matcher {
 public:
  explicit Matcher(std::shared_ptr<const CompiledPattern> pattern)
      : pattern_(std::move(pattern)) {}
  Matcher(const Matcher&) = delete;
  Matcher& operator=(const Matcher&) = delete;
  ~Matcher();

  // Returns whether `subject` matches, in time linear in its length.
  bool Matches(std::string_view subject);

  const CompiledPattern& pattern() const { return *pattern_; }

  // Returns whether Matches() is a plain substring search.
  bool is_substring() const { return pattern_->prefilter().sufficient; }

  // Returns the query for a substring index, which it works out at the first
  // call.
  const TrigramQuery& trigram_query() {
    if (!trigram_query_) {
      trigram_query_ =
          (pattern_->has_words() ? *pattern_->words().from_word : *pattern_)
              .automaton()
              .RequiredTrigrams();
    }
    return *trigram_query_;
  }

  // Returns the DFA, which is valid as long as this matcher.
  ByteDfa& dfa();

  // These are for the pattern's WordParts, which it must have.
  Matcher& at_first_word();
  Matcher& from_word();

 private:
  const std::shared_ptr<const CompiledPattern> pattern_;
  std::unique_ptr<ByteDfa> dfa_;  // Null until it is needed.
  std::optional<TrigramQuery> trigram_query_;
  std::unique_ptr<Matcher> at_first_word_;
  std::unique_ptr<Matcher> from_word_;
};

// Returns null for no pattern.
inline std::unique_ptr<Matcher> MatcherFor(
    const std::shared_ptr<const CompiledPattern>& pattern) {
  return pattern == nullptr ? nullptr : std::make_unique<Matcher>(pattern);
}

using StatusOrPattern = absl::StatusOr<std::shared_ptr<const CompiledPattern>>;

// These implement the factories of Pattern. Each returns InvalidArgument if the
// pattern is malformed or exceeds a limit. docs/search.md gives the syntax.
StatusOrPattern CompileGlob(std::string_view glob,
                            const PatternOptions& options);
StatusOrPattern CompileRegex(std::string_view regex,
                             const PatternOptions& options);
StatusOrPattern CompileFuzzy(std::string_view text, int max_edits,
                             const PatternOptions& options);
StatusOrPattern CompileSubstrings(std::vector<std::string_view> needles,
                                  const SubstringOptions& options);

// Returns InvalidArgument unless a fuzzy pattern may have so many.
absl::Status CheckEdits(int max_edits);
// The same as CompileFuzzy(), for what follows `prefix` in keys that have it.
StatusOrPattern CompileFuzzyAfter(std::string_view prefix,
                                  std::string_view text, int max_edits,
                                  const PatternOptions& options);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_COMPILED_PATTERN_H_
