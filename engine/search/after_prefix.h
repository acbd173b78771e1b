#ifndef COPPICE_ENGINE_SEARCH_AFTER_PREFIX_H_
#define COPPICE_ENGINE_SEARCH_AFTER_PREFIX_H_

#include <cstdint>
#include <memory>
#include <string_view>

#include "engine/search/automaton.h"

namespace coppice::engine {

// Runs another automaton on what follows a prefix, in subjects that are known
// to have that. So it only counts the prefix's characters.
//
// A state is the other's, and then the number that are left to pass.
class AfterPrefix final : public Automaton {
 public:
  AfterPrefix(std::string_view prefix, std::unique_ptr<const Automaton> rest);

  const Alphabet& alphabet() const override { return alphabet_; }
  State Start() const override;
  void Step(StateView state, uint32_t char_class, State& next,
            Scratch& scratch) const override;
  Acceptance Classify(StateView state, Scratch& scratch) const override;
  bool is_anchored() const override { return rest_->is_anchored(); }
  TrigramQuery RequiredTrigrams() const override {
    return rest_->RequiredTrigrams();
  }

 private:
  const std::unique_ptr<const Automaton> rest_;
  const Alphabet alphabet_;  // The other's, with a class for invalid bytes.
  uint32_t characters_ = 0;
  // How many of the last are invalid bytes. A subject may go on to make one
  // character of some of those.
  uint32_t invalid_tail_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_AFTER_PREFIX_H_
