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
#include <string>
#include <string_view>
#include <vector>

#include "engine/search/automaton.h"
#include "format/base/check.h"

namespace coppice::engine {

// Not thread-safe. The automaton must outlive it.
class LazyDfa {
 public:
  // A state is the offset of its row in the table, or one of these constants.
  using State = uint32_t;
  static constexpr State kDead = 0;         // Nothing that follows can match.
  static constexpr State kAlwaysMatch = 1;  // Whatever follows matches.
  static constexpr State kOverflow = 2;  // The cache is full, so it is unknown.

  static constexpr size_t kCacheBytes = 2 << 20;

  explicit LazyDfa(const Automaton& automaton);

  // What Peek() returns for a step that is not in the table.
  static constexpr State kUnknown = ~State{0};
  // Peek() also takes these two columns. The first leads every state to itself,
  // and the second to kUnknown. They spare ByteDfa a branch for each byte.
  static constexpr uint32_t kSameColumn = -uint32_t{2};
  static constexpr uint32_t kUnknownColumn = -uint32_t{3};

  // Returns whether `state` is one of the constants, from which no step leads.
  static bool IsDecided(State state) { return state <= kOverflow; }

  const Alphabet& alphabet() const { return alphabet_; }
  State start() const { return start_; }

  // Returns a number that changes when the cache is cleared. Every undecided
  // state that the caller holds is then invalid.
  uint64_t generation() const { return generation_; }
  bool is_full() const { return cache_bytes_ > kCacheBytes; }
  void Clear();

  // Returns the state after a character of `char_class`, or kOverflow if that
  // needs room in a full cache. `state` must be of the current generation, and
  // not decided.
  State Step(State state, uint32_t char_class) {
    COPPICE_DCHECK(char_class < alphabet_.class_count());
    const State next = Peek(state, char_class);
    return next != kUnknown ? next : ComputeStep(state, char_class);
  }
  State Peek(State state, uint32_t column) const {
    COPPICE_DCHECK(!IsDecided(state) && state + column < table_.size());
    return table_[state + column];
  }

  // Returns a number for an undecided state, counting from zero.
  size_t IndexOf(State state) const { return table_[state - 1] >> 1; }
  // Does what the automaton's method does, for an undecided state.
  bool ListEndings(State state, std::vector<std::string>& endings) const {
    return automaton_.ListEndings(NumbersOf(IndexOf(state)), endings);
  }

  // Returns whether a subject that ends in `state` matches.
  bool IsMatch(State state) const {
    COPPICE_DCHECK(state != kOverflow &&
                   (IsDecided(state) || state < table_.size()));
    return IsDecided(state) ? state == kAlwaysMatch
                            : (table_[state - 1] & 1) != 0;
  }

  // Runs the DFA over `subject`, and stops as soon as the result is decided.
  // It clears the cache if that fills.
  bool Matches(std::string_view subject);

 private:
  // Asks the automaton for a step that is not in the table, and caches it.
  State ComputeStep(State state, uint32_t char_class);
  // Returns the DFA state for an automaton state, adding a row if it is new.
  State Intern(const Automaton::State& state);
  Automaton::StateView NumbersOf(size_t index) const {
    return {numbers_.data() + number_ends_[index],
            numbers_.data() + number_ends_[index + 1]};
  }
  // Returns the slot of known_ that holds this state, or the empty one for it.
  State& SlotOf(Automaton::StateView state);

  const Automaton& automaton_;
  const Alphabet& alphabet_;
  State start_ = kDead;
  uint64_t generation_ = 0;

  // Each row is preceded by the two extra columns, and by a word that holds the
  // state's index times two, plus one if it is a match.
  std::vector<State> table_;
  // The automaton's states, back to back, and where each starts and ends.
  std::vector<uint32_t> numbers_;
  std::vector<uint32_t> number_ends_;
  // A hash table of the states, with linear probing and kDead in empty slots.
  std::vector<State> known_;
  size_t cache_bytes_ = 0;

  Automaton::State next_;
  Automaton::Scratch scratch_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_LAZY_DFA_H_
