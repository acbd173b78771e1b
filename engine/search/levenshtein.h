// The automaton of a fuzzy search, which accepts the strings within a number of
// insertions, deletions and substitutions of a text.
//
// A state is one row of the usual edit-distance table. Its cell (p, e) says
// that the subject so far is e edits from the first p characters of the text.
// Cells over the limit are left out, so a row has at most 2 * max_edits + 1 of
// them unless a match may start anywhere, and an empty row is the dead state.
// For the text "cat" and one edit, the subject "cut" goes:
//
//   start  (0,0) (1,1)
//   c      (0,1) (1,0) (2,1)
//   u            (1,1) (2,1)
//   t                        (3,1)
//
// The last row has a cell for the whole text, so "cut" matches, with one edit.

#ifndef COPPICE_ENGINE_SEARCH_LEVENSHTEIN_H_
#define COPPICE_ENGINE_SEARCH_LEVENSHTEIN_H_

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "coppice/pattern.h"
#include "engine/search/automaton.h"

namespace coppice::engine {

class Levenshtein final : public Automaton {
 public:
  static constexpr int kMaxEdits = 3;

  // `text` gives, for each character of the text, the non-empty set of those
  // that match it. Any two sets must be equal or disjoint. `max_edits` must be
  // from 0 to kMaxEdits.
  Levenshtein(std::span<const CharSet> text, int max_edits, Anchor anchor,
              Encoding encoding);

  const Alphabet& alphabet() const override { return alphabet_; }
  State Start() const override;
  void Step(StateView state, uint32_t char_class, State& next,
            Scratch& scratch) const override;
  Acceptance Classify(StateView state, Scratch& scratch) const override;
  int FewestEdits(std::string_view subject) const override;

 private:
  // Adds a cell to the end of `row` if it is within the limit, keeping the
  // fewer edits if the position is already there. Positions must not decrease.
  void AddCell(State& row, uint32_t position, uint32_t edits) const;
  // Adds the cells up to `position` that follow from the row's last cell by
  // leaving out characters of the text.
  void ExtendTo(State& row, uint32_t position) const;

  const Alphabet alphabet_;
  std::vector<uint32_t> classes_;  // The class of each character of the text.
  const uint32_t max_edits_;
  const Anchor anchor_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_LEVENSHTEIN_H_
