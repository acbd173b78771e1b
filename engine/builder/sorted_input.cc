#include "engine/builder/sorted_input.h"

#include <algorithm>
#include <map>
#include <optional>
#include <string>
#include <utility>

#include "format/base/checksum.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

uint64_t Scaled(uint64_t amount, double share) {
  return static_cast<uint64_t>(static_cast<double>(amount) * share);
}

}  // namespace

MemtableInput::MemtableInput(const Memtable& memtable,
                             Memtable::ReadPoint read_point, RunSpan older_runs,
                             uint64_t dead_ranges_after)
    : VersionIterator({.keyspace = read_point.keyspace, .runs = older_runs}),
      keys_(*memtable.KeysOf(read_point.keyspace)),
      read_point_(std::move(read_point)),
      items_(keys_.SortedKeys()) {
  if (read_point_.deletions != nullptr) {
    read_point_.deletions->AppendTo(deleted_ranges_);
  }
  memtable.dead_ranges().AppendLasting(read_point_.keyspace, dead_ranges_after,
                                       read_point_.moment(), deleted_ranges_);
  format::Coalesce(deleted_ranges_);
}

absl::Status MemtableInput::StartAt(std::string_view key) {
  from_ = key;
  return absl::OkStatus();
}

SortedInput::Size MemtableInput::size() const {
  constexpr size_t kProbes = 1024;
  const std::span<const SortItem> items = ItemsFrom(from_);
  const size_t stride = items.size() / kProbes + 1;
  Size size = {.entries = items.size()};
  for (size_t i = 0; i < items.size(); i += stride) {
    const KeyVersion* version = read_point_.VisibleVersion(*items[i].node);
    if (version == nullptr) continue;
    size.raw_bytes += stride * (items[i].node->key_size + version->value_size);
  }
  return size;
}

format::UnixMillis MemtableInput::earliest_deadline() const {
  return std::max(keys_.earliest_deadline(), read_point_.now + 1);
}

absl::StatusOr<std::vector<std::string>> MemtableInput::SampleKeys(
    double fraction, size_t count) {
  const std::span<const SortItem> items = ItemsFrom(from_);
  // One value may fill a segment by itself.
  const size_t reach = std::min<size_t>(
      items.size(), std::max<uint64_t>(Scaled(items.size(), fraction), 1));
  count = std::min(count, reach);
  std::vector<std::string> keys;
  keys.reserve(count);
  for (size_t i = 0; i < count; ++i) {
    keys.emplace_back(
        items[i * reach / count].node->key().substr(0, kMaxSampleKeyBytes));
  }
  return keys;
}

void MemtableInput::Seek(std::string_view key) {
  unvisited_ = ItemsFrom(key);
  Advance();
}

void MemtableInput::SeekBelow(format::Limit /*limit*/) {
  Fail(absl::InternalError("a flush reads its memtable going up only"));
}

void MemtableInput::SkipDead(const RangeDeletion& /*dead*/) {
  Fail(absl::InternalError("a flush reads all of its memtable"));
}

void MemtableInput::Advance() {
  while (!unvisited_.empty()) {
    if (unvisited_.size() > kPrefetchDistance) {
      unvisited_[kPrefetchDistance].node->Prefetch();
      unvisited_[kPrefetchDistance / 2].node->PrefetchValue();
    }
    const KeyNode& node = *unvisited_.front().node;
    unvisited_ = unvisited_.subspan(1);
    const KeyVersion* const version = read_point_.VisibleVersion(node);
    if (version == nullptr || (newer_ && IsPassedOver(node.key()))) continue;
    const bool dead = !read_point_.IsLive(*version);
    // Inside a deleted range, a tombstone would hide nothing more.
    if (dead && format::FindRange<format::KeyRange>(deleted_ranges_,
                                                    node.key()) != nullptr) {
      continue;
    }
    SetVersion(node.key(), version, dead);
    return;
  }
  Invalidate();
}

