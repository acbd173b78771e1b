// A Thompson NFA as a list of instructions, which globs, regexes and substrings
// compile to and Nfa runs. For example, the regex "ab?c" is:
//
//   0  kChar {a}
//   1  kSplit +2   continues at both 2 and 3
//   2  kChar {b}
//   3  kChar {c}
//   4  kMatch

#ifndef COPPICE_ENGINE_SEARCH_PROGRAM_H_
#define COPPICE_ENGINE_SEARCH_PROGRAM_H_

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "coppice/pattern.h"
#include "engine/search/char_set.h"

namespace coppice::engine {

// A condition on a position in the subject, which consumes no character.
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
    kChar,       // Consumes a character of sets[argument].
    kAssert,     // Continues if the Assertion in `argument` holds.
    kJump,       // Jumps by `argument`: relative, so code can be copied.
    kSplit,      // Both continues and jumps by `argument`.
    kMatch,      // Matches if the subject ends here.
    kMatchRest,  // Matches whatever follows.
  };

  Op op;
  int32_t argument = 0;
};

struct Program {
  // Returns the longest run of literal characters that no jump can skip, which
  // every match must therefore contain. It may be empty.
  std::string RequiredLiteral(Encoding encoding) const;
  bool has_assertions() const;
  // Returns a copy that allows what `anchor` does before a match, and after it.
  Program AnchoredAt(Anchor anchor, Encoding encoding) const;

  std::vector<Instruction> instructions;
  std::vector<CharSet> sets;
};

// Builds a program from left to right, with no syntax tree and no recursion. An
// atom is what a repeat applies to: a set, an assertion or a whole group.
class ProgramBuilder {
 public:
  static constexpr size_t kMaxInstructions = 250'000;

  ProgramBuilder() { OpenGroup(); }

  // Each of these four adds an atom. CloseGroup() needs an open group.
  void AddSet(const CharSet& set) { AddSets({&set, 1}); }
  void AddSets(std::span<const CharSet> in_turn);
  void AddAssertion(Assertion assertion);
  void CloseGroup();

  void OpenGroup();
  // Starts another alternative of the innermost open group, or of the whole
  // pattern if there is none.
  void Alternate();

  // Returns whether the last thing added was an atom.
  bool can_repeat() const { return atom_begin_.has_value(); }
  // Makes the last atom match `min` to `max` times, or with no upper bound if
  // `max` is nullopt. can_repeat() must be true, and `max` at least `min`.
  void Repeat(size_t min, std::optional<size_t> max);

  // Returns whether the program has passed kMaxInstructions. If so, it may be
  // incomplete and must not be used.
  bool too_large() const { return emitted_ > kMaxInstructions; }

  // Returns the program, which matches whole subjects unless it has an
  // `open_end`. All groups must be closed.
  Program Finish(bool open_end = false) &&;

 private:
  struct Group {
    size_t begin;
    size_t alternative_begin;
    std::vector<size_t> exits;  // The jumps that must be aimed at its end.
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
