#include "engine/read/run_iterator.h"

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <tuple>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "format/base/check.h"
#include "format/base/deadline.h"

namespace coppice::engine {

using format::FirstEntries;

RunIterator::RunIterator(const Run& run, const IteratorOptions& options)
    : run_(run),
      bounds_(options.bounds.Intersect({.from = run.floor()})),
      blocks_read_(options.blocks_read),
      report_(options.report),
      cache_(options.key_matcher == nullptr ? options.cache : nullptr),
      blocks_(options.now) {
  if (options.key_matcher != nullptr)
    filter_ = std::make_unique<KeyFilter>(*options.key_matcher);
  if (options.key_matcher != nullptr || options.value_matcher != nullptr)
    selector_ = std::make_unique<BlockSelector>(run, options);
}

void RunIterator::Seek(std::string_view key) {
  forward_ = true;
  Start(std::max(key, bounds_.from));
}

void RunIterator::SeekBelow(format::Limit limit) {
  forward_ = false;
  Start(format::MinLimit(limit, bounds_.to));
}

void RunIterator::Start(format::Limit start) {
  Invalidate();
  segment_ = nullptr;
  value_wanted_ = false;
  blocks_.StartWalk(forward_);
  if (selector_ != nullptr) selector_->StartWalk();
  if (!status().ok() || !Locate(start) || !SkipUnwantedBlocks() || !ReadBlock())
    return;
  if (start) {
    const uint64_t below = FirstEntries(Find(*start).index);
    unvisited_ &= forward_ ? ~below : below;
  }
  Advance();
}

void RunIterator::Advance() {
  if (cached_ && forward_ && unvisited_ != 0) {
    ShowCached(std::countr_zero(unvisited_));
    unvisited_ &= unvisited_ - 1;
    return;
  }
  const size_t next = index_ + 1;
  if (next >= decoded_end_ || !block().AdvanceKeyQuickly(next, key_))
    return AdvanceToSelected();
  index_ = next;
  unvisited_ &= unvisited_ - 1;
  SetCurrent(key_.view(), /*tombstone=*/false);
  SetValue(values_[next]);
}

// Inlined, this would make Advance() save and restore its registers.
[[gnu::noinline]] void RunIterator::AdvanceToSelected() {
  last_value_wanted_ = std::exchange(value_wanted_, false);
  while (unvisited_ == 0) {
    if (!ChooseNextBlock() || !ReadBlock()) {
      Invalidate();
      cached_ = {};
      cache_.Release();
      return;
    }
  }
  const size_t index =
      forward_ ? std::countr_zero(unvisited_) : std::bit_width(unvisited_) - 1;
  unvisited_ ^= uint64_t{1} << index;
  if (cached_) return ShowCached(index);
  BuildKey(index);
  SetCurrent(key_.view(), ((dead_ >> index) & 1) != 0);
}

size_t RunIterator::StepsBefore(std::optional<std::string_view> rival) {
  if (!rival || unvisited_ == 0) return std::popcount(unvisited_);
  const auto [index, found] = Find(*rival);
  return std::popcount(unvisited_ &
                       (forward_ ? FirstEntries(index)
                                 : ~FirstEntries(index + (found ? 1 : 0))));
}

void RunIterator::SkipDead(const RangeDeletion& dead) {
  if (!valid() || !dead.Contains(key())) return;
  const std::tuple from(segment_index_, block_number_, index_);
  if (!forward_) {
    SeekBelow(dead.from);
  } else if (dead.to) {
    Seek(*dead.to);
  } else {
    Invalidate();
  }
  // In a forged segment the jump could lead back, again and again.
  const std::tuple to(segment_index_, block_number_, index_);
  if (valid() && (forward_ ? to <= from : to >= from)) {
    Check(absl::DataLossError("the trie disagrees with the keys"));
  }
}

std::string_view RunIterator::DecodeValue() {
  if (std::exchange(may_offer_, false) && !OfferToCache()) return {};
  if (cached_) return cached_.value(index_);
  value_wanted_ = true;
  if (forward_ && index_ < decoded_end_) return values_[index_];
  if (last_value_wanted_ && forward_ && tries_left_ > 0) {
    DecodeAhead();
    if (index_ < decoded_end_) return values_[index_];
    --tries_left_;
  }
  absl::Status error;
  const std::string_view value = blocks_.Value(index_, key_.view(), &error);
  if (!error.ok()) Fail(std::move(error));
  return value;
}

bool RunIterator::OfferToCache() {
  absl::Status error;
  if (!blocks_.EnsureValues(key_.view(), &error)) {
    Fail(std::move(error));
    return false;
  }
  const auto added = cache_.Offer(blocks_, BlockCache::Use::kAllValues);
  cached_ = added.value_or(DecodedBlock());
  return Has(added);
}

format::LongValue* RunIterator::LongValue() {
  if (cached_) return nullptr;
  absl::Status error;
  format::LongValue* const value = blocks_.LongValue(key_.view(), &error);
  if (!error.ok()) Fail(std::move(error));
  return value;
}

void RunIterator::DecodeAhead() {
  const uint64_t puts = unvisited_ & ~dead_;
  const size_t following = std::countr_one(puts >> index_ >> 1);
  if (following > 0)
    decoded_end_ = blocks_.ShortValues(index_, index_ + 1 + following, values_);
}

format::UnixMillis RunIterator::Deadline() {
  COPPICE_DCHECK(valid() && !is_tombstone());
  if (cached_) return cached_.deadline(index_);
  absl::Status error;
  const format::UnixMillis deadline =
      blocks_.Deadline(index_, key_.view(), &error);
  if (!error.ok()) Fail(std::move(error));
  return deadline;
}

std::optional<format::KeyRange> RunIterator::DeletedRangeAt(
    std::string_view key) {
  if (undeleted_.Contains(key)) return std::nullopt;
  const absl::StatusOr<const Segment*> found = run_.GetSegmentAt(key);
  if (!Has(found) || *found == nullptr) return std::nullopt;
  const Segment* const segment = *found;
  if (segment->footer().deleted_ranges == 0) {
    undeleted_ = segment->span();
    return std::nullopt;
  }
  const auto reader = segment->GetReader();
  if (!Has(reader)) return std::nullopt;
  const std::span<const format::KeyRange> ranges = (*reader)->deleted_ranges();
  const auto later = format::RangesIn(ranges, {.from = key});
  if (!later.empty() && later.front().from <= key) {
    return later.front().Intersect({.from = run_.floor()});
  }
  const auto earlier = ranges.first(ranges.size() - later.size());
  undeleted_ = segment->span();
  if (!earlier.empty()) undeleted_.from = earlier.back().to.value_or("");
  if (!later.empty()) undeleted_.to = later.front().from;
  return std::nullopt;
}

bool RunIterator::EnterSegment(size_t index) {
  // Going down, the index wraps round to past the end.
  for (; index < run_.size(); forward_ ? ++index : --index) {
    const absl::StatusOr<const Segment*> opened = run_.GetSegment(index);
    if (!Has(opened)) return false;
    const Segment& segment = **opened;
    if (segment.span().Intersect(bounds_).empty()) return false;
    if (selector_ != nullptr && !selector_->MayMatchIn(segment.span())) {
      if (!MayGoOn()) return false;
      index = LastRuledOut(index, segment);
      continue;
    }
    const auto reader = segment.GetReader();
    if (!Has(reader)) return false;
    const uint32_t blocks = (*reader)->trie().block_count();
    if (blocks == 0) continue;

    segment_index_ = index;
    segment_ = &segment;
    reader_ = *reader;
    block_number_ = forward_ ? 0 : blocks - 1;
    final_block_ = kNoBlock;
    const format::Limit bound = forward_ ? bounds_.to : bounds_.from;
    if (bound && segment.span().Contains(*bound)) {
      const absl::StatusOr<uint32_t> number = reader_->FindBlock(*bound);
      if (!Check(number.status())) return false;
      final_block_ = *number;
    }
    EnterBlocks();
    return true;
  }
  return false;
}

size_t RunIterator::LastRuledOut(size_t index, const Segment& first) const {
  // The steps double, so that most of a large run stays closed.
  for (size_t step = 1;; step *= 2) {
    const size_t far = forward_ ? index + step : index - step;
    const Segment* const last =
        far < run_.size() ? run_.GetSegment(far).value_or(nullptr) : nullptr;
    if (last == nullptr ||
        selector_->MayMatchIn({(forward_ ? first : *last).span().from,
                               (forward_ ? *last : first).span().to}))
      return index;
    index = far;
  }
}

void RunIterator::EnterBlocks() {
  Extent bounds = segment_->footer().extent(format::kBlocksSection);
  if (final_block_ != kNoBlock) {
    const Extent last = reader_->BlockExtent(final_block_);
    bounds = forward_ ? Extent{bounds.begin, last.end}
                      : Extent{last.begin, bounds.end};
  }
  blocks_.Enter(*segment_, *reader_, bounds);
}

bool RunIterator::Locate(format::Limit start) {
  if (forward_ ? !start || !format::Below(*start, bounds_.to)
               : !format::Below(bounds_.from, start))
    return false;
  const absl::StatusOr<size_t> index =
      forward_ ? run_.FirstSegmentReaching(start.value_or(""))
               : run_.SegmentsBelow(start);
  if (!Has(index) || !EnterSegment(forward_ ? *index : *index - 1))
    return false;
  if (!start) return true;
  const absl::StatusOr<uint32_t> number = reader_->FindBlock(*start);
  block_number_ = number.value_or(0);
  return Check(number.status());
}

bool RunIterator::ChooseNextBlock() {
  if (block_number_ == final_block_) return false;
  block_number_ += forward_ ? 1 : -1;
  return (block_number_ < reader_->trie().block_count() ||
          EnterSegment(next_segment())) &&
         SkipUnwantedBlocks();
}

bool RunIterator::SkipUnwantedBlocks() {
  do {
    if (!MayGoOn()) return false;
    if (selector_ == nullptr) return true;
    const uint32_t end = forward_ ? reader_->trie().block_count() - 1 : 0;
    const auto wanted = selector_->Next(
        *segment_, *reader_, block_number_,
        final_block_ != kNoBlock ? final_block_ : end, forward_);
    if (!Has(wanted)) return false;
    if (const std::optional<uint32_t> number = *wanted) {
      block_number_ = *number;
      if (const auto after = selector_->Peek(*number, forward_)) {
        BlockReader::PrefetchFromMemory(segment_->file(),
                                        reader_->BlockExtent(*after));
      }
      return true;
    }
  } while (final_block_ == kNoBlock && EnterSegment(next_segment()));
  return false;
}

bool RunIterator::ReadBlock() {
  COPPICE_DCHECK(segment_ != nullptr && reader_ != nullptr);
  if (blocks_read_ != nullptr) ++*blocks_read_;
  if (report_ != nullptr) ++report_->blocks_read;
  index_ = kNoEntry;
  decoded_end_ = 0;
  tries_left_ = kTriesPerBlock;
  cached_ = cache_.Find(*segment_, block_number_);
  may_offer_ = !cached_ && cache_.is_on();
  if (cached_) {
    dead_ = cached_.tombstones() | cached_.ExpiredBy(blocks_.now());
    unvisited_ = FirstEntries(cached_.size());
  } else if (absl::Status read = blocks_.Read(block_number_); read.ok()) {
    dead_ = block().tombstones() | blocks_.expired();
    unvisited_ = filter_ != nullptr ? filter_->MatchingEntries(block())
                                    : FirstEntries(block().size());
    if (unvisited_ == 0) selector_->NoteBlockReadInVain();
  } else {
    Fail(std::move(read));
    return false;
  }
  // A walk that goes on finds its next block in the processor's cache.
  const uint32_t next = forward_ ? block_number_ + 1 : block_number_ - 1;
  if (selector_ == nullptr && block_number_ != final_block_ &&
      next < reader_->trie().block_count() &&
      !cache_.Prefetch(*segment_, next)) {
    BlockReader::PrefetchFromMemory(segment_->file(),
                                    reader_->BlockExtent(next));
  }
  if (block_number_ == final_block_) {
    const std::string_view bound =
        forward_ ? bounds_.to.value_or("") : bounds_.from;
    const uint64_t below = FirstEntries(Find(bound).index);
    unvisited_ &= forward_ ? below : ~below;
  }
  return true;
}

bool RunIterator::Check(const absl::Status& status) {
  if (!status.ok()) Fail(segment_->ReportDamage(status));
  return status.ok();
}

void RunIterator::BuildKey(size_t index) {
  // Going forward over a few keys is quicker than collecting suffixes
  // backwards.
  constexpr size_t kFewEntries = 8;
  if (index - index_ - 1 < kFewEntries) {
    do {
      block().AdvanceKey(++index_, key_);
    } while (index_ != index);
  } else if (index != index_) {
    block().BuildKey(index, index + 1 == index_ ? block().shared(index_) : 0,
                     key_);
  }
  index_ = index;
}

}  // namespace coppice::engine
