#include "engine/search/levenshtein.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "engine/search/named_sets.h"
#include "format/base/check.h"

namespace coppice::engine {
namespace {

// A cell packs its fields into one number, so that cells sort by position, and
// the best at a position comes first.
constexpr uint32_t kEditValues = Levenshtein::kMaxEdits + 1;
uint32_t Cell(uint32_t position, uint32_t edits, bool half_swapped = false) {
  return (position * kEditValues + edits) * 2 + (half_swapped ? 0 : 1);
}
uint32_t PositionOf(uint32_t cell) { return cell / 2 / kEditValues; }
uint32_t EditsOf(uint32_t cell) { return cell / 2 % kEditValues; }
bool IsHalfSwapped(uint32_t cell) { return cell % 2 == 0; }

// It is the only cell of its row.
constexpr uint32_t kAwaitingWord = ~uint32_t{0};

Alphabet AlphabetOf(std::vector<CharSet> text, const PatternOptions& options) {
  const Encoding encoding = EncodingOf(options);
  if (options.anchor == Anchor::kWordStart)
    text.push_back(WordCharacters(encoding));
  return {text, encoding};
}

}  // namespace

Levenshtein::Levenshtein(std::vector<CharSet> text, int max_edits,
                         const PatternOptions& options)
    : text_(std::move(text)),
      alphabet_(AlphabetOf(text_, options)),
      max_edits_(max_edits),
      anchor_(options.anchor),
      transpositions_(options.transpositions),
      offsets_({0}) {
  COPPICE_DCHECK(max_edits >= 0 && max_edits <= kMaxEdits);
  bool has_cases = false;
  for (const CharSet& set : text_) {
    COPPICE_DCHECK(!set.ranges().empty());
    const char32_t code = set.ranges().front().first;
    classes_.push_back(alphabet_.ClassOf(code));
    AppendCharacter(bytes_, code, alphabet_.encoding());
    offsets_.push_back(static_cast<uint32_t>(bytes_.size()));
    has_cases = has_cases || !set.single();
  }
  if (has_cases) offsets_.clear();
  if (anchor_ != Anchor::kWordStart) return;
  for (uint32_t each = 0; each < alphabet_.class_count(); ++each) {
    precedes_word_.push_back(!WordCharacters(alphabet_.encoding())
                                  .Contains(alphabet_.representative(each)));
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
  if (anchor_ == Anchor::kAnywhere ||
      (anchor_ == Anchor::kWordStart && precedes_word_[char_class]))
    AddCell(next, 0, 0);
  for (const uint32_t cell : state) {
    if (cell == kAwaitingWord) break;
    const uint32_t position = PositionOf(cell);
    AddCell(next, position, EditsOf(cell) + 1);  // An insertion.
    if (position == classes_.size()) continue;
    if (classes_[position] == char_class ||
        (IsHalfSwapped(cell) && classes_[position - 1] == char_class)) {
      AddCell(next, position + 1, EditsOf(cell));
    } else {  // A substitution.
      AddCell(next, position + 1, EditsOf(cell) + 1,
              transpositions_ && position + 1 < classes_.size() &&
                  classes_[position + 1] == char_class);
    }
  }
  ExtendTo(next, classes_.size());
  if (next.empty() && anchor_ == Anchor::kWordStart)
    next.push_back(kAwaitingWord);
  COPPICE_DCHECK(std::is_sorted(next.begin(), next.end()));
}

Automaton::Acceptance Levenshtein::Classify(StateView state,
                                            Scratch& /*scratch*/) const {
  COPPICE_DCHECK(!state.empty());
  if (PositionOf(state.back()) != classes_.size()) return Acceptance::kNoMatch;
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

TrigramQuery Levenshtein::RequiredTrigrams() const {
  // With one more piece of the text than there are edits, some piece is whole
  // in every match. A swap could spoil two, were there no character between
  // them.
  const size_t pieces = max_edits_ + 1;
  if (text_.size() < 3 * pieces) return {};
  ProgramBuilder builder;
  for (size_t piece = 0; piece < pieces; ++piece) {
    if (piece > 0) builder.Alternate();
    const size_t gap = transpositions_ && piece > 0 ? 1 : 0;
    for (size_t at = text_.size() * piece / pieces + gap;
         at < text_.size() * (piece + 1) / pieces; ++at)
      builder.AddSet(text_[at]);
  }
  return {std::move(builder).Finish(), alphabet_.encoding()};
}

bool Levenshtein::ListEndings(StateView state,
                              std::vector<std::string>& endings) const {
  const auto has_edits_left = [this](uint32_t cell) {
    return EditsOf(cell) < max_edits_;
  };
  if (anchor_ != Anchor::kWhole || offsets_.empty() ||
      std::ranges::any_of(state, has_edits_left) ||
      classes_.size() - PositionOf(state.front()) > kMaxEndingCharacters) {
    return false;
  }
  for (const uint32_t cell : state) {
    const uint32_t position = PositionOf(cell);
    endings.emplace_back(bytes_, offsets_[position]);
    if (IsHalfSwapped(cell)) {
      endings
          .emplace_back(bytes_, offsets_[position - 1],
                        offsets_[position] - offsets_[position - 1])
          .append(bytes_, offsets_[position + 1]);
    }
  }
  return true;
}

void Levenshtein::AddCell(State& row, uint32_t position, uint32_t edits,
                          bool half_swapped) const {
  if (edits > max_edits_) return;
  ExtendTo(row, position);
  if (!row.empty() && PositionOf(row.back()) == position) {
    row.back() = std::min(row.back(), Cell(position, edits, half_swapped));
  } else {
    row.push_back(Cell(position, edits, half_swapped));
  }
}

void Levenshtein::ExtendTo(State& row, uint32_t position) const {
  while (!row.empty() && PositionOf(row.back()) < position &&
         EditsOf(row.back()) < max_edits_) {
    row.push_back(Cell(PositionOf(row.back()) + 1, EditsOf(row.back()) + 1));
  }
}

}  // namespace coppice::engine
