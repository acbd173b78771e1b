#include "engine/search/key_filter.h"

#include <algorithm>

#include "engine/search/leap.h"

namespace coppice::engine {

bool KeyFilter::Walk(std::string_view key, size_t shared) {
  if (matcher_.is_substring()) return matcher_.Matches(key);
  LazyDfa& dfa = matcher_.dfa();
  if (states_.size() <= key.size()) states_.resize(key.size() + 1);
  LazyDfa::State* const states = states_.data();
  if (generation_ != dfa.generation()) {
    generation_ = dfa.generation();
    states[0] = dfa.start();
    known_ = 0;
  }
  size_t at = std::min(shared, known_);
  while (states[at] == kNoState) --at;

  const Alphabet& alphabet = dfa.alphabet();
  const unsigned single_byte_limit = SingleByteLimit(alphabet.encoding());
  LazyDfa::State state = states[at];
  // Whether a byte is invalid depends on those after it, so what follows from
  // one holds for no other key.
  size_t first_invalid = kUnsettled;
  while (at < key.size() && !LazyDfa::IsSettled(state)) {
    const uint8_t byte = format::Byte(key[at]);
    if (byte < single_byte_limit) [[likely]] {
      state = dfa.Step(state, alphabet.ClassOf(byte));
      ++at;
    } else {
      const auto [code, size] = DecodeUtf8(key.substr(at));
      if (code == kInvalidByte) first_invalid = std::min(first_invalid, at);
      state = dfa.Step(state, alphabet.ClassOf(code));
      std::fill_n(states + at + 1, size, kNoState);
      at += size;
    }
    states[at] = state;
  }
  known_ = std::min(at, first_invalid);
  settled_at_ = LazyDfa::IsSettled(state) && known_ == at ? at : kUnsettled;
  settled_match_ = dfa.IsMatch(state);
  ruled_out_ = state == LazyDfa::kDead;
  return settled_match_;
}

std::optional<std::string> KeyFilter::CandidateAfter(std::string_view key) {
  return Leap(matcher_.dfa(), key).Up();
}

std::optional<std::string> KeyFilter::LimitBefore(std::string_view key) {
  return Leap(matcher_.dfa(), key).Down();
}

}  // namespace coppice::engine
