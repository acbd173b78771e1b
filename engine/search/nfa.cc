#include "engine/search/nfa.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "engine/search/named_sets.h"
#include "format/base/check.h"

namespace coppice::engine {

using Op = Instruction::Op;

namespace {

std::vector<CharSet> DistinguishedSets(const Program& program, bool assertions,
                                       Encoding encoding) {
  std::vector<CharSet> sets = program.sets;
  if (assertions)
    sets.insert(sets.end(), {CharSet::Of('\n'), RegexWordCharacters(encoding)});
  return sets;
}

}  // namespace

Nfa::Nfa(Program program, Encoding encoding)
    : program_(std::move(program)),
      has_assertions_(program_.has_assertions()),
      alphabet_(DistinguishedSets(program_, has_assertions_, encoding),
                encoding) {}

bool Nfa::Holds(Assertion assertion, CharKind before, CharKind after) {
  if (after == CharKind::kUnknown) return false;
  switch (assertion) {
    case Assertion::kTextStart:
      return before == CharKind::kEdge;
    case Assertion::kTextEnd:
      return after == CharKind::kEdge;
    case Assertion::kLineStart:
      return before == CharKind::kEdge || before == CharKind::kNewline;
    case Assertion::kLineEnd:
      return after == CharKind::kEdge || after == CharKind::kNewline;
    case Assertion::kWordBoundary:
      return (before == CharKind::kWord) != (after == CharKind::kWord);
    case Assertion::kNoWordBoundary:
      return (before == CharKind::kWord) == (after == CharKind::kWord);
  }
  return false;
}

Nfa::CharKind Nfa::KindOf(char32_t code) const {
  // Without assertions the kind does not matter, and using one kind for every
  // character makes fewer states.
  if (!has_assertions_) return CharKind::kEdge;
  if (code == '\n') return CharKind::kNewline;
  return RegexWordCharacters(alphabet_.encoding()).Contains(code)
             ? CharKind::kWord
             : CharKind::kOther;
}

template <typename Visit>
void Nfa::VisitClosure(StateView state, CharKind after, Scratch& scratch,
                       Visit visit) const {
  COPPICE_DCHECK(state.size() >= 2);
  const auto before = static_cast<CharKind>(state.back());
  scratch.marks.resize(program_.instructions.size());
  scratch.stack.assign(state.begin(), state.end() - 1);
  const uint64_t epoch = ++scratch.epoch;
  while (!scratch.stack.empty()) {
    const uint32_t at = scratch.stack.back();
    scratch.stack.pop_back();
    COPPICE_DCHECK(at < program_.instructions.size());
    if (std::exchange(scratch.marks[at], epoch) == epoch) continue;
    const Instruction& instruction = program_.instructions[at];
    switch (instruction.op) {
      case Op::kSplit:
        scratch.stack.push_back(at + 1);
        [[fallthrough]];
      case Op::kJump:
        scratch.stack.push_back(at + instruction.argument);
        break;
      case Op::kAssert:
        if (Holds(static_cast<Assertion>(instruction.argument), before,
                  after)) {
          scratch.stack.push_back(at + 1);
        }
        break;
      default:
        visit(at, instruction);
    }
  }
}

Automaton::State Nfa::Start() const {
  return {0, static_cast<uint32_t>(CharKind::kEdge)};
}

void Nfa::Step(StateView state, uint32_t char_class, State& next,
               Scratch& scratch) const {
  COPPICE_DCHECK(next.empty());
  const char32_t code = alphabet_.representative(char_class);
  const CharKind kind = KindOf(code);
  VisitClosure(state, kind, scratch, [&](uint32_t at, Instruction instruction) {
    if (instruction.op == Op::kMatchRest) {
      next.push_back(at);
    } else if (instruction.op == Op::kChar &&
               program_.sets[instruction.argument].Contains(code)) {
      next.push_back(at + 1);
    }
  });
  if (next.empty()) return;
  std::sort(next.begin(), next.end());
  next.push_back(static_cast<uint32_t>(kind));
}

Automaton::Acceptance Nfa::Classify(StateView state, Scratch& scratch) const {
  const auto reaches_end = [&](CharKind after) {
    bool reached = false;
    VisitClosure(state, after, scratch,
                 [&](uint32_t /*at*/, Instruction found) {
                   reached = reached || found.op != Op::kChar;
                 });
    return reached;
  };
  if (!reaches_end(CharKind::kEdge)) return Acceptance::kNoMatch;
  const bool open_end = program_.instructions.back().op == Op::kMatchRest;
  return open_end && reaches_end(CharKind::kUnknown) ? Acceptance::kAlwaysMatch
                                                     : Acceptance::kMatch;
}

bool Nfa::is_anchored() const {
  // An open start is compiled as a loop over any character, and so is a glob's
  // leading star. A regex's dot leaves out only the newline.
  // Before a word, a split comes first that skips the loop.
  std::span<const Instruction> code = program_.instructions;
  if (code[0].op == Op::kSplit && code[1].op == Op::kSplit)
    code = code.subspan(1);
  if (code.size() < 3 || code[0].op != Op::kSplit || code[0].argument != 3 ||
      code[1].op != Op::kChar || code[2].op != Op::kJump ||
      code[2].argument != -2) {
    return true;
  }
  const CharSet left_out = program_.sets[code[1].argument].Complement();
  return !left_out.ranges().empty() && left_out.single() != U'\n';
}

bool Nfa::ListEndings(StateView state,
                      std::vector<std::string>& endings) const {
  constexpr size_t kMostEndings = 8;

  const size_t first = endings.size();
  // Each path is an instruction, and the text that led there.
  std::vector<std::pair<uint32_t, std::string>> paths;
  if (state.size() - 1 > kMostEndings) return false;
  for (const uint32_t at : state.first(state.size() - 1))
    paths.emplace_back(at, "");
  for (size_t steps = 0; !paths.empty() && steps < kMaxEndingCharacters &&
                         endings.size() - first < kMostEndings;
       ++steps) {
    auto& [at, text] = paths.back();
    const auto [op, argument] = program_.instructions[at];
    const std::optional<char32_t> code =
        op == Op::kChar ? program_.sets[argument].single() : std::nullopt;
    if (code && *code <= MaxCharacter(alphabet_.encoding())) {
      AppendCharacter(text, *code, alphabet_.encoding());
      ++at;
    } else if (op == Op::kJump && argument > 0) {
      at += argument;
    } else if (op == Op::kSplit && argument > 0) {
      paths.push_back({at++ + argument, text});
    } else if (op == Op::kAssert) {
      ++at;  // Whether it holds is found when the key is read.
    } else if (op == Op::kMatch) {
      endings.push_back(std::move(text));
      paths.pop_back();
    } else {
      break;
    }
  }
  if (!paths.empty()) endings.resize(first);
  return paths.empty();
}

}  // namespace coppice::engine
