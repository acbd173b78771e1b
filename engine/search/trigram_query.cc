#include "engine/search/trigram_query.h"

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "format/base/coding.h"
#include "format/base/status.h"

namespace coppice::engine {

// Follows every path through a program at once, in the order of its
// instructions. A path carries its last characters, in a scanner, and the
// condition that it has gathered. Paths whose scanners are equal are joined
// with "or". Where there are too many ways on, all are joined, and their
// characters forgotten: that makes the query weaker, but never wrong.
class TrigramQuery::Builder {
 public:
  Builder(const Program& program, Encoding encoding,
          std::vector<Condition>& conditions)
      : program_(program), encoding_(encoding), conditions_(conditions) {}

  Id Build() {
    // A loop is followed once at most. The characters before its start differ
    // from round to round, so they are forgotten there.
    const std::vector<Instruction>& code = program_.instructions;
    std::vector<bool> starts_loop(code.size());
    for (size_t at = 0; at < code.size(); ++at) {
      if (IsJump(code[at]) && code[at].argument <= 0)
        starts_loop[at + code[at].argument] = true;
    }
    Paths paths = {Path()};
    std::map<size_t, Paths> jumped;
    for (size_t at = 0;
         at < code.size() && conditions_.size() < 2 * kManyConditions; ++at) {
      if (const auto arrived = jumped.extract(at))
        Merge(arrived.mapped(), paths);
      if (starts_loop[at]) Forget(paths);
      const auto [op, argument] = code[at];
      if (IsJump(code[at]) && argument > 0) Merge(paths, jumped[at + argument]);
      if (op == Instruction::Op::kJump) paths.clear();
      if (op == Instruction::Op::kChar) Consume(program_.sets[argument], paths);
      if (at + 1 < code.size()) continue;
      Forget(paths);
      if (!paths.empty()) return paths.front().condition;
    }
    return kAnything;
  }

 private:
  static constexpr size_t kMostPaths = 16;
  // From here on no trigram is added, and at twice as many it gives up.
  static constexpr size_t kManyConditions = 2048;

  struct Path {
    format::TrigramScanner scanner = {};
    Id condition = kAnything;
  };
  using Paths = std::vector<Path>;

  static bool IsJump(Instruction instruction) {
    return instruction.op == Instruction::Op::kJump ||
           instruction.op == Instruction::Op::kSplit;
  }

  Id Add(Condition condition) {
    conditions_.push_back(condition);
    return static_cast<Id>(conditions_.size() - 1);
  }
  Id Either(Id a, Id b) {
    if (a == kAnything || b == kAnything) return kAnything;
    return a == b ? a : Add({a, b});
  }

  void Forget(Paths& paths) {
    if (paths.empty()) return;
    Id any = paths.front().condition;
    for (const Path& path : std::span(paths).subspan(1))
      any = Either(any, path.condition);
    paths = {{.condition = any}};
  }

  void Merge(std::span<const Path> more, Paths& paths) {
    for (const Path& path : more) {
      const auto same = std::ranges::find(paths, path.scanner, &Path::scanner);
      if (same == paths.end()) {
        paths.push_back(path);
      } else {
        same->condition = Either(same->condition, path.condition);
      }
      if (paths.size() > kMostPaths) Forget(paths);
    }
  }

  // Returns a member of `set` for each way in which the index can see them, or
  // nothing if there are many.
  std::optional<std::vector<std::string>> Spellings(const CharSet& set) const {
    constexpr size_t kMostSpellings = 4;
    std::map<char32_t, char32_t> by_fold;
    for (const auto& [first, last] : set.ranges()) {
      for (char32_t code = first; code <= last; ++code) {
        const bool is_part = encoding_ == Encoding::kBytes && code >= 0x80;
        by_fold.emplace(
            is_part ? kInvalidByte + code : format::FoldForIndex(code), code);
        if (code > MaxCharacter(encoding_) || by_fold.size() > kMostSpellings)
          return std::nullopt;
      }
    }
    std::vector<std::string> spellings;
    for (const auto& [folded, code] : by_fold)
      AppendCharacter(spellings.emplace_back(), code, encoding_);
    return spellings;
  }

  void Consume(const CharSet& set, Paths& paths) {
    const std::optional<std::vector<std::string>> spellings = Spellings(set);
    if (!spellings) return Forget(paths);
    Paths longer;
    for (const Path& path : paths) {
      for (const std::string& spelling : *spellings) {
        const Path next = Extend(path, spelling);
        Merge({&next, 1}, longer);
      }
    }
    paths = std::move(longer);
  }

  Path Extend(Path path, std::string_view bytes) {
    for (const char c : bytes) {
      // In byte mode, a path may start in the middle of a character.
      if (path.scanner.is_fresh() && format::Byte(c) >> 6 == 2) continue;
      if (path.scanner.Push(format::Byte(c)) &&
          conditions_.size() < kManyConditions) {
        path.condition =
            Add({.first = path.condition, .trigram = path.scanner.trigram()});
      }
    }
    path.scanner.ForgetOldest();
    return path;
  }

  const Program& program_;
  const Encoding encoding_;
  std::vector<Condition>& conditions_;
};

TrigramQuery::TrigramQuery(const Program& program, Encoding encoding)
    : root_(Builder(program, encoding, conditions_).Build()) {
  conditions_.resize(root_ + 1);
}

absl::Status TrigramQuery::MarkBlocks(const format::SegmentSource& source,
                                      const format::SubstringIndexReader& index,
                                      format::Field field,
                                      format::BlockSet& blocks) const {
  std::vector<uint64_t> bits;
  for (const format::Stripe& stripe :
       index.StripesFrom(field, blocks.begin())) {
    if (stripe.first_block >= blocks.end()) break;
    const size_t words = (stripe.blocks + 63) / 64;
    COPPICE_RETURN_IF_ERROR(Evaluate(source, index, stripe, words, bits));
    for (size_t i = 0; i < words; ++i) {
      for (uint64_t word = bits[root_ * words + i]; word != 0;
           word &= word - 1) {
        blocks.Add(stripe.first_block + 64 * i + std::countr_zero(word));
      }
    }
  }
  return absl::OkStatus();
}

absl::Status TrigramQuery::Evaluate(const format::SegmentSource& source,
                                    const format::SubstringIndexReader& index,
                                    const format::Stripe& stripe, size_t words,
                                    std::vector<uint64_t>& bits) const {
  bits.assign(conditions_.size() * words, 0);
  const auto bits_of = [&](Id id) {
    return std::span(bits).subspan(id * words, words);
  };
  std::ranges::fill(bits_of(kAnything), ~uint64_t{0});
  std::string storage;
  for (Id id = 1; id < conditions_.size(); ++id) {
    const Condition& condition = conditions_[id];
    const std::span<const uint64_t> first = bits_of(condition.first);
    const std::span<uint64_t> own = bits_of(id);
    if (!condition.trigram) {
      std::ranges::transform(first, bits_of(condition.second), own.begin(),
                             std::bit_or());
    } else if (std::ranges::any_of(first, std::identity())) {
      COPPICE_ASSIGN_OR_RETURN(
          const std::string_view row,
          index.ReadRow(source, stripe, *condition.trigram, storage));
      std::memcpy(own.data(), row.data(), row.size());
      std::ranges::transform(first, own, own.begin(), std::bit_and());
    }
  }
  return absl::OkStatus();
}

}  // namespace coppice::engine
