#include "engine/search/lazy_dfa.h"

#include "format/base/check.h"

namespace coppice::engine {

LazyDfa::LazyDfa(const Automaton& automaton)
    : automaton_(automaton), alphabet_(automaton.alphabet()) {
  Clear();
}

bool LazyDfa::Matches(std::string_view subject) {
  const Encoding encoding = alphabet_.encoding();
  State state = start_;
  while (!subject.empty() && !IsDecided(state)) {
    const Character character = FirstCharacter(subject, encoding);
    subject.remove_prefix(character.size_bytes);
    state = Step(state, alphabet_.ClassOf(character.code));
  }
  return IsMatch(state);
}

LazyDfa::State LazyDfa::ComputeStep(State state, uint32_t char_class) {
  COPPICE_DCHECK(table_[state - 1] >> 1 < states_.size());
  next_.clear();
  automaton_.Step(states_[table_[state - 1] >> 1], char_class, next_, scratch_);
  if (cache_bytes_ > kCacheBytes) {
    Clear();
    return Intern(next_);
  }
  const State next = Intern(next_);
  table_[state + char_class] = next;
  return next;
}

LazyDfa::State LazyDfa::Intern(const Automaton::State& state) {
  if (state.empty()) return kDead;
  if (const auto found = known_.find(state); found != known_.end()) {
    return found->second;
  }
  const Automaton::Acceptance acceptance = automaton_.Classify(state, scratch_);
  if (acceptance == Automaton::Acceptance::kAlwaysMatch) return kAlwaysMatch;

  table_.push_back(static_cast<State>(states_.size()) << 1 |
                   (acceptance == Automaton::Acceptance::kMatch ? 1 : 0));
  const auto row = static_cast<State>(table_.size());
  table_.resize(row + alphabet_.class_count(), kUnknown);
  known_.emplace(states_.emplace_back(state), row);
  constexpr size_t kBookkeepingBytes = 96;
  cache_bytes_ += (alphabet_.class_count() + state.size()) * sizeof(State) +
                  kBookkeepingBytes;
  return row;
}

void LazyDfa::Clear() {
  ++generation_;
  known_.clear();
  states_.clear();
  // The padding keeps the first row's offset above kDead and kAlwaysMatch.
  table_.assign(1, kUnknown);
  cache_bytes_ = 0;
  start_ = Intern(automaton_.Start());
}

}  // namespace coppice::engine
