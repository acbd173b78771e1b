// The interface that every kind of pattern compiles to. The parts of a search
// fit together like this:
//
//   glob, regex, substrings -> Program -> Nfa --+
//                                               +-> Automaton -> LazyDfa
//   fuzzy text ------------------> Levenshtein -+
//
// AccentBlind and AfterPrefix each wrap an automaton in another.
//
// A CompiledPattern owns the automaton. A Matcher runs it on one string, called
// the subject, through a LazyDfa. Sorted keys are read through a ByteDfa on top
// of that: by a TrieWalk, which rules out blocks of a segment, and by a
// KeyFilter, which tests the keys that are left.

#ifndef COPPICE_ENGINE_SEARCH_AUTOMATON_H_
#define COPPICE_ENGINE_SEARCH_AUTOMATON_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/search/alphabet.h"
#include "engine/search/trigram_query.h"

namespace coppice::engine {

// A deterministic automaton over the character classes of an Alphabet, whose
// states are computed on demand. It is immutable, so threads may share it. Its
// steps may be slow, since LazyDfa caches them.
class Automaton {
 public:
  // A list of numbers whose meaning is up to the subclass. LazyDfa takes equal
  // lists to be the same state. The empty list is the dead state, from which
  // nothing can match.
  using State = std::vector<uint32_t>;
  using StateView = std::span<const uint32_t>;

  enum class Acceptance : uint8_t {
    kNoMatch,      // The subject does not match if it ends here.
    kMatch,        // The subject matches if it ends here.
    kAlwaysMatch,  // The subject matches whatever follows.
  };

  // Working space that the caller keeps between steps.
  struct Scratch {
    std::vector<uint32_t> stack;
    std::vector<uint64_t> marks;
    uint64_t epoch = 0;
    State between;  // For a step that takes several of another automaton's.
  };

  // ListEndings() gives up beyond this, which bounds what its results cost.
  static constexpr size_t kMaxEndingCharacters = 256;

  virtual ~Automaton() = default;

  virtual const Alphabet& alphabet() const = 0;
  // Returns the state before the first character.
  virtual State Start() const = 0;

  // Sets `next` to the state after a character of `char_class`. `state` must
  // not be empty, and `next` must be.
  virtual void Step(StateView state, uint32_t char_class, State& next,
                    Scratch& scratch) const = 0;
  // Returns whether `state`, which must not be empty, is a match.
  virtual Acceptance Classify(StateView state, Scratch& scratch) const = 0;

  // Returns whether some prefix can rule a subject out.
  virtual bool is_anchored() const = 0;

  // If only a few strings lead from `state` to a match, appends them all to
  // `endings` and returns true. Otherwise, or if they are hard to find, it
  // appends nothing. `state` must not be empty.
  virtual bool ListEndings(StateView /*state*/,
                           std::vector<std::string>& /*endings*/) const {
    return false;
  }

  // Works out what a substring index can be asked about the pattern.
  virtual TrigramQuery RequiredTrigrams() const = 0;

  // Returns the edit distance of a subject that matches. It is zero for every
  // kind of pattern but a fuzzy one.
  virtual int FewestEdits(std::string_view /*subject*/) const { return 0; }
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_AUTOMATON_H_
