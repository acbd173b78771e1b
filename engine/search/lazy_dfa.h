// A DFA that is built while it runs, by caching an Automaton's steps.
//
// A full DFA can have exponentially many states, but a search visits few. Each
// state that is reached gets a row in a table, with a cell for each character
// class. A cell is computed the first time that it is needed, and from then on
// the step is one load. For the glob "a*z", the subject "abbbz" goes:
//
//   start -a-> A -b-> B -b-> B -b-> B -z-> C
//
// The step for the third 'b' is already in the table, and a later subject
// "axyz" needs no new step at all, since 'b', 'x' and 'y' are of one class.
//
// When the cache passes kCacheBytes it is cleared, and filling starts again.
// That bounds the memory, and a character still costs at most one step of the
// automaton, so the time stays linear in the subject.

#ifndef COPPICE_ENGINE_SEARCH_LAZY_DFA_H_
#define COPPICE_ENGINE_SEARCH_LAZY_DFA_H_

#include <cstddef>
#include <cstdint>
#include <deque>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/types/span.h"
#include "engine/search/automaton.h"
#include "format/base/check.h"

namespace coppice::engine {

// Not thread-safe. The automaton must outlive it.
class LazyDfa {
 public:
  // A state is the offset of its row in the table, or one of the two constants.
  using State = uint32_t;
  static constexpr State kDead = 0;         // Nothing that follows can match.
  static constexpr State kAlwaysMatch = 1;  // Whatever follows matches.

  static constexpr size_t kCacheBytes = 2 << 20;

  explicit LazyDfa(const Automaton& automaton);

  // Returns whether no further character can change the result.
  static bool IsDecided(State state) { return state <= kAlwaysMatch; }

  const Alphabet& alphabet() const { return alphabet_; }
  State start() const { return start_; }

  // Returns a number that changes when Step() clears the cache. Every undecided
  // state that the caller holds is then invalid, except the one just returned.
  uint64_t generation() const { return generation_; }

  // Returns the state after a character of `char_class`. `state` must be of the
  // current generation, and not decided.
  State Step(State state, uint32_t char_class) {
    COPPICE_DCHECK(!IsDecided(state) && char_class < alphabet_.class_count());
    COPPICE_DCHECK(state + char_class < table_.size());
    const State next = table_[state + char_class];
    return next != kUnknown ? next : ComputeStep(state, char_class);
  }

  // Returns whether a subject that ends in `state` matches.
  bool IsMatch(State state) const {
    COPPICE_DCHECK(IsDecided(state) || state < table_.size());
    return IsDecided(state) ? state == kAlwaysMatch
                            : (table_[state - 1] & 1) != 0;
  }

  // Runs the DFA over `subject`, and stops as soon as the result is decided.
  bool Matches(std::string_view subject);

 private:
  static constexpr State kUnknown = ~State{0};

  // Asks the automaton for a step that is not in the table, and caches it.
  State ComputeStep(State state, uint32_t char_class);
  // Returns the DFA state for an automaton state, adding a row if it is new.
  State Intern(const Automaton::State& state);
  void Clear();

  const Automaton& automaton_;
  const Alphabet& alphabet_;
  State start_ = kDead;
  uint64_t generation_ = 0;

  // Each row is preceded by one word, which holds the state's index in states_
  // times two, plus one if it is a match.
  std::vector<State> table_;
  std::deque<Automaton::State> states_;
  absl::flat_hash_map<absl::Span<const uint32_t>, State> known_;
  size_t cache_bytes_ = 0;

  Automaton::State next_;
  Automaton::Scratch scratch_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_LAZY_DFA_H_
