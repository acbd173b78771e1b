#ifndef COPPICE_ENGINE_SEARCH_LEVENSHTEIN_H_
#define COPPICE_ENGINE_SEARCH_LEVENSHTEIN_H_

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "coppice/pattern.h"
#include "engine/search/automaton.h"

namespace coppice::engine {

// A Levenshtein automaton. A state is a row of the edit-distance table without
// the cells above the limit: at most 2 * max_edits + 1 of them, unless a match
// may start anywhere.
class Levenshtein final : public Automaton {
 public:
  static constexpr int kMaxEdits = 3;

  // Takes a set for each character of the text. Any two are equal or disjoint.
  Levenshtein(std::span<const CharSet> text, int max_edits, Anchor anchor,
              Encoding encoding);

  const Alphabet& alphabet() const override { return alphabet_; }
  State Start() const override;
  void Step(StateView state, uint32_t char_class, State& next,
            Scratch& scratch) const override;
  Acceptance Classify(StateView state, Scratch& scratch) const override;
  int FewestEdits(std::string_view subject) const override;

 private:
  // Adds a cell, or lowers it if it is the last; positions never fall. First
  // adds those that skipping characters of the text leads to.
  void AddCell(State& row, uint32_t position, uint32_t edits) const;
  void ExtendTo(State& row, uint32_t position) const;

  const Alphabet alphabet_;
  std::vector<uint32_t> classes_;  // Of the text's characters.
  const uint32_t max_edits_;
  const Anchor anchor_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_LEVENSHTEIN_H_
