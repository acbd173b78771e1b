#include "engine/read/block_selector.h"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/read/lookup_steps.h"
#include "format/base/status.h"

namespace coppice::engine {

BlockSelector::BlockSelector(const Run& run, const IteratorOptions& options)
    : run_(run),
      key_matcher_(options.key_matcher),
      value_matcher_(options.value_matcher),
      report_(*options.report),
      walks_trie_(key_matcher_ != nullptr &&
                  key_matcher_->pattern().automaton().is_anchored()) {
  report_.used_trie = report_.used_trie || walks_trie_;
}

bool BlockSelector::MayMatchIn(const format::KeyRange& range) const {
  return !walks_trie_ || key_matcher_->dfa().MayMatchIn(range);
}

absl::StatusOr<std::optional<uint32_t>> BlockSelector::Next(
    const Segment& segment, const format::SegmentReader& reader, uint32_t from,
    uint32_t last, bool up) {
  while (up ? from <= last : from >= last) {
    if (&segment != segment_ || !chosen_.InWindow(from)) {
      const uint32_t size =
          std::min(window_blocks_, (up ? last - from : from - last) + 1);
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

absl::Status BlockSelector::Choose(const Segment& segment,
                                   const format::SegmentReader& reader) {
  if (walks_trie_) {
    COPPICE_ASSIGN_OR_RETURN(const format::BloomFilter* filter,
                             FilterIfWorthwhile(segment));

    if (!walk_.MarkBlocks(reader.trie(), filter, key_matcher_->dfa(),
                          chosen_)) {
      return segment.ReportDamage(reader.MalformedTrieError());
    }
    report_.used_filter = report_.used_filter || walk_.used_filter();
  } else {
    chosen_.AddRange(chosen_.begin(), chosen_.end());
  }
  COPPICE_RETURN_IF_ERROR(
      ApplySubstringIndex(segment, format::kKeyField, key_matcher_));
  return ApplySubstringIndex(segment, format::kValueField, value_matcher_);
}

absl::Status BlockSelector::ApplySubstringIndex(const Segment& segment,
                                                format::Field field,
                                                Matcher* matcher) {
  if (matcher == nullptr || !Covers(segment.indexed_fields(), field) ||
      !chosen_.Nearest(chosen_.begin(), /*up=*/true) ||
      matcher->trigram_query().rules_out_nothing()) {
    return absl::OkStatus();
  }
  COPPICE_ASSIGN_OR_RETURN(const auto* index, segment.GetSubstringIndex());
  passed_.Reset(chosen_.begin(), chosen_.end());
  COPPICE_RETURN_IF_ERROR(
      segment.ReportDamage(matcher->trigram_query().MarkBlocks(
          segment.file(), *index, field, passed_)));
  passed_.IntersectWith(chosen_);
  if (field == format::kValueField) {
    // Skipping makes each older run's matches cost a look-up in this one, so it
    // has to win something.
    if (4 * passed_.size() > 3 * chosen_.size()) return absl::OkStatus();
    std::vector<const Run*>& runs = report_.runs_with_skipped_values;
    if (std::ranges::find(runs, &run_) == runs.end()) runs.push_back(&run_);
  }
  std::swap(chosen_, passed_);
  report_.used_substring_index |= BitOf(field);
  return absl::OkStatus();
}

}  // namespace coppice::engine
