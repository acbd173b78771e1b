#ifndef COPPICE_ENGINE_SEARCH_NFA_H_
#define COPPICE_ENGINE_SEARCH_NFA_H_

#include <cstdint>

#include "engine/search/automaton.h"
#include "engine/search/program.h"

namespace coppice::engine {

// Runs all the threads of a program in step, so it never backtracks.
//
// A state is the sorted list of instructions that the threads have reached,
// followed by what kind of character came last. Jumps and assertions are
// followed only in the next step, when the character after them is known.
class Nfa final : public Automaton {
 public:
  Nfa(Program program, Encoding encoding);

  const Alphabet& alphabet() const override { return alphabet_; }
  State Start() const override;
  void Step(StateView state, uint32_t char_class, State& next,
            Scratch& scratch) const override;
  Acceptance Classify(StateView state, Scratch& scratch) const override;

 private:
  // What lies on one side of a place in the subject.
  enum class CharKind : uint8_t { kEdge, kNewline, kWord, kOther, kUnknown };

  static bool Holds(Assertion assertion, CharKind before, CharKind after);
  CharKind KindOf(char32_t code) const;

  // Calls visit(at, instruction) for each that the threads can reach without
  // taking a character.
  template <typename Visit>
  void VisitClosure(StateView state, CharKind after, Scratch& scratch,
                    Visit visit) const;

  const Program program_;
  const bool has_assertions_;
  const Alphabet alphabet_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_NFA_H_
