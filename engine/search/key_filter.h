#ifndef COPPICE_ENGINE_SEARCH_KEY_FILTER_H_
#define COPPICE_ENGINE_SEARCH_KEY_FILTER_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/search/compiled_pattern.h"
#include "engine/search/lazy_dfa.h"

namespace coppice::engine {

// Applies a pattern to one source's keys, and prunes them in two ways.
//
// It keeps the automaton's state after each byte of the last key, so a key
// costs only the bytes that it does not share with that one, and nothing if it
// shares the prefix that settled the answer.
//
// And from a key that cannot match it works out the nearest that could, so the
// source can pass over every block or bucket between by descending its trie.
class KeyFilter {
 public:
  explicit KeyFilter(Matcher& matcher) : matcher_(matcher) {}

  // `shared` is at most what `key` has in common with the last key given here.
  bool Matches(std::string_view key, size_t shared) {
    if (shared >= decided_at_) return decided_match_;
    return RunDfa(key, shared);
  }

  // Whether the last key had a prefix that rules it out. If not, the two
  // functions below are unlikely to repay their cost.
  bool can_skip() const { return ruled_out_; }

  // No key after `key` and below the result matches. Nothing if none after it
  // does at all.
  std::optional<std::string> CandidateAfter(std::string_view key);

  // No key from the result up to `key`, which is left out, matches. Nothing if
  // none below it does at all.
  std::optional<std::string> LimitBefore(std::string_view key);

 private:
  static constexpr size_t kUndecided = ~size_t{0};
  // In states_, inside a character.
  static constexpr LazyDfa::State kNoState = ~LazyDfa::State{0};

  bool RunDfa(std::string_view key, size_t shared);

  Matcher& matcher_;
  // states_[n] follows the first n bytes of the last key, for n up to known_.
  std::vector<LazyDfa::State> states_;
  size_t known_ = 0;
  uint64_t generation_ = 0;
  // The last key's first decided_at_ bytes gave this answer.
  size_t decided_at_ = kUndecided;
  bool decided_match_ = false;
  bool ruled_out_ = false;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_KEY_FILTER_H_