bool MemtableInput::IsPassedOver(std::string_view key) const {
  const Memtable::ReadPoint& point = newer_->read_point;
  const KeyNode* const node =
      newer_->memtable(0).Find(point.keyspace, key, format::Hash(key));
  if (newer_->memtable(0).Extends(point.keyspace, key)) return false;
  return point.DeletionAt(key) != nullptr ||
         (node != nullptr && point.VisibleVersion(*node) != nullptr);
}

std::span<const SortItem> MemtableInput::ItemsFrom(std::string_view key) const {
  const auto is_below = [](std::string_view bound) {
    return [bound](const SortItem& item) { return item.node->key() < bound; };
  };
  const auto begin = std::ranges::partition_point(items_, is_below(key));
  return {begin,
          limit_ ? std::partition_point(begin, items_.end(), is_below(*limit_))
                 : items_.end()};
}

absl::Status RunsInput::StartAt(std::string_view key) {
  from_ = key;
  range_ = {from_, limit_};
  deleted_ranges_.clear();
  for (const RunPtr& run : runs_) {
    COPPICE_RETURN_IF_ERROR(CollectDeletedRanges(*run));
  }
  format::Coalesce(deleted_ranges_);

  size_ = {};
  for (const RunPtr& run : runs_) {
    COPPICE_ASSIGN_OR_RETURN(const Size size, EstimateSize(*run));
    size_.entries += size.entries;
    size_.raw_bytes += size.raw_bytes;
  }
  entries_ =
      MergeIterators(NewIterators(runs_, {.bounds = range_, .now = now_}),
                     /*show_covered=*/false, tie_check_);
  return absl::OkStatus();
}

bool RunsInput::MayHaveValueOf(uint64_t size_bytes) const {
  // Releases 0.1 and 0.2 gave such a value a block of its own.
  const auto has_large_block = [size_bytes](const Segment& segment) {
    const auto reader = segment.GetReader();
    const uint32_t blocks = reader.ok() ? (*reader)->trie().block_count() : 0;
    for (uint32_t number = 0; number < blocks; ++number) {
      if ((*reader)->BlockExtent(number).size() > format::kLargeBlockBytes)
        return true;
    }
    return blocks > 0 && segment.footer().raw_bytes / blocks >= size_bytes;
  };
  for (const RunPtr& run : runs_) {
    if ((run->features() & format::kLongValuesFeature) != 0) return true;
    // The next segment seldom reaches further, and the rest would be read
    // early.
    const std::span<const SegmentPtr> segments = run->SegmentsIn(range_);
    for (const SegmentPtr& segment :
         segments.first(std::min<size_t>(segments.size(), 2))) {
      if (has_large_block(*segment)) return true;
    }
  }
  return false;
}

format::UnixMillis RunsInput::earliest_deadline() const {
  format::UnixMillis earliest = format::kNever;
  for (const RunPtr& run : runs_) {
    for (const SegmentPtr& segment : run->SegmentsIn(range_)) {
      earliest = std::min(earliest, segment->deadlines().EarliestAfter(now_));
    }
  }
  return earliest;
}

