#include "engine/read/block_selector.h"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/base/interruption.h"
#include "engine/read/lookup_steps.h"
#include "format/base/status.h"

namespace coppice::engine {

BlockSelector::BlockSelector(const Run& run, const IteratorOptions& options)
    : run_(run),
      key_matcher_(options.key_matcher),
      value_matcher_(options.value_matcher),
      report_(*options.report),
      walks_trie_(key_matcher_ != nullptr &&
                  key_matcher_->pattern().is_anchored()) {
  report_.used_trie = report_.used_trie || walks_trie_;
  if (key_matcher_ != nullptr && key_matcher_->pattern().has_words())
    words_ = std::make_unique<WordSearch>(*key_matcher_);
}

bool BlockSelector::MayMatchIn(const format::KeyRange& range) const {
  return !walks_trie_ || key_matcher_->dfa().MayMatchIn(range);
}

absl::StatusOr<std::optional<uint32_t>> BlockSelector::Next(
    const Segment& segment, const format::SegmentReader& reader, uint32_t from,
    uint32_t last, bool up) {
  while (up ? from <= last : from >= last) {
    if (&segment != segment_ || !chosen_.InWindow(from)) {
      const uint32_t left = (up ? last - from : from - last) + 1;
      if (words_ != nullptr && &segment != segment_of_words_)
        COPPICE_RETURN_IF_ERROR(SearchWords(segment, reader, left));
      const uint32_t size = std::min(window_blocks_, left);
      window_blocks_ = std::min(8 * window_blocks_, kLastWindowBlocks);
      chosen_.Reset(up ? from : from + 1 - size, up ? from + size : from + 1);
      segment_ = nullptr;
      COPPICE_RETURN_IF_ERROR(Choose(segment, reader));
      segment_ = &segment;
    }
    if (const std::optional<uint32_t> block = chosen_.Nearest(from, up)) {
      return (up ? *block <= last : *block >= last) ? block : std::nullopt;
    }
    if (!up && chosen_.begin() == 0) break;
    from = up ? chosen_.end() : chosen_.begin() - 1;
  }
  return std::nullopt;
}

absl::Status BlockSelector::SearchWords(const Segment& segment,
                                        const format::SegmentReader& reader,
                                        uint32_t blocks_in_range) {
  segment_of_words_ = &segment;
  with_inner_words_.reset();
  COPPICE_ASSIGN_OR_RETURN(const format::WordIndex* const index,
                           words_->Plan(segment, blocks_in_range, passed_));
  if (index == nullptr) return absl::OkStatus();
  format::BlockSet found;
  found.Reset(0, reader.trie().block_count());
  absl::Status status;
  passed_.ForEachIn(0, passed_.end(), [&](uint32_t term_block) {
    if (status.ok() && InterruptibleRead::IsUnderWay())
      status = CheckInterrupted();
    if (!status.ok()) return;
    status = words_->Read(segment, *index, term_block,
                          [&](uint32_t block, double) { found.Add(block); });
  });
  if (status.ok()) with_inner_words_ = std::move(found);
  report_.used_trie = true;
  report_.used_substring_index |= BitOf(format::kKeyField);
  return status;
}

absl::Status BlockSelector::Choose(const Segment& segment,
                                   const format::SegmentReader& reader) {
  if (walks_trie_) {
    COPPICE_RETURN_IF_ERROR(WalkTrie(segment, reader, *key_matcher_, chosen_));
  } else if (with_inner_words_) {
    COPPICE_RETURN_IF_ERROR(
        WalkTrie(segment, reader, key_matcher_->at_first_word(), chosen_));
    with_inner_words_->ForEachIn(
        chosen_.begin(), chosen_.end(),
        [this](uint32_t block) { chosen_.Add(block); });
  } else {
    chosen_.AddRange(chosen_.begin(), chosen_.end());
  }
  return ApplySubstringIndex(segment, chosen_);
}

absl::Status BlockSelector::WalkTrie(const Segment& segment,
                                     const format::SegmentReader& reader,
                                     Matcher& matcher,
                                     format::BlockSet& blocks) {
  COPPICE_ASSIGN_OR_RETURN(const format::BloomFilter* filter,
                           FilterIfWorthwhile(segment));
  if (!walk_.MarkBlocks(reader.trie(), filter, matcher.dfa(), blocks))
    return segment.ReportDamage(reader.MalformedTrieError());
  report_.used_filter = report_.used_filter || walk_.used_filter();
  return absl::OkStatus();
}

absl::Status BlockSelector::ApplySubstringIndex(const Segment& segment,
                                                format::BlockSet& blocks) {
  COPPICE_RETURN_IF_ERROR(
      ApplyIndexOf(format::kKeyField, key_matcher_, segment, blocks));
  return ApplyIndexOf(format::kValueField, value_matcher_, segment, blocks);
}

absl::Status BlockSelector::ApplyIndexOf(format::Field field, Matcher* matcher,
                                         const Segment& segment,
                                         format::BlockSet& blocks) {
  if (matcher == nullptr || !Covers(segment.indexed_fields(), field) ||
      !blocks.Nearest(blocks.begin(), /*up=*/true))
    return absl::OkStatus();
  const TrigramQuery& query = matcher->trigram_query();
  const bool knows_plain_spellings =
      field == format::kKeyField && segment.has_ranking();
  if (query.rules_out_nothing() ||
      (query.is_of_plain_spellings() && !knows_plain_spellings))
    return absl::OkStatus();
  COPPICE_ASSIGN_OR_RETURN(const auto* index, segment.GetSubstringIndex());
  passed_.Reset(blocks.begin(), blocks.end());
  COPPICE_RETURN_IF_ERROR(segment.ReportDamage(
      query.MarkBlocks(segment.file(), *index, field, passed_)));
  passed_.IntersectWith(blocks);
  if (field == format::kValueField) {
    // Skipping makes each older run's matches cost a look-up in this one, so it
    // has to win something.
    if (4 * passed_.size() > 3 * blocks.size()) return absl::OkStatus();
    std::vector<const Run*>& runs = report_.runs_with_skipped_values;
    if (std::ranges::find(runs, &run_) == runs.end()) runs.push_back(&run_);
  }
  std::swap(blocks, passed_);
  report_.used_substring_index |= BitOf(field);
  return absl::OkStatus();
}

}  // namespace coppice::engine
