// Matching a pattern against sorted keys, without looking at most of them.
//
// Neighbouring keys share prefixes. The filter keeps the DFA's state after each
// byte of the last key, so a key costs only the bytes that it does not share
// with that one. It costs nothing if it shares the prefix that decided the
// last.
//
// From a key that cannot match, the filter can also work out the nearest string
// that could. The caller seeks there, and so skips every block or memtable
// bucket in between. For example, with the glob "ca[rt]s":
//
//   CandidateAfter("cab")  "cars"   'r' is the next letter that can follow "ca"
//   CandidateAfter("cow")  nullopt  no greater key can match
//   LimitBefore("cow")     "catt"   the last possible match is "cats"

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
#include "format/base/check.h"

namespace coppice::engine {

// Filters the keys of one memtable or run. Not thread-safe. Several filters on
// one thread may share a Matcher, which must outlive them.
class KeyFilter {
 public:
  explicit KeyFilter(Matcher& matcher) : matcher_(matcher) {}

  // Returns whether `key` matches. `shared` must be at most the length of the
  // prefix that it shares with the key of the previous call. Zero is always
  // safe.
  bool Matches(std::string_view key, size_t shared) {
    COPPICE_DCHECK(shared <= key.size());
    if (shared >= decided_at_) return decided_match_;
    return RunDfa(key, shared);
  }

  // Returns whether a prefix of the last key ruled it out. If not, the two
  // functions below are unlikely to repay their cost.
  bool can_skip() const { return ruled_out_; }

  // Returns a string greater than `key` such that no key strictly between the
  // two matches, or nullopt if no greater key can match. The result itself need
  // not match.
  std::optional<std::string> CandidateAfter(std::string_view key);

  // Returns a string, at most `key`, such that no key in [result, key) matches,
  // or nullopt if no lesser key can match. A reverse scan goes on below the
  // result.
  std::optional<std::string> LimitBefore(std::string_view key);

 private:
  static constexpr size_t kUndecided = ~size_t{0};
  // Marks the offsets in states_ that fall inside a multi-byte character.
  static constexpr LazyDfa::State kNoState = ~LazyDfa::State{0};

  bool RunDfa(std::string_view key, size_t shared);

  Matcher& matcher_;
  // For n up to known_, states_[n] is the state after n bytes of the last key.
  // The states are valid only while the DFA's generation is generation_.
  std::vector<LazyDfa::State> states_;
  size_t known_ = 0;
  uint64_t generation_ = 0;
  // The first decided_at_ bytes of the last key decided it as decided_match_.
  size_t decided_at_ = kUndecided;
  bool decided_match_ = false;
  bool ruled_out_ = false;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_KEY_FILTER_H_
