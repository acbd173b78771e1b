#ifndef COPPICE_ENGINE_SEARCH_ACCENT_BLIND_H_
#define COPPICE_ENGINE_SEARCH_ACCENT_BLIND_H_

#include <cstdint>
#include <memory>
#include <string_view>

#include "engine/search/automaton.h"

namespace coppice::engine {

// Accepts the subjects that another automaton does once their accents are
// folded; see format/base/accents.h. It reads them as they are stored, so it
// prunes a trie as that one would.
//
// A step on a character takes a step of the other automaton on each letter of
// its plain spelling. A state is the other's, and then the character that is
// held back, or zero. A kana or jamo is held back if the next character could
// turn it into one that the other tells apart from it.
class AccentBlind final : public Automaton {
 public:
  // `plain` must read UTF-8, and its own text must be folded. Unless a subject
  // `may_start_with_marks`, one that does is refused. A walk of a trie then
  // need not visit every script that has them.
  AccentBlind(std::unique_ptr<const Automaton> plain,
              bool may_start_with_marks);

  const Alphabet& alphabet() const override { return alphabet_; }
  State Start() const override;
  void Step(StateView state, uint32_t char_class, State& next,
            Scratch& scratch) const override;
  Acceptance Classify(StateView state, Scratch& scratch) const override;
  bool is_anchored() const override { return plain_->is_anchored(); }
  TrigramQuery RequiredTrigrams() const override {
    return plain_->RequiredTrigrams().OfPlainSpellings();
  }
  int FewestEdits(std::string_view subject) const override;

 private:
  const std::unique_ptr<const Automaton> plain_;
  const Alphabet alphabet_;
  const bool may_start_with_marks_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_ACCENT_BLIND_H_
