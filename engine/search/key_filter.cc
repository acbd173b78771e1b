#include "engine/search/key_filter.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/container/inlined_vector.h"
#include "engine/search/lazy_dfa.h"
#include "format/base/check.h"
#include "format/base/key_range.h"

namespace coppice::engine {
namespace {

// Finds the nearest string above or below a key that the DFA could accept.
//
// It runs the DFA along the key until the state is dead, and records the path.
// It then backs up to the last step at which a greater (or lesser) character
// leads to a live state, which is any but the dead one. From there it appends
// the least (or greatest) live characters. For the glob "ca[rt]s" and the key
// "cab", the DFA dies at 'b'; the least live character above that is 'r', and
// then 's'.
//
// It never skips a match. Where invalid UTF-8 could match, or the DFA's cache
// is cleared on the way, it returns a string nearer to the key than it might
// have.
class CandidateFinder {
 public:
  CandidateFinder(LazyDfa& dfa, std::string_view key);

  // These implement KeyFilter's methods of the same names.
  std::optional<std::string> CandidateAfter();
  std::optional<std::string> LimitBefore();

 private:
  using State = LazyDfa::State;

  // A character of the key, and the live state before it.
  struct PathStep {
    size_t offset;
    char32_t code;
    State state;
  };
  struct Transition {
    char32_t code;
    State state;
  };

  bool cache_cleared() const { return dfa_.generation() != generation_; }
  // Steps the DFA. Once its cache has been cleared the recorded states are
  // invalid, so this returns kAlwaysMatch, which ends the search safely.
  State Step(State state, uint32_t char_class);
  // Returns whether an invalid UTF-8 byte leads to a live state.
  bool TakesInvalidBytes(State state);
  // These return the live transition with the least character from `code` up,
  // or with the greatest from `code` down, if there is one.
  std::optional<Transition> LeastTransition(State state, char32_t code);
  std::optional<Transition> GreatestTransition(State state, char32_t code);

  // These append to `text` a prefix of the least live continuation whose first
  // character is at least `code`, or of the greatest whose first is at most
  // `code`. They return false if there is none.
  bool AppendLeast(State state, char32_t code, std::string& text);
  bool AppendGreatest(State state, char32_t code, std::string& text);

