#include "engine/search/leap.h"

#include <algorithm>

#include "format/key_range.h"

namespace coppice::engine {
namespace {

// Separators seldom reach further than this past the place where keys part.
constexpr int kMaxCharactersAhead = 12;

constexpr char32_t kMaxAscii = 0x7F;

}  // namespace

Leap::Leap(LazyDfa& dfa, std::string_view key)
    : dfa_(dfa),
      encoding_(dfa.alphabet().encoding()),
      generation_(dfa.generation()),
      key_(key),
      end_state_(dfa.start()) {
  while (end_ < key.size() && !LazyDfa::IsSettled(end_state_)) {
    const auto [code, size] = FirstCharacter(key.substr(end_), encoding_);
    places_.push_back({end_, code, end_state_});
    end_state_ = Step(end_state_, dfa.alphabet().ClassOf(code));
    end_ += size;
    if (code == kInvalidByte) break;
  }
}

std::optional<std::string> Leap::Up() {
  if (end_state_ != LazyDfa::kDead) return format::KeyAfter(key_);
  std::string text(key_.substr(0, end_));
  for (auto place = places_.rbegin(); place != places_.rend(); ++place) {
    // Invalid sequences sort among the characters beyond ASCII.
    if (place->code > kMaxAscii && TakesInvalidBytes(place->state)) {
      return place->code == kInvalidByte ? format::KeyAfter(key_)
                                         : format::PrefixLimit(text);
    }
    text.resize(place->offset);
    // An invalid byte may sort below any character beyond ASCII.
    const char32_t passed =
        place->code == kInvalidByte ? kMaxAscii : place->code;
    if (AppendLeast(place->state, passed + 1, text)) {
      return text > key_ ? text : format::KeyAfter(key_);
    }
  }
  return std::nullopt;
}

std::optional<std::string> Leap::Down() {
  if (end_state_ != LazyDfa::kDead) return std::string(key_);
  std::string text(key_.substr(0, end_));
  for (auto place = places_.rbegin(); place != places_.rend(); ++place) {
    if (place->code > kMaxAscii && TakesInvalidBytes(place->state)) {
      return place->code == kInvalidByte ? std::string(key_) : text;
    }
    text.resize(place->offset);
    if (place->code > 0 &&
        AppendGreatest(place->state, place->code - 1, text)) {
      const std::optional<std::string> limit = format::PrefixLimit(text);
      return limit && *limit < key_ ? *limit : std::string(key_);
    }
    if (cache_cleared() || dfa_.IsMatch(place->state)) {
      return format::KeyAfter(text);
    }
  }
  return std::nullopt;
}

LazyDfa::State Leap::Step(State state, uint32_t char_class) {
  if (cache_cleared()) return LazyDfa::kCertain;
  const State next = dfa_.Step(state, char_class);
  return cache_cleared() ? LazyDfa::kCertain : next;
}

bool Leap::TakesInvalidBytes(State state) {
  return encoding_ == Encoding::kUtf8 &&
         Step(state, dfa_.alphabet().intervals().back().char_class) !=
             LazyDfa::kDead;
}

std::optional<Leap::Move> Leap::LeastMove(State state, char32_t code) {
  const auto intervals = dfa_.alphabet().intervals();
  for (size_t i = dfa_.alphabet().IntervalOf(code);; ++i) {
    code = std::max(code, intervals[i].first);
    if (code > MaxCharacter(encoding_)) return std::nullopt;
    const State next = Step(state, intervals[i].char_class);
    if (next != LazyDfa::kDead) return Move{code, next};
  }
}

std::optional<Leap::Move> Leap::GreatestMove(State state, char32_t code) {
  const auto intervals = dfa_.alphabet().intervals();
  for (size_t i = dfa_.alphabet().IntervalOf(code) + 1; i-- > 0;) {
    const State next = Step(state, intervals[i].char_class);
    if (next != LazyDfa::kDead) return Move{code, next};
    code = intervals[i].first - 1;
  }
  return std::nullopt;
}

bool Leap::AppendLeast(State state, char32_t code, std::string& text) {
  for (int count = 0; count < kMaxCharactersAhead; ++count, code = 0) {
    const std::optional<Move> move = LeastMove(state, code);
    if ((!move || move->code > kMaxAscii) && TakesInvalidBytes(state)) {
      text.push_back('\x80');
      break;
    }
    if (!move) return count > 0;
    AppendCharacter(text, move->code, encoding_);
    state = move->state;
    // After a wildcard's zero, what follows makes no difference to a trie.
    if (move->code == 0 || dfa_.IsMatch(state)) break;
  }
  return true;
}

bool Leap::AppendGreatest(State state, char32_t code, std::string& text) {
  for (int count = 0; count < kMaxCharactersAhead; ++count) {
    const std::optional<Move> move = GreatestMove(state, code);
    if (!move) return count > 0;
    AppendCharacter(text, move->code, encoding_);
    state = move->state;
    code = MaxCharacter(encoding_);
    if (LazyDfa::IsSettled(state) || TakesInvalidBytes(state)) break;
  }
  return true;
}

}  // namespace coppice::engine
