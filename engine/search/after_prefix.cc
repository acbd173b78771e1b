#include "engine/search/after_prefix.h"

#include <utility>
#include <vector>

namespace coppice::engine {
namespace {

Alphabet WithInvalidBytesApart(const Alphabet& alphabet) {
  std::vector intervals(alphabet.intervals().begin(),
                        alphabet.intervals().end());
  const auto classes = static_cast<uint32_t>(alphabet.class_count());
  intervals.back().char_class = classes;
  return {std::move(intervals), classes + 1, alphabet.encoding()};
}

}  // namespace

AfterPrefix::AfterPrefix(std::string_view prefix,
                         std::unique_ptr<const Automaton> rest)
    : rest_(std::move(rest)),
      alphabet_(WithInvalidBytesApart(rest_->alphabet())) {
  for (; !prefix.empty(); ++characters_) {
    const Character character = FirstCharacter(prefix, alphabet_.encoding());
    prefix.remove_prefix(character.size_bytes);
    invalid_tail_ = character.code == kInvalidByte ? invalid_tail_ + 1 : 0;
  }
}

Automaton::State AfterPrefix::Start() const {
  State start = rest_->Start();
  start.push_back(characters_);
  return start;
}

void AfterPrefix::Step(StateView state, uint32_t char_class, State& next,
                       Scratch& scratch) const {
  const char32_t code = alphabet_.representative(char_class);
  if (const uint32_t left = state.back(); left > 0) {
    next.assign(state.begin(), state.end());
    next.back() = left <= invalid_tail_ && code != kInvalidByte ? 0 : left - 1;
    return;
  }
  rest_->Step(state.first(state.size() - 1), rest_->alphabet().ClassOf(code),
              next, scratch);
  if (!next.empty()) next.push_back(0);
}

Automaton::Acceptance AfterPrefix::Classify(StateView state,
                                            Scratch& scratch) const {
  if (state.back() > 0) return Acceptance::kNoMatch;
  return rest_->Classify(state.first(state.size() - 1), scratch);
}

}  // namespace coppice::engine
