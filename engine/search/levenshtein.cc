#include "engine/search/levenshtein.h"

#include <algorithm>

#include "format/base/check.h"

namespace coppice::engine {
namespace {

// A cell packs its position and its edits into one number, so that cells sort
// by position and then by edits.
constexpr uint32_t kEditValues = Levenshtein::kMaxEdits + 1;
uint32_t Cell(uint32_t position, uint32_t edits) {
  return position * kEditValues + edits;
}
uint32_t PositionOf(uint32_t cell) { return cell / kEditValues; }
uint32_t EditsOf(uint32_t cell) { return cell % kEditValues; }

}  // namespace

Levenshtein::Levenshtein(std::span<const CharSet> text, int max_edits,
                         Anchor anchor, Encoding encoding)
    : alphabet_(text, encoding), max_edits_(max_edits), anchor_(anchor) {
  COPPICE_DCHECK(max_edits >= 0 && max_edits <= kMaxEdits);
  for (const CharSet& set : text) {
    COPPICE_DCHECK(!set.ranges().empty());
    classes_.push_back(alphabet_.ClassOf(set.ranges().front().first));
  }
}

Automaton::State Levenshtein::Start() const {
  State row = {Cell(0, 0)};
  ExtendTo(row, classes_.size());
  return row;
}

void Levenshtein::Step(StateView state, uint32_t char_class, State& next,
                       Scratch& /*scratch*/) const {
  COPPICE_DCHECK(!state.empty() && next.empty());
  if (anchor_ == Anchor::kAnywhere) AddCell(next, 0, 0);
  for (const uint32_t cell : state) {
    const uint32_t position = PositionOf(cell);
    AddCell(next, position, EditsOf(cell) + 1);  // An insertion.
    if (position < classes_.size()) {
      AddCell(next, position + 1,
              EditsOf(cell) + (classes_[position] == char_class ? 0 : 1));
    }
  }
  ExtendTo(next, classes_.size());
  COPPICE_DCHECK(std::is_sorted(next.begin(), next.end()));
}

Automaton::Acceptance Levenshtein::Classify(StateView state,
                                            Scratch& /*scratch*/) const {
  COPPICE_DCHECK(!state.empty());
  if (PositionOf(state.back()) < classes_.size()) return Acceptance::kNoMatch;
  return anchor_ == Anchor::kWhole ? Acceptance::kMatch
                                   : Acceptance::kAlwaysMatch;
}

int Levenshtein::FewestEdits(std::string_view subject) const {
  uint32_t fewest = max_edits_;
  Scratch scratch;
  State next;
  for (State row = Start(); !row.empty(); row.swap(next)) {
    if (PositionOf(row.back()) == classes_.size() &&
        (subject.empty() || anchor_ != Anchor::kWhole)) {
      fewest = std::min(fewest, EditsOf(row.back()));
    }
    if (subject.empty()) break;
    const Character character = FirstCharacter(subject, alphabet_.encoding());
    subject.remove_prefix(character.size_bytes);
    next.clear();
    Step(row, alphabet_.ClassOf(character.code), next, scratch);
  }
  return static_cast<int>(fewest);
}

void Levenshtein::AddCell(State& row, uint32_t position, uint32_t edits) const {
  if (edits > max_edits_) return;
  ExtendTo(row, position);
  if (!row.empty() && PositionOf(row.back()) == position) {
    row.back() = std::min(row.back(), Cell(position, edits));
  } else {
    row.push_back(Cell(position, edits));
  }
}

void Levenshtein::ExtendTo(State& row, uint32_t position) const {
  while (!row.empty() && PositionOf(row.back()) < position &&
         EditsOf(row.back()) < max_edits_) {
    row.push_back(row.back() + Cell(1, 1));
  }
}

}  // namespace coppice::engine
