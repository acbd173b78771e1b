#include "engine/transaction/count_pieces.h"

#include <algorithm>
#include <bit>
#include <iterator>
#include <utility>
#include <vector>

#include "engine/read/view_differences.h"
#include "format/base/checksum.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// The count of a piece that the transaction has deleted. It depends on no read.
constexpr Counted kEmptied = {};

}  // namespace

CountPieces::CountPieces() {
  for (Level& level : levels_) level[""];
}

void CountPieces::NoteChanges(std::span<const format::KeyRange> changes) {
  // A piece that has to be counted again may as well be cut at the change. Of
  // changes that come in bulk, an eighth will do.
  const bool are_few = changes.size() <= 8;
  for (const format::KeyRange& range : changes) {
    const bool is_key = IsSingleKey(range);
    if (!is_key || are_few || format::Hash(range.from) >> 61 == 0)
      Cut(range.from);
    std::optional<Counted>& piece =
        std::prev(levels_[0].upper_bound(range.from))->second;
    if (range.to && (!is_key || (are_few && piece == kEmptied))) Cut(*range.to);
    for (Level& level : levels_) {
      // A deleted range joins its pieces, so deleting it again costs little.
      auto next = level.upper_bound(range.from);
      std::prev(next)->second.reset();
      while (next != level.end() && format::Below(next->first, range.to))
        next = level.erase(next);
    }
    if (!is_key) piece = kEmptied;
  }
}

absl::StatusOr<Counted> CountPieces::Count(const format::KeyRange& range,
                                           Counter counter, ReadSet& reads) {
  Cut(range.from);
  if (range.to) Cut(*range.to);
  return Sum(kLevels - 1, range, counter, reads);
}

void CountPieces::Cut(std::string_view key) {
  const size_t levels = 1 + std::countr_zero(format::Hash(key)) / 3;
  for (size_t level = 0; level < std::min(levels, kLevels); ++level) {
    const auto [piece, is_new] = levels_[level].try_emplace(std::string(key));
    if (!is_new) continue;
    std::optional<Counted>& whole = std::prev(piece)->second;
    if (whole != kEmptied) whole.reset();
    piece->second = whole;
  }
}

// NOLINTNEXTLINE(misc-no-recursion): It goes at most kLevels deep.
absl::StatusOr<Counted> CountPieces::Sum(size_t level,
                                         const format::KeyRange& range,
                                         Counter counter, ReadSet& reads) {
  Level& pieces = levels_[level];
  uint64_t count = 0;
  std::vector<uint32_t> terms;
  for (auto next = std::prev(pieces.upper_bound(range.from));
       next != pieces.end() && format::Below(next->first, range.to);) {
    auto& [from, known] = *next++;
    format::KeyRange piece = {from};
    if (next != pieces.end()) piece.to = next->first;
    const format::KeyRange part = piece.Intersect(range);
    std::optional<Counted> of_part;
    std::optional<Counted>& term = part == piece ? known : of_part;
    if (!term) {
      COPPICE_ASSIGN_OR_RETURN(
          term,
          level == 0 ? counter(part) : Sum(level - 1, part, counter, reads));
    }
    if (level + 1 < kLevels && part == range) return *term;
    count += term->count;
    terms.push_back(term->number);
  }
  return Counted{count, reads.AddSum(std::move(terms))};
}

}  // namespace coppice::engine
