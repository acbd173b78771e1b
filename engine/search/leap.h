#ifndef COPPICE_ENGINE_SEARCH_LEAP_H_
#define COPPICE_ENGINE_SEARCH_LEAP_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/container/inlined_vector.h"
#include "engine/search/lazy_dfa.h"

namespace coppice::engine {

// Finds how far from a key the nearest string lies that an automaton could
// still accept. It backs up along the key to the last place where another
// character keeps the automaton alive, and then follows the nearest such ones.
//
// It never leaps too far. Where invalid UTF-8 could match, or the automaton's
// cache is cleared on the way, it settles for less.
class Leap {
 public:
  Leap(LazyDfa& dfa, std::string_view key);

  // See KeyFilter::CandidateAfter() and LimitBefore(). Call one, once.
  std::optional<std::string> Up();
  std::optional<std::string> Down();

 private:
  using State = LazyDfa::State;

  // A character of the key, and the live state before it.
  struct Place {
    size_t offset;
    char32_t code;
    State state;
  };
  struct Move {
    char32_t code;
    State state;
  };

  bool cache_cleared() const { return dfa_.generation() != generation_; }
  // Gives kCertain once the cache has been cleared.
  State Step(State state, uint32_t char_class);
  bool TakesInvalidBytes(State state);
  // The live move with the least code from `code` on, or greatest up to it.
  std::optional<Move> LeastMove(State state, char32_t code);
  std::optional<Move> GreatestMove(State state, char32_t code);

  // Append to `text` what the least live string with a character from `code` on
  // starts with, or the greatest with one up to `code`. False if there is none.
  bool AppendLeast(State state, char32_t code, std::string& text);
  bool AppendGreatest(State state, char32_t code, std::string& text);

  LazyDfa& dfa_;
  const Encoding encoding_;
  const uint64_t generation_;
  const std::string_view key_;
  absl::InlinedVector<Place, 32> places_;
  State end_state_;  // After the places.
  size_t end_ = 0;   // In the key.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_LEAP_H_
