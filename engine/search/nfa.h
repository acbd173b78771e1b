#ifndef COPPICE_ENGINE_SEARCH_NFA_H_
#define COPPICE_ENGINE_SEARCH_NFA_H_

#include <cstdint>
#include <string>
#include <vector>

#include "engine/search/automaton.h"
#include "engine/search/program.h"

namespace coppice::engine {

// Runs a Program by Thompson's method: it follows every possible path, or
// thread, at once, and so never backtracks.
//
// A state is the sorted list of the instructions that the threads have reached,
// followed by the kind of the last character. Jumps and assertions are followed
// only in the next step, because an assertion such as \b depends on the next
// character too.
//
// For example, in the program for "ab?c" in program.h, the only thread after
// "a" is at instruction 1. A step on 'c' follows the split to 2 and 3. Only 3
// accepts 'c', which leaves one thread at 4.
class Nfa final : public Automaton {
 public:
  Nfa(Program program, Encoding encoding);

  const Alphabet& alphabet() const override { return alphabet_; }
  State Start() const override;
  void Step(StateView state, uint32_t char_class, State& next,
            Scratch& scratch) const override;
  Acceptance Classify(StateView state, Scratch& scratch) const override;
  TrigramQuery RequiredTrigrams() const override {
    return {program_, alphabet_.encoding()};
  }
  bool is_anchored() const override;
  bool ListEndings(StateView state,
                   std::vector<std::string>& endings) const override;

 private:
  // What an assertion needs to know of the character before or after it. kEdge
  // is the start or end of the subject. No assertion holds before kUnknown,
  // which Classify() uses to find matches that do not depend on what follows.
  enum class CharKind : uint8_t { kEdge, kNewline, kWord, kOther, kUnknown };

  static bool Holds(Assertion assertion, CharKind before, CharKind after);
  CharKind KindOf(char32_t code) const;

  // Calls visit(index, instruction) once for each kChar or match instruction
  // that the threads can reach without consuming a character.
  template <typename Visit>
  void VisitClosure(StateView state, CharKind after, Scratch& scratch,
                    Visit visit) const;

  const Program program_;
  const bool has_assertions_;
  const Alphabet alphabet_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_NFA_H_
