#ifndef COPPICE_ENGINE_SEARCH_MACHINE_H_
#define COPPICE_ENGINE_SEARCH_MACHINE_H_

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "engine/search/alphabet.h"

namespace coppice::engine {

// An automaton over characters: what every kind of pattern compiles to.
// Immutable. Its steps may be slow, since LazyDfa remembers them.
class Machine {
 public:
  // Whatever numbers suit the machine, so long as equal states have equal
  // numbers. Empty if nothing that follows can match.
  using State = std::vector<uint32_t>;
  using StateView = std::span<const uint32_t>;

  enum class Verdict : uint8_t {
    kNotYet,
    kMatch,   // If the subject ends here.
    kCertain  // Whatever follows.
  };

  // Working space that the caller keeps between steps.
  struct Scratch {
    std::vector<uint32_t> stack;
    std::vector<uint64_t> marks;
    uint64_t epoch = 0;
  };

  virtual ~Machine() = default;

  virtual const Alphabet& alphabet() const = 0;
  virtual State Start() const = 0;

  // Both take a state that is not empty. `next` starts empty.
  virtual void Step(StateView state, uint32_t char_class, State& next,
                    Scratch& scratch) const = 0;
  virtual Verdict Judge(StateView state, Scratch& scratch) const = 0;

  // Takes a subject that matches.
  virtual int FewestEdits(std::string_view /*subject*/) const { return 0; }
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_MACHINE_H_
