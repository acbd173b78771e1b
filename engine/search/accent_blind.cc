#include "engine/search/accent_blind.h"

#include <algorithm>
#include <array>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "format/base/accents.h"
#include "format/base/made_once.h"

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
  // Most patterns tell no jamo, kana or syllable from another.
  const size_t kana = plain.IntervalOf(U'\u3041');
  if (kana == plain.IntervalOf(U'\uD7A3') &&
      plain.IntervalOf(U'\u1100') == plain.IntervalOf(U'\u1112') &&
      plain.ClassOf(U'\u1100') == plain.intervals()[kana].char_class)
    return {};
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

// Gives some characters classes of their own, in a copy of some intervals.
class IntervalOverlay {
 public:
  explicit IntervalOverlay(std::span<const Alphabet::Interval> base)
      : base_(base) {
    constexpr size_t kUsualIntervals = 512;
    all_.reserve(base.size() + kUsualIntervals);
    all_.push_back(base.front());
  }

  // The codes must rise from call to call.
  void Set(char32_t first, char32_t last, uint32_t name) {
    CopyThrough(first);
    if (first == last && name == base_.front().char_class) return;
    Add(first, name);
    while (base_[1].first <= last) base_ = base_.subspan(1);
    Add(last + 1, base_.front().char_class);
  }

  std::vector<Alphabet::Interval> Finish() && {
    CopyThrough(kInvalidByte - 1);
    all_.push_back(base_.back());
    return std::move(all_);
  }

 private:
  void CopyThrough(char32_t code) {
    while (base_[1].first <= code) {
      base_ = base_.subspan(1);
      Add(base_.front().first, base_.front().char_class);
    }
  }
  void Add(char32_t first, uint32_t name) {
    if (all_.back().first == first) all_.pop_back();
    if (all_.back().char_class != name) all_.push_back({first, name});
  }

  std::span<const Alphabet::Interval> base_;  // From the last code's on.
  std::vector<Alphabet::Interval> all_;
};

// Neighbouring spellings of one size. Those of none are in an unbroken row.
struct SpellingRow {
  std::span<const format::PlainSpelling> spellings;
  // Its characters and their plain letters lie within these.
  char32_t lowest = kMaxCodePoint;
  char32_t highest = 0;
};

std::vector<SpellingRow> FindSpellingRows() {
  constexpr char32_t kWidestGap = 16;
  std::vector<SpellingRow> rows;
  const format::PlainSpelling* last = nullptr;
  for (const format::PlainSpelling& each : format::PlainSpellings()) {
    if (last == nullptr || last->plain.size() != each.plain.size() ||
        each.code - last->code > (each.plain.empty() ? 1 : kWidestGap))
      rows.push_back({{&each, size_t{0}}});
    SpellingRow& row = rows.back();
    row.spellings = {row.spellings.data(), &each + 1};
    for (const char32_t code : each.plain + each.code) {
      row.lowest = std::min(row.lowest, code);
      row.highest = std::max(row.highest, code);
    }
    last = &each;
  }
  return rows;
}

// Two characters share a class if their plain spellings have the same classes
// in `plain`, unless either is composing. Each keystroke in a search box comes
// here, so it has to be quick.
Alphabet AlphabetOver(const Alphabet& plain) {
  const auto& rows = format::MadeOnce([] { return FindSpellingRows(); });
  const auto vanishing = static_cast<uint32_t>(plain.class_count());
  using Classes = std::array<uint32_t, format::kLongestPlainSpelling>;
  std::vector<Classes> sequences;  // These are named after `vanishing`.
  const auto name_of = [&](std::u32string_view spelling) -> uint32_t {
    if (spelling.size() == 1) return plain.ClassOf(spelling[0]);
    Classes classes = {vanishing, vanishing, vanishing};
    for (size_t i = 0; i < spelling.size(); ++i)
      classes[i] = plain.ClassOf(spelling[i]);
    const size_t index =
        std::ranges::find(sequences, classes) - sequences.begin();
    if (index == sequences.size()) sequences.push_back(classes);
    return vanishing + 1 + index;
  };
  IntervalOverlay spelled(plain.intervals());
  const Alphabet::Interval* around = plain.intervals().data();
  for (const auto& [spellings, lowest, highest] : rows) {
    const std::u32string_view first = spellings.front().plain;
    if (first.empty()) {
      spelled.Set(lowest, highest, vanishing);
      continue;
    }
    // The pattern mostly tells nothing apart in the scripts that it lacks.
    if (lowest >= 0x100 &&
        (lowest < around[0].first || lowest >= around[1].first))
      around = &plain.intervals()[plain.IntervalOf(lowest)];
    const bool are_alike =
        around[0].first <= lowest && highest < around[1].first;
    if (are_alike && first.size() == 1) continue;
    const uint32_t common_name = are_alike ? name_of(first) : 0;
    for (const auto& [code, spelling] : spellings)
      spelled.Set(code, code, are_alike ? common_name : name_of(spelling));
  }
  uint32_t names = vanishing + 1 + sequences.size();
  std::vector<Alphabet::Interval> intervals = std::move(spelled).Finish();
  if (const auto composing = ComposingCharacters(plain); !composing.empty()) {
    IntervalOverlay composed(intervals);
    for (const char32_t code : composing) composed.Set(code, code, names++);
    intervals = std::move(composed).Finish();
  }
  return {std::move(intervals), names, Encoding::kUtf8};
}

// It stands in place of a held character, where no mark may come.
constexpr char32_t kNoMarks = 1;

}  // namespace

AccentBlind::AccentBlind(std::unique_ptr<const Automaton> plain,
                         bool may_start_with_marks)
    : plain_(std::move(plain)),
      alphabet_(AlphabetOver(plain_->alphabet())),
      may_start_with_marks_(may_start_with_marks) {}

Automaton::State AccentBlind::Start() const {
  State start = plain_->Start();
  start.push_back(may_start_with_marks_ ? 0 : kNoMarks);
  return start;
}

void AccentBlind::Step(StateView state, uint32_t char_class, State& next,
                       Scratch& scratch) const {
  const Alphabet& classes = plain_->alphabet();
  const char32_t code = alphabet_.representative(char_class);
  const std::u32string_view spelling = format::PlainSpellingOf(code);
  std::array<char32_t, 1 + format::kLongestPlainSpelling> letters;
  size_t count = 0;
  if (state.back() == kNoMarks && spelling.empty()) return;
  if (const char32_t held = state.back(); held > kNoMarks)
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
  if (held <= kNoMarks || so_far == Acceptance::kAlwaysMatch) return so_far;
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
