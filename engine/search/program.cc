#include "engine/search/program.h"

#include <algorithm>
#include <utility>

#include "engine/search/named_sets.h"
#include "format/base/check.h"

namespace coppice::engine {

using Op = Instruction::Op;

std::string Program::RequiredLiteral(Encoding encoding) const {
  std::string longest;
  std::string current;
  // Some jump seen so far can skip the instructions up to here.
  ptrdiff_t skippable_end = 0;
  for (ptrdiff_t at = 0; at < std::ssize(instructions); ++at) {
    const Instruction& instruction = instructions[at];
    if (instruction.op == Op::kJump || instruction.op == Op::kSplit) {
      skippable_end = std::max(skippable_end, at + instruction.argument);
    }
    const std::optional<char32_t> code =
        instruction.op == Op::kChar && at >= skippable_end
            ? sets[instruction.argument].single()
            : std::nullopt;
    if (code && *code <= MaxCharacter(encoding)) {
      AppendCharacter(current, *code, encoding);
      continue;
    }
    if (current.size() > longest.size()) longest.swap(current);
    current.clear();
  }
  return longest;
}

bool Program::has_assertions() const {
  return std::ranges::count(instructions, Op::kAssert, &Instruction::op) > 0;
}

Program Program::AnchoredAt(Anchor anchor, Encoding encoding) const {
  Program anchored = {{}, sets};
  std::vector<Instruction>& code = anchored.instructions;
  const auto add_set = [&](CharSet set) {
    code.push_back({Op::kChar, static_cast<int32_t>(anchored.sets.size())});
    anchored.sets.push_back(std::move(set));
  };
  // The first word needs nothing before it.
  if (anchor == Anchor::kWordStart) code.push_back({Op::kSplit, 5});
  if (anchor == Anchor::kWordStart || anchor == Anchor::kAnywhere) {
    code.push_back({Op::kSplit, 3});
    add_set(CharSet::Any());
    code.push_back({Op::kJump, -2});
  }
  if (anchor == Anchor::kWordStart)
    add_set(WordCharacters(encoding).Complement());
  code.insert(code.end(), instructions.begin(), instructions.end());
  if (anchor != Anchor::kWhole) code.back().op = Op::kMatchRest;
  return anchored;
}

void ProgramBuilder::AddSets(std::span<const CharSet> in_turn) {
  atom_begin_ = program_.instructions.size();
  for (const CharSet& set : in_turn) Emit(Op::kChar, IndexOf(set));
}

void ProgramBuilder::AddAssertion(Assertion assertion) {
  atom_begin_ = program_.instructions.size();
  Emit(Op::kAssert, static_cast<int32_t>(assertion));
}

void ProgramBuilder::OpenGroup() {
  const size_t here = program_.instructions.size();
  groups_.push_back({.begin = here, .alternative_begin = here, .exits = {}});
  atom_begin_.reset();
}

void ProgramBuilder::Alternate() {
  std::vector<Instruction>& code = program_.instructions;
  Group& group = groups_.back();
  // Puts a split before the finished alternative, and a jump after it.
  const auto begin = static_cast<ptrdiff_t>(group.alternative_begin);
  Emit(Op::kSplit, std::ssize(code) - begin + 2);
  std::rotate(code.begin() + begin, code.end() - 1, code.end());
  group.exits.push_back(code.size());
  Emit(Op::kJump);
  group.alternative_begin = code.size();
  atom_begin_.reset();
}

void ProgramBuilder::CloseGroup() {
  COPPICE_DCHECK(!groups_.empty());
  std::vector<Instruction>& code = program_.instructions;
  for (const size_t exit : groups_.back().exits) {
    code[exit].argument = static_cast<int32_t>(code.size() - exit);
  }
  atom_begin_ = groups_.back().begin;
  groups_.pop_back();
}

void ProgramBuilder::Repeat(size_t min, std::optional<size_t> max) {
  COPPICE_DCHECK(can_repeat() && max.value_or(min) >= min);
  std::vector<Instruction>& code = program_.instructions;
  const size_t begin = atom_begin_.value_or(code.size());
  const size_t copies = std::max<size_t>(max.value_or(min), 1);
  emitted_ += (copies - 1) * (code.size() - begin);
  if (too_large()) return;
  const std::vector atom(code.begin() + static_cast<ptrdiff_t>(begin),
                         code.end());
  const ptrdiff_t size = std::ssize(atom);
  code.resize(begin);
  const auto copy_atom = [&] {
    code.insert(code.end(), atom.begin(), atom.end());
  };

  for (size_t i = 0; i < min; ++i) copy_atom();
  if (max) {
    for (auto left = static_cast<ptrdiff_t>(*max - min); left > 0; --left) {
      Emit(Op::kSplit, left * (size + 1));
      copy_atom();
    }
  } else if (min > 0) {
    Emit(Op::kSplit, -size);
  } else {
    Emit(Op::kSplit, size + 2);
    copy_atom();
    Emit(Op::kJump, -(size + 1));
  }
}

Program ProgramBuilder::Finish(bool open_end) && {
  // Only the group that stands for the whole pattern is still open.
  COPPICE_DCHECK(groups_.size() == 1);
  CloseGroup();
  Emit(open_end ? Op::kMatchRest : Op::kMatch);
  return std::move(program_);
}

void ProgramBuilder::Emit(Op op, ptrdiff_t argument) {
  program_.instructions.push_back({op, static_cast<int32_t>(argument)});
  ++emitted_;
}

int32_t ProgramBuilder::IndexOf(const CharSet& set) {
  const auto [entry, added] =
      set_indexes_.try_emplace(set, static_cast<int32_t>(program_.sets.size()));
  if (added) program_.sets.push_back(set);
  return entry->second;
}

}  // namespace coppice::engine
