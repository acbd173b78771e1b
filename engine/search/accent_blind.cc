#include "engine/search/accent_blind.h"

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <span>
#include <utility>

#include "format/base/accents.h"

namespace coppice::engine {
namespace {

// Returns what `base` composes with, if `plain` could tell the difference.
std::optional<format::Composition> CompositionThatMatters(const Alphabet& plain,
                                                          char32_t base) {
  const auto composition = format::CompositionOf(base);
  if (!composition) return std::nullopt;
  const Alphabet::Interval* const first =
      &plain.intervals()[plain.IntervalOf(composition->first_composite)];
  const bool is_alike = first[1].first > composition->last_composite &&
                        first->char_class == plain.ClassOf(base);
  return is_alike ? std::nullopt : composition;
}

// Returns the characters that are held back, and those that they wait for.
std::vector<char32_t> ComposingCharacters(const Alphabet& plain) {
  std::vector<char32_t> composing;
  std::vector<char32_t> bases = format::PrimaryBases();
  while (!bases.empty()) {
    const char32_t base = bases.back();
    bases.pop_back();
    const auto composition = CompositionThatMatters(plain, base);
    if (!composition) continue;
    composing.push_back(base);
    for (char32_t mark = composition->first_mark;
         mark <= composition->last_mark; ++mark) {
      composing.push_back(mark);
      bases.push_back(format::Absorb(base, mark));
    }
  }
  std::ranges::sort(composing);
  composing.erase(std::ranges::unique(composing).begin(), composing.end());
  return composing;
}

// Returns the intervals of `base`, with those of single characters laid over
// them. Both must be in order.
std::vector<Alphabet::Interval> Overlaid(
    std::span<const Alphabet::Interval> base,
    std::span<const Alphabet::Interval> singles) {
  std::vector<Alphabet::Interval> all;
  all.reserve(base.size() + singles.size());
  const auto add = [&all](char32_t first, uint32_t name) {
    if (!all.empty() && all.back().first == first) all.pop_back();
    if (all.empty() || all.back().char_class != name || first == kInvalidByte)
      all.push_back({first, name});
  };
  auto single = singles.begin();
  for (size_t i = 0; i < base.size(); ++i) {
    add(base[i].first, base[i].char_class);
    for (; single != singles.end() && single->first < base[i + 1].first;
         ++single) {
      add(single->first, single->char_class);
      add(single->first + 1, base[i].char_class);
    }
  }
  return all;
}

// Two characters share a class if their plain spellings have the same classes
// in `plain`, unless either is composing.
Alphabet AlphabetOver(const Alphabet& plain) {
  const auto vanishing = static_cast<uint32_t>(plain.class_count());
  uint32_t names = vanishing + 1;
  std::map<std::u32string, uint32_t> names_of_several;
  std::vector<Alphabet::Interval> singles;
  singles.reserve(format::PlainSpellings().size());
  for (const auto& [code, spelling] : format::PlainSpellings()) {
    uint32_t name = spelling.empty() ? vanishing : plain.ClassOf(spelling[0]);
    if (spelling.size() > 1) {
      std::u32string classes = spelling;
      for (char32_t& each : classes) each = plain.ClassOf(each);
      name = names_of_several.try_emplace(classes, names).first->second;
      names = std::max(names, name + 1);
    }
    singles.push_back({code, name});
  }
  std::vector<Alphabet::Interval> all = Overlaid(plain.intervals(), singles);
  singles.clear();
  for (const char32_t code : ComposingCharacters(plain))
    singles.push_back({code, names++});
  if (!singles.empty()) all = Overlaid(all, singles);
  return {std::move(all), names, Encoding::kUtf8};
}

}  // namespace

AccentBlind::AccentBlind(std::unique_ptr<const Automaton> plain)
    : plain_(std::move(plain)), alphabet_(AlphabetOver(plain_->alphabet())) {}

Automaton::State AccentBlind::Start() const {
  State start = plain_->Start();
  start.push_back(0);
  return start;
}

void AccentBlind::Step(StateView state, uint32_t char_class, State& next,
                       Scratch& scratch) const {
  const Alphabet& classes = plain_->alphabet();
  const char32_t code = alphabet_.representative(char_class);
  const std::u32string_view spelling = format::PlainSpellingOf(code);
  std::array<char32_t, 1 + format::kLongestPlainSpelling> letters;
  size_t count = 0;
  if (const char32_t held = state.back(); held != 0)
    letters[count++] = spelling.empty() ? format::Absorb(held, code) : held;
  for (const char32_t letter : spelling) letters[count++] = letter;
  const char32_t held =
      count > 0 && CompositionThatMatters(classes, letters[count - 1])
          ? letters[--count]
          : 0;

  state = state.first(state.size() - 1);
  if (count == 0) next.assign(state.begin(), state.end());
  for (size_t i = 0; i < count; ++i) {
    if (i > 0) {
      // A match may end in the middle of a spelling.
      if (plain_->Classify(next, scratch) == Acceptance::kAlwaysMatch) break;
      scratch.between.swap(next);
      state = scratch.between;
      next.clear();
    }
    plain_->Step(state, classes.ClassOf(letters[i]), next, scratch);
    if (next.empty()) return;
  }
  next.push_back(held);
}

Automaton::Acceptance AccentBlind::Classify(StateView state,
                                            Scratch& scratch) const {
  const char32_t held = state.back();
  state = state.first(state.size() - 1);
  const Acceptance so_far = plain_->Classify(state, scratch);
  if (held == 0 || so_far == Acceptance::kAlwaysMatch) return so_far;
  State& last = scratch.between;
  last.clear();
  plain_->Step(state, plain_->alphabet().ClassOf(held), last, scratch);
  return last.empty() || plain_->Classify(last, scratch) == Acceptance::kNoMatch
             ? Acceptance::kNoMatch
             : Acceptance::kMatch;
}

int AccentBlind::FewestEdits(std::string_view subject) const {
  return plain_->FewestEdits(format::FoldAccents(subject));
}

}  // namespace coppice::engine