absl::Status RunsInput::CollectDeletedRanges(const Run& run) {
  size_t bytes = 0;
  for (const SegmentPtr& segment : run.SegmentsIn(range_)) {
    if (segment->footer().deleted_ranges == 0) continue;
    COPPICE_ASSIGN_OR_RETURN(const auto* reader, segment->GetReader());
    for (const format::KeyRange& whole :
         format::RangesIn(reader->deleted_ranges(), range_)) {
      const format::KeyRange part =
          whole.Intersect(range_).Intersect({.from = run.floor()});
      if (part.empty()) continue;
      if (bytes > max_deletion_bytes_ / runs_.size()) {
        range_.to = part.from;
        return absl::OkStatus();
      }
      bytes += sizeof(part) + part.from.size() + part.to.value_or("").size();
      deleted_ranges_.push_back(part);
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<SortedInput::Size> RunsInput::EstimateSize(
    const Run& run) const {
  const std::span<const SegmentPtr> segments = run.SegmentsIn(range_);
  Size size;
  for (const SegmentPtr& segment : segments) {
    double share = 1;
    if (segment == segments.front() || segment == segments.back()) {
      COPPICE_ASSIGN_OR_RETURN(const BlockRange in_range,
                               BlocksInRange(run, *segment));
      share = in_range.share;
    }
    const format::SegmentFooter& footer = segment->footer();
    size.entries += Scaled(uint64_t{footer.puts} + footer.tombstones, share);
    size.raw_bytes += Scaled(footer.raw_bytes, share);
  }
  return size;
}

absl::StatusOr<RunsInput::BlockRange> RunsInput::BlocksInRange(
    const Run& run, const Segment& segment) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* reader, segment.GetReader());
  const format::Trie& trie = reader->trie();
  if (trie.block_count() == 0) return BlockRange{0, 0, 0};
  // This only guides sampling. The compaction reports a malformed trie.
  const uint32_t first =
      trie.FindBlock(std::max<std::string_view>(range_.from, run.floor()))
          .value_or(0);
  const uint32_t last = range_.to ? trie.FindBlock(*range_.to).value_or(0)
                                  : trie.block_count() - 1;
  const uint32_t blocks = std::max(first, last) - first + 1;
  return BlockRange{first, blocks,
                    static_cast<double>(blocks) / trie.block_count()};
}

absl::StatusOr<std::optional<std::string>> RunsInput::KeyAtOffset(
    const Run& run, double offset, BlockReader& blocks) const {
  for (const SegmentPtr& segment : run.SegmentsIn(range_)) {
    COPPICE_ASSIGN_OR_RETURN(const BlockRange in_range,
                             BlocksInRange(run, *segment));
    const double length =
        static_cast<double>(segment->footer().raw_bytes) * in_range.share;
    if (offset >= length) {
      offset -= length;
      continue;
    }
    COPPICE_ASSIGN_OR_RETURN(const auto* reader, segment->GetReader());
    const auto skip = static_cast<uint32_t>(offset / length * in_range.blocks);
    blocks.Enter(*segment, *reader);
    COPPICE_RETURN_IF_ERROR(blocks.Read(in_range.first_block +
                                        std::min(skip, in_range.blocks - 1)));
    return std::string(blocks.block().suffix(0).substr(0, kMaxSampleKeyBytes));
  }
  return std::nullopt;
}

absl::StatusOr<std::vector<std::string>> RunsInput::SampleKeys(double fraction,
                                                               size_t count) {
  // Each run offers a key for every `spacing` raw bytes of itself, and the
  // lowest of all those are taken. So a run whose keys all come later adds
  // none.
  const double spacing =
      std::max(1.0, static_cast<double>(size_.raw_bytes) * fraction /
                        static_cast<double>(count));
  struct Offer {
    const Run* run;
    double offset;
  };
  std::multimap<std::string, Offer> offers;
  BlockReader blocks;
  const auto add = [&](Offer offer) -> absl::Status {
    COPPICE_ASSIGN_OR_RETURN(std::optional<std::string> key,
                             KeyAtOffset(*offer.run, offer.offset, blocks));
    if (key) offers.emplace(*std::move(key), offer);
    return absl::OkStatus();
  };
  // The runs are staggered, since they often hold much the same keys.
  double first_offset = 0;
  for (const RunPtr& run : runs_) {
    first_offset += spacing / static_cast<double>(runs_.size());
    COPPICE_RETURN_IF_ERROR(add({run.get(), first_offset}));
  }
  std::vector<std::string> keys = {""};
  while (keys.size() < count && !offers.empty()) {
    const auto lowest = offers.extract(offers.begin());
    keys.push_back(std::move(lowest.key()));
    COPPICE_RETURN_IF_ERROR(
        add({lowest.mapped().run, lowest.mapped().offset + spacing}));
  }
  return keys;
}

}  // namespace coppice::engine
