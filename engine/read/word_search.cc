#include "engine/read/word_search.h"

#include <bit>

#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<const format::WordIndex*> WordSearch::Plan(
    const Segment& segment, uint32_t blocks_in_range,
    format::BlockSet& term_blocks) {
  COPPICE_ASSIGN_OR_RETURN(const auto* index, segment.GetWordIndex());
  if (index == nullptr) return nullptr;
  term_blocks.Reset(0, index->trie().block_count());
  if (term_blocks.end() > 0 &&
      !walk_.MarkBlocks(index->trie(), nullptr, matcher_.dfa(), term_blocks))
    return segment.ReportDamage(index->MalformedError());
  return term_blocks.size() < blocks_in_range ? index : nullptr;
}

absl::Status WordSearch::Read(
    const Segment& segment, const format::WordIndex& index, uint32_t term_block,
    absl::FunctionRef<void(uint32_t block, double bound)> visit) {
  COPPICE_RETURN_IF_ERROR(segment.ReportDamage(
      index.ReadBlock(segment.file(), term_block, storage_, block_)));
  for (uint64_t left = filter_.PromisingEntries(block_) & ~block_.tombstones();
       left != 0; left &= left - 1) {
    const size_t entry = std::countr_zero(left);
    block_.BuildKey(entry, 0, term_);
    if (!index.MayGoOn(term_.view()) && !matcher_.Matches(term_.view()))
      continue;
    const auto postings = block_.Value(entry, term_.view(), postings_);
    if (!postings) return segment.ReportDamage(index.MalformedError());
    index.ForEachPosting(*postings, visit);
  }
  return absl::OkStatus();
}

}  // namespace coppice::engine
