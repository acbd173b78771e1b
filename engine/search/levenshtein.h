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
//
// Where a match may start, the cell (0,0) is added. In the middle of a word
// that has failed, a stand-in keeps the row alive until the next word starts.
//
// If swaps count as one edit, a substitution may be the first half of one. In
// "act", the 'a' replaces 'c', and is also the text's next character. So the
// cell (1,1) is marked, and from it a 'c' leads to (2,1) with no further edit.

#ifndef COPPICE_ENGINE_SEARCH_LEVENSHTEIN_H_
#define COPPICE_ENGINE_SEARCH_LEVENSHTEIN_H_

#include <cstdint>
#include <span>
#include <string>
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
  Levenshtein(std::vector<CharSet> text, int max_edits,
              const PatternOptions& options);

  const Alphabet& alphabet() const override { return alphabet_; }
  State Start() const override;
  void Step(StateView state, uint32_t char_class, State& next,
            Scratch& scratch) const override;
  Acceptance Classify(StateView state, Scratch& scratch) const override;
  int FewestEdits(std::string_view subject) const override;
  TrigramQuery RequiredTrigrams() const override;
  bool is_anchored() const override {
    return anchor_ == Anchor::kWhole || anchor_ == Anchor::kPrefix;
  }
  bool ListEndings(StateView state,
                   std::vector<std::string>& endings) const override;

 private:
  // Adds a cell to the end of `row` if it is within the limit, keeping the
  // fewer edits if the position is already there. Positions must not decrease.
  void AddCell(State& row, uint32_t position, uint32_t edits,
               bool half_swapped = false) const;
  // Adds the cells up to `position` that follow from the row's last cell by
  // leaving out characters of the text.
  void ExtendTo(State& row, uint32_t position) const;

  const std::vector<CharSet> text_;
  const Alphabet alphabet_;
  std::vector<uint32_t> classes_;    // The class of each character of the text.
  std::vector<bool> precedes_word_;  // For each class, if words matter.
  const uint32_t max_edits_;
  const Anchor anchor_;
  const bool transpositions_;
  // The text's bytes, and where each of its characters starts and ends. There
  // are no offsets if a character has several cases.
  std::string bytes_;
  std::vector<uint32_t> offsets_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_LEVENSHTEIN_H_
