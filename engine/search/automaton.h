#ifndef COPPICE_ENGINE_SEARCH_AUTOMATON_H_
#define COPPICE_ENGINE_SEARCH_AUTOMATON_H_

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "engine/search/alphabet.h"

namespace coppice::engine {

// An automaton over characters: what every kind of pattern compiles to.
// Immutable. Its steps may be slow, since LazyDfa remembers them.
class Automaton {
 public:
  // Whatever numbers suit the automaton, so long as equal states have equal
  // numbers. Empty if nothing that follows can match.
  using State = std::vector<uint32_t>;
  using StateView = std::span<const uint32_t>;

  enum class Acceptance : uint8_t {
    kNoMatch,
    kMatch,       // If the subject ends here.
    kAlwaysMatch  // Whatever follows.
  };

  // Working space that the caller keeps between steps.
  struct Scratch {
    std::vector<uint32_t> stack;
    std::vector<uint64_t> marks;
    uint64_t epoch = 0;
  };

  virtual ~Automaton() = default;

  virtual const Alphabet& alphabet() const = 0;
  virtual State Start() const = 0;

  // Both take a state that is not empty. `next` starts empty.
  virtual void Step(StateView state, uint32_t char_class, State& next,
                    Scratch& scratch) const = 0;
  virtual Acceptance Classify(StateView state, Scratch& scratch) const = 0;

  // Takes a subject that matches.
  virtual int FewestEdits(std::string_view /*subject*/) const { return 0; }
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_AUTOMATON_H_
