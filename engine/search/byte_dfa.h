#ifndef COPPICE_ENGINE_SEARCH_BYTE_DFA_H_
#define COPPICE_ENGINE_SEARCH_BYTE_DFA_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/search/byte_set.h"
#include "engine/search/class_decoder.h"
#include "engine/search/lazy_dfa.h"
#include "format/base/key_range.h"

namespace coppice::engine {

// Runs a LazyDfa a byte at a time, and tells what may follow a prefix. Tries
// and front-coded blocks cut keys at any byte, even within a character, so
// searching them needs that. Not thread-safe.
//
// A step is two table look-ups, one in the ClassDecoder and one in the DFA,
// with no branch on the kind of byte.
class ByteDfa {
 public:
  // Where some bytes have led.
  struct Position {
    bool is_decided() const { return LazyDfa::IsDecided(state); }
    bool is_dead() const { return state == LazyDfa::kDead; }

    LazyDfa::State state = LazyDfa::kDead;
    // Were the two of one size, GCC would pack them into a vector register,
    // which makes each step slower.
    ClassDecoder::Node node = 0;
  };

  // What can follow a position. It may allow too much, but never too little.
  struct Outlook {
    ByteSet live;          // No match goes on with any other byte.
    bool may_end = false;  // Whether a match can end here.
  };

  // The automaton must outlive it.
  explicit ByteDfa(const Automaton& automaton)
      : dfa_(automaton), decoder_(automaton.alphabet()) {}

  // Returns whether `subject` matches. This and Start() may clear the caches.
  bool Matches(std::string_view subject) { return dfa_.Matches(subject); }

  // Returns the position before any byte.
  Position Start() {
    if (generation_ != dfa_.generation() || is_full()) [[unlikely]] {
      Reset();
    }
    return {dfa_.start(), 0};
  }
  // When this changes, all positions from before become invalid.
  uint64_t generation() const { return dfa_.generation(); }

  // In the rest, `from` must not be decided.

  // Returns the position after `byte`. Its state is LazyDfa::kOverflow if the
  // cache is full.
  Position Step(Position from, uint8_t byte) {
    const ClassDecoder::Move move = decoder_.Peek(from.node, byte);
    const LazyDfa::State next = dfa_.Peek(from.state, move.column);
    if (next == LazyDfa::kUnknown) [[unlikely]] {
      return StepSlowly(from, byte);
    }
    return {next, move.node};
  }

  // Returns the decided state of a subject that ends here.
  LazyDfa::State Finish(Position from) {
    const LazyDfa::State state = from.node == 0 ? from.state : Abandon(from);
    if (LazyDfa::IsDecided(state)) return state;
    return dfa_.IsMatch(state) ? LazyDfa::kAlwaysMatch : LazyDfa::kDead;
  }

  Outlook OutlookOf(Position from) {
    for (uint32_t at = FactsOf(from.state).first_outlook; at != kNone;
         at = outlooks_[at].next) {
      if (outlooks_[at].node == from.node) return outlooks_[at].outlook;
    }
    return AddOutlook(from);
  }

  // Returns all the strings that lead from here to a match, if they are known
  // to be few. They last until the next call.
  std::optional<std::span<const std::string>> EndingsOf(Position from) {
    if (from.node != 0) return std::nullopt;
    Facts& facts = FactsOf(from.state);
    if (facts.first_ending == kNone) [[unlikely]] {
      AddEndings(from.state, facts);
    }
    if (facts.ending_count == kNone) return std::nullopt;
    return std::span(endings_).subspan(facts.first_ending, facts.ending_count);
  }

  // Returns false only if no key in `range` can match. It calls Start().
  bool MayMatchIn(const format::KeyRange& range);

 private:
  static constexpr uint32_t kNone = ~uint32_t{0};

  // What has been worked out for a state of the DFA.
  struct Facts {
    uint32_t first_outlook = kNone;
    uint32_t first_ending = kNone;
    uint32_t ending_count = kNone;
  };
  // A state has a list of these, with one for each node that it has met.
  struct ListedOutlook {
    Outlook outlook;
    ClassDecoder::Node node;
    uint32_t next;
  };

  bool is_full() const {
    return dfa_.is_full() ||
           decoder_.memory_bytes() + fact_bytes_ > LazyDfa::kCacheBytes;
  }
  void Reset();
  Position StepSlowly(Position from, uint8_t byte);
  // Returns the state after taking an unfinished character's bytes as invalid.
  LazyDfa::State Abandon(Position from);

  Facts& FactsOf(LazyDfa::State state) {
    const size_t index = dfa_.IndexOf(state);
    if (index >= facts_.size()) [[unlikely]] {
      facts_.resize(2 * index + 16);
    }
    return facts_[index];
  }
  Outlook AddOutlook(Position from);
  void AddEndings(LazyDfa::State state, Facts& facts);

  LazyDfa dfa_;
  uint64_t generation_ = 0;  // The DFA's, for which the members below hold.
  ClassDecoder decoder_;
  std::vector<Facts> facts_;
  std::vector<ListedOutlook> outlooks_;
  std::vector<std::string> endings_;
  size_t fact_bytes_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_BYTE_DFA_H_
