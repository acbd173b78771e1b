// A Thompson NFA, as a list of instructions.

#ifndef COPPICE_ENGINE_SEARCH_PROGRAM_H_
#define COPPICE_ENGINE_SEARCH_PROGRAM_H_

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "engine/search/char_set.h"

namespace coppice::engine {

enum class Assertion : uint8_t {
  kTextStart,
  kTextEnd,
  kLineStart,
  kLineEnd,
  kWordBoundary,
  kNoWordBoundary,
};

struct Instruction {
  enum class Op : uint8_t {
    kChar,       // Takes a character of sets[argument].
    kAssert,     // Goes on if the Assertion in `argument` holds.
    kJump,       // By `argument`. Relative, so that code can be copied.
    kSplit,      // Both goes on and jumps.
    kMatch,      // If the subject ends here.
    kMatchRest,  // Whatever follows.
  };

  Op op;
  int32_t argument = 0;
};

struct Program {
  // The longest string that every match must contain. Perhaps empty.
  std::string RequiredLiteral(Encoding encoding) const;

  std::vector<Instruction> instructions;
  std::vector<CharSet> sets;
};

// Builds a program from left to right, with no syntax tree and no recursion.
class ProgramBuilder {
 public:
  static constexpr size_t kMaxInstructions = 250'000;

  ProgramBuilder() { OpenGroup(); }

  // Each of these adds an atom.
  void AddSet(const CharSet& set);
  void AddAssertion(Assertion assertion);
  void CloseGroup();

  void OpenGroup();
  // Starts another alternative of the innermost group, or of the whole.
  void Alternate();

  bool can_repeat() const { return atom_begin_.has_value(); }
  // Repeats the last atom; without `max`, any number of times.
  void Repeat(size_t min, std::optional<size_t> max);

  // If so, the program is incomplete.
  bool too_large() const { return emitted_ > kMaxInstructions; }

  // All groups must be closed. With `open_start` or `open_end`, anything may
  // come before or after a match.
  Program Finish(bool open_start, bool open_end) &&;

 private:
  struct Group {
    size_t begin;
    size_t alternative_begin;
    std::vector<size_t> exits;  // Jumps to its end.
  };

  void Emit(Instruction::Op op, ptrdiff_t argument = 0);
  int32_t IndexOf(const CharSet& set);

  Program program_;
  std::map<CharSet, int32_t> set_indexes_;
  std::vector<Group> groups_;
  std::optional<size_t> atom_begin_;
  size_t emitted_ = 0;  // Also counts what x{0} threw away.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_PROGRAM_H_
