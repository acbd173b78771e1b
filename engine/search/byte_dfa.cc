#include "engine/search/byte_dfa.h"

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "format/base/coding.h"

namespace coppice::engine {

void ByteDfa::Reset() {
  if (is_full()) dfa_.Clear();
  decoder_.Clear();
  facts_.clear();
  outlooks_.clear();
  endings_.clear();
  fact_bytes_ = 0;
  generation_ = dfa_.generation();
}

ByteDfa::Position ByteDfa::StepSlowly(Position from, uint8_t byte) {
  std::optional<ClassDecoder::Move> move = decoder_.Learn(from.node, byte);
  if (!move) {
    from = {Abandon(from), 0};
    if (from.is_decided()) return from;
    move = decoder_.Learn(0, byte);
  }
  const auto [node, column] = move.value_or(ClassDecoder::Move());
  return {column == LazyDfa::kSameColumn ? from.state
                                         : dfa_.Step(from.state, column),
          node};
}

LazyDfa::State ByteDfa::Abandon(Position from) {
  LazyDfa::State state = from.state;
  for (size_t left = decoder_.pending_bytes(from.node);
       left > 0 && !LazyDfa::IsDecided(state); --left) {
    state = dfa_.Step(state, dfa_.alphabet().invalid_class());
  }
  return state;
}

ByteDfa::Outlook ByteDfa::AddOutlook(Position from) {
  const auto is_live = [&](uint32_t char_class) {
    return dfa_.Step(from.state, char_class) != LazyDfa::kDead;
  };
  Outlook outlook;
  // Trying each of very many classes would fill the cache with unused states.
  // And only a wildcard or a negated class takes an invalid byte.
  constexpr size_t kMostClasses = 256;
  if (dfa_.is_full() || dfa_.alphabet().class_count() > kMostClasses ||
      is_live(dfa_.alphabet().invalid_class())) {
    outlook.live.Add(0, ByteSet::kEnd);
  } else {
    outlook.live = decoder_.BytesToward(from.node, is_live);
  }
  outlook.may_end = Finish(from) != LazyDfa::kDead;
  uint32_t& first = FactsOf(from.state).first_outlook;
  outlooks_.push_back({outlook, from.node, first});
  first = static_cast<uint32_t>(outlooks_.size() - 1);
  fact_bytes_ += sizeof(ListedOutlook);
  return outlook;
}

void ByteDfa::AddEndings(LazyDfa::State state, Facts& facts) {
  const size_t first = endings_.size();
  if (!is_full() && dfa_.ListEndings(state, endings_)) {
    facts.ending_count = static_cast<uint32_t>(endings_.size() - first);
  }
  facts.first_ending = static_cast<uint32_t>(first);
  for (const std::string& ending : std::span(endings_).subspan(first))
    fact_bytes_ += sizeof(std::string) + ending.size();
}

bool ByteDfa::MayMatchIn(const format::KeyRange& range) {
  const size_t common =
      range.to ? format::CommonPrefixSize(range.from, *range.to) : 0;
  // A match in the range follows one of the bounds at least as far as they
  // agree, and then turns inwards from it.
  Position position = Start();
  for (size_t at = 0; !position.is_decided(); ++at) {
    if (at == range.from.size()) return true;
    const uint8_t byte = format::Byte(range.from[at]);
    const bool forks = range.to && at == common && at < range.to->size();
    const unsigned end = forks ? format::Byte((*range.to)[at]) : ByteSet::kEnd;
    if (at >= common && OutlookOf(position).live.HasAnyIn(byte + 1, end))
      return true;
    position = Step(position, byte);
  }
  if (!position.is_dead()) return true;
  if (!range.to) return false;

  position = Start();
  for (size_t at = 0; at < range.to->size() && !position.is_decided(); ++at) {
    const uint8_t byte = format::Byte((*range.to)[at]);
    if (at > common) {
      const Outlook outlook = OutlookOf(position);
      if (outlook.may_end || outlook.live.HasAnyIn(0, byte)) return true;
    }
    position = Step(position, byte);
  }
  return position.is_decided() && !position.is_dead();
}

}  // namespace coppice::engine