  LazyDfa& dfa_;
  const Encoding encoding_;
  const uint64_t generation_;
  const std::string_view key_;
  absl::InlinedVector<PathStep, 32> path_;
  State end_state_;  // The state after path_.
  size_t end_ = 0;   // The offset in the key at which path_ ends.
};

// A longer candidate would seldom skip more, since the separators of blocks
// seldom extend this far past the point where keys differ.
constexpr int kMaxCharactersAhead = 12;

constexpr char32_t kMaxAscii = 0x7F;

CandidateFinder::CandidateFinder(LazyDfa& dfa, std::string_view key)
    : dfa_(dfa),
      encoding_(dfa.alphabet().encoding()),
      generation_(dfa.generation()),
      key_(key),
      end_state_(dfa.start()) {
  while (end_ < key.size() && !LazyDfa::IsDecided(end_state_)) {
    const auto [code, size] = FirstCharacter(key.substr(end_), encoding_);
    path_.push_back({end_, code, end_state_});
    end_state_ = Step(end_state_, dfa.alphabet().ClassOf(code));
    end_ += size;
    if (code == kInvalidByte) break;
  }
}

std::optional<std::string> CandidateFinder::CandidateAfter() {
  if (end_state_ != LazyDfa::kDead) return format::KeyAfter(key_);
  std::string text(key_.substr(0, end_));
  for (auto step = path_.rbegin(); step != path_.rend(); ++step) {
    // Invalid UTF-8 sorts among the characters beyond ASCII. If it could match
    // here, only the prefix that is known to be dead can be skipped.
    if (step->code > kMaxAscii && TakesInvalidBytes(step->state)) {
      return step->code == kInvalidByte ? format::KeyAfter(key_)
                                        : format::PrefixLimit(text);
    }
    text.resize(step->offset);
    // An invalid byte may sort below any character beyond ASCII.
    const char32_t passed = step->code == kInvalidByte ? kMaxAscii : step->code;
    if (AppendLeast(step->state, passed + 1, text)) {
      return text > key_ ? text : format::KeyAfter(key_);
    }
  }
  return std::nullopt;
}

std::optional<std::string> CandidateFinder::LimitBefore() {
  if (end_state_ != LazyDfa::kDead) return std::string(key_);
  std::string text(key_.substr(0, end_));
  for (auto step = path_.rbegin(); step != path_.rend(); ++step) {
    if (step->code > kMaxAscii && TakesInvalidBytes(step->state)) {
      return step->code == kInvalidByte ? std::string(key_) : text;
    }
    text.resize(step->offset);
    if (step->code > 0 && AppendGreatest(step->state, step->code - 1, text)) {
      const std::optional<std::string> limit = format::PrefixLimit(text);
      return limit && *limit < key_ ? *limit : std::string(key_);
    }
    if (cache_cleared() || dfa_.IsMatch(step->state)) {
      return format::KeyAfter(text);
    }
  }
  return std::nullopt;
}

LazyDfa::State CandidateFinder::Step(State state, uint32_t char_class) {
  if (cache_cleared()) return LazyDfa::kAlwaysMatch;
  const State next = dfa_.Step(state, char_class);
  return cache_cleared() ? LazyDfa::kAlwaysMatch : next;
}

bool CandidateFinder::TakesInvalidBytes(State state) {
  return encoding_ == Encoding::kUtf8 &&
         Step(state, dfa_.alphabet().intervals().back().char_class) !=
             LazyDfa::kDead;
}

std::optional<CandidateFinder::Transition> CandidateFinder::LeastTransition(
    State state, char32_t code) {
  const auto intervals = dfa_.alphabet().intervals();
  for (size_t i = dfa_.alphabet().IntervalOf(code);; ++i) {
    code = std::max(code, intervals[i].first);
    if (code > MaxCharacter(encoding_)) return std::nullopt;
    const State next = Step(state, intervals[i].char_class);
    if (next != LazyDfa::kDead) return Transition{code, next};
  }
}

std::optional<CandidateFinder::Transition> CandidateFinder::GreatestTransition(
    State state, char32_t code) {
  const auto intervals = dfa_.alphabet().intervals();
  for (size_t i = dfa_.alphabet().IntervalOf(code) + 1; i-- > 0;) {
    const State next = Step(state, intervals[i].char_class);
    if (next != LazyDfa::kDead) return Transition{code, next};
    code = intervals[i].first - 1;
  }
  return std::nullopt;
}

bool CandidateFinder::AppendLeast(State state, char32_t code,
                                  std::string& text) {
  for (int count = 0; count < kMaxCharactersAhead; ++count, code = 0) {
    const std::optional<Transition> move = LeastTransition(state, code);
    if ((!move || move->code > kMaxAscii) && TakesInvalidBytes(state)) {
      text.push_back('\x80');
      break;
    }
    if (!move) return count > 0;
    AppendCharacter(text, move->code, encoding_);
    state = move->state;
    // A zero usually comes from a wildcard. Hardly any key sorts below it, so a
    // longer candidate would skip no more.
    if (move->code == 0 || dfa_.IsMatch(state)) break;
  }
  return true;
}

bool CandidateFinder::AppendGreatest(State state, char32_t code,
                                     std::string& text) {
  for (int count = 0; count < kMaxCharactersAhead; ++count) {
    const std::optional<Transition> move = GreatestTransition(state, code);
    if (!move) return count > 0;
    AppendCharacter(text, move->code, encoding_);
    state = move->state;
    code = MaxCharacter(encoding_);
    if (LazyDfa::IsDecided(state) || TakesInvalidBytes(state)) break;
  }
  return true;
}

}  // namespace

bool KeyFilter::RunDfa(std::string_view key, size_t shared) {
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
  COPPICE_DCHECK(states[0] == dfa.start());
  while (states[at] == kNoState) --at;

  const Alphabet& alphabet = dfa.alphabet();
  const unsigned single_byte_limit = SingleByteLimit(alphabet.encoding());
  LazyDfa::State state = states[at];
  // Whether a byte is invalid depends on the bytes after it, so the states from
  // there on cannot be reused for another key.
  size_t first_invalid = kUndecided;
  while (at < key.size() && !LazyDfa::IsDecided(state)) {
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
  decided_at_ = LazyDfa::IsDecided(state) && known_ == at ? at : kUndecided;
  decided_match_ = dfa.IsMatch(state);
  ruled_out_ = state == LazyDfa::kDead;
  return decided_match_;
}

std::optional<std::string> KeyFilter::CandidateAfter(std::string_view key) {
  auto candidate = CandidateFinder(matcher_.dfa(), key).CandidateAfter();
  COPPICE_DCHECK(!candidate || *candidate > key);
  return candidate;
}

std::optional<std::string> KeyFilter::LimitBefore(std::string_view key) {
  auto limit = CandidateFinder(matcher_.dfa(), key).LimitBefore();
  COPPICE_DCHECK(!limit || *limit <= key);
  return limit;
}

}  // namespace coppice::engine
