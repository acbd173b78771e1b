#include "engine/search/lazy_dfa.h"

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>
#include <vector>

#include "format/base/check.h"
#include "format/base/checksum.h"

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
    if (state == kOverflow) [[unlikely]] {
      Clear();
      state = Intern(next_);
    }
  }
  return IsMatch(state);
}

LazyDfa::State LazyDfa::ComputeStep(State state, uint32_t char_class) {
  next_.clear();
  automaton_.Step(NumbersOf(IndexOf(state)), char_class, next_, scratch_);
  if (is_full()) return kOverflow;
  const State next = Intern(next_);
  table_[state + char_class] = next;
  return next;
}

LazyDfa::State LazyDfa::Intern(const Automaton::State& state) {
  if (state.empty()) return kDead;
  State& slot = SlotOf(state);
  if (slot != kDead) return slot;
  const Automaton::Acceptance acceptance = automaton_.Classify(state, scratch_);
  if (acceptance == Automaton::Acceptance::kAlwaysMatch) return kAlwaysMatch;

  const auto index = static_cast<uint32_t>(number_ends_.size() - 1);
  numbers_.insert(numbers_.end(), state.begin(), state.end());
  number_ends_.push_back(static_cast<uint32_t>(numbers_.size()));
  const State row = static_cast<State>(table_.size()) - kUnknownColumn;
  table_.resize(row + alphabet_.class_count(), kUnknown);
  table_[row + kSameColumn] = row;
  table_[row - 1] =
      index << 1 | (acceptance == Automaton::Acceptance::kMatch ? 1 : 0);
  slot = row;
  if (size_t{2} * index > known_.size()) {
    for (const State old :
         std::exchange(known_, std::vector<State>(4 * known_.size()))) {
      if (old != kDead) SlotOf(NumbersOf(IndexOf(old))) = old;
    }
  }
  constexpr size_t kBookkeepingBytes = 96;
  cache_bytes_ += (alphabet_.class_count() + state.size()) * sizeof(State) +
                  kBookkeepingBytes;
  return row;
}

LazyDfa::State& LazyDfa::SlotOf(Automaton::StateView state) {
  uint64_t hash = 0;
  for (const uint32_t number : state)
    hash = (std::rotl(hash, 23) + number + 1) * format::kGoldenRatio;
  for (size_t at = hash >> 32;; ++at) {
    State& slot = known_[at & (known_.size() - 1)];
    if (slot == kDead || std::ranges::equal(NumbersOf(IndexOf(slot)), state))
      return slot;
  }
}

void LazyDfa::Clear() {
  static_assert(-kUnknownColumn > kOverflow,
                "no row is at a constant's offset");
  ++generation_;
  table_.clear();
  numbers_.clear();
  number_ends_.assign(1, 0);
  known_.assign(64, kDead);
  cache_bytes_ = 0;
  start_ = Intern(automaton_.Start());
}

}  // namespace coppice::engine
