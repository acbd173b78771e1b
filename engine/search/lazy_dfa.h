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

namespace coppice::engine {

// Remembers a automaton's steps as they are taken, so that most cost one load.
// When its cache is full it forgets them all, which bounds its memory and keeps
// the time linear in the subject. One thread at a time.
class LazyDfa {
 public:
  // The offset of a row of transitions, or one of these two.
  using State = uint32_t;
  static constexpr State kDead = 0;         // Nothing that follows can match.
  static constexpr State kAlwaysMatch = 1;  // Whatever follows matches.

  static constexpr size_t kCacheBytes = 2 << 20;

  explicit LazyDfa(const Automaton& automaton);

  static bool IsDecided(State state) { return state <= kAlwaysMatch; }

  const Alphabet& alphabet() const { return alphabet_; }
  State start() const { return start_; }

  // Changes when the cache is cleared. That voids every state but start() and
  // the one that Step() then returns.
  uint64_t generation() const { return generation_; }

  // `state` is not settled.
  State Step(State state, uint32_t char_class) {
    const State next = table_[state + char_class];
    return next != kUnknown ? next : ComputeStep(state, char_class);
  }

  // If the subject ends here. That is the low bit of the word before its row.
  bool IsMatch(State state) const {
    return IsDecided(state) ? state == kAlwaysMatch
                            : (table_[state - 1] & 1) != 0;
  }

  bool Matches(std::string_view subject);

 private:
  static constexpr State kUnknown = ~State{0};

  State ComputeStep(State state, uint32_t char_class);
  State Intern(const Automaton::State& state);
  void Clear();

  const Automaton& automaton_;
  const Alphabet& alphabet_;
  State start_ = kDead;
  uint64_t generation_ = 0;

  // For each state: its index in states_ and whether it matches, then its row.
  std::vector<State> table_;
  std::deque<Automaton::State> states_;
  absl::flat_hash_map<absl::Span<const uint32_t>, State> known_;
  size_t cache_bytes_ = 0;

  Automaton::State next_;
  Automaton::Scratch scratch_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_LAZY_DFA_H_
