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

CountPieces::CountPieces() {
  for (Level& level : levels_) level[""];
}

void CountPieces::NoteChange(const format::KeyRange& range) {
  // A piece that has to be counted again may as well be cut. Of changes that
  // come in bulk, an eighth will do.
  if (IsSingleKey(range) &&
      (std::prev(levels_[0].upper_bound(range.from))->second.has_value() ||
       format::Hash(range.from) >> 61 == 0))
    Cut(range.from);
  for (Level& level : levels_) {
    // A deleted range joins its pieces, so deleting it again costs little.
    const auto next = level.upper_bound(range.from);
    std::prev(next)->second.reset();
    for (auto cut = next;
         cut != level.end() && format::Below(cut->first, range.to);)
      cut = level.erase(cut);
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
    if (is_new) std::prev(piece)->second.reset();
  }
}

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
