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
      !walk_.MarkBlocks(index->trie(), nullptr, from_word_.dfa(), term_blocks))
    return segment.ReportDamage(index->MalformedError());
  term_blocks.ForEachIn(0, term_blocks.end(), [&](uint32_t block) {
    if (!MayMatchIn(segment.term_sketches(), block)) term_blocks.Remove(block);
  });
  return term_blocks.size() < blocks_in_range ? index : nullptr;
}

absl::Status WordSearch::Read(
    const Segment& segment, const format::WordIndex& index, uint32_t term_block,
    absl::FunctionRef<void(uint32_t block, double bound)> visit) {
  COPPICE_RETURN_IF_ERROR(segment.ReportDamage(
      index.ReadBlock(segment.file(), term_block, storage_, block_)));
  uint64_t left = term_filter_.PromisingEntries(block_) & ~block_.tombstones();
  if (left == 0 && parts_.sketch_filter) {
    SketchTable& sketches =
        segment.term_sketches().Get(index.trie().block_count());
    if (!sketches.Find(term_block)) {
      sketches.Set(term_block, SketchOf(block_, [&](auto term) {
                     return index.MayGoOn(term);
                   }));
    }
  }
  const format::PostingCodec codec = index.posting_codec();
  const auto visit_posting = [&](format::Posting posting) {
    visit(posting.block, index.weights().scale().BoundOf(posting.grade));
  };
  for (; left != 0; left &= left - 1) {
    const size_t entry = std::countr_zero(left);
    block_.BuildKey(entry, 0, term_);
    if (!index.MayGoOn(term_.view()) && !from_word_.Matches(term_.view()))
      continue;
    const auto postings = block_.Value(entry, term_.view(), postings_);
    if (!postings || !codec.Decode(*postings, visit_posting))
      return segment.ReportDamage(index.MalformedError());
  }
  return absl::OkStatus();
}

void WordSearch::NoteNoneStartIn(const BlockReader& blocks) const {
  if (!parts_.sketch_filter || parts_.prefix_bytes > 0) return;
  SketchTable& sketches =
      blocks.segment().key_sketches().Get(blocks.reader().trie().block_count());
  if (sketches.Find(blocks.number())) return;
  sketches.Set(blocks.number(),
               SketchOf(blocks.block(), [](auto) { return false; }));
}

bool WordSearch::MayMatchIn(const Lazy<SketchTable>& sketches,
                            uint32_t block) const {
  const SketchTable* const table = sketches.IfMade();
  if (table == nullptr || !parts_.sketch_filter) return true;
  const std::optional<LetterSketch> sketch = table->Find(block);
  return !sketch || parts_.sketch_filter->Passes(*sketch);
}

uint64_t WordSearch::MatchesAtAnyWord(const format::Block& block) {
  uint64_t matching = 0;
  for (size_t entry = 0; entry < block.size() && bytes_for_single_words_ > 0;
       ++entry) {
    block.AdvanceKey(entry, term_);
    const std::string_view key = term_.view();
    bytes_for_single_words_ -= std::ssize(key);
    format::ForEachTermStart(key, [&](size_t start, bool follows_marks) {
      if (start < parts_.prefix_bytes ||
          (follows_marks && !parts_.ignores_accents) ||
          bytes_for_single_words_ <= 0)
        return;
      bytes_for_single_words_ -= std::ssize(key.substr(start));
      matching |= uint64_t{from_word_.Matches(key.substr(start))} << entry;
    });
  }
  return bytes_for_single_words_ > 0 ? matching | MatchesAtFirstWord(block)
                                     : whole_filter_.MatchingEntries(block);
}

}  // namespace coppice::engine
