#include "engine/compaction/runs_input.h"

#include <algorithm>

#include "engine/read/merger.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

uint64_t Scaled(uint64_t amount, double share) {
  return static_cast<uint64_t>(static_cast<double>(amount) * share);
}

}  // namespace

absl::Status RunsInput::StartAt(std::string_view key) {
  from_ = key;
  range_ = {from_, limit_};
  deleted_ranges_.clear();
  for (const RunPtr& run : runs_) {
    COPPICE_RETURN_IF_ERROR(CollectDeletedRanges(*run));
  }
  format::Coalesce(deleted_ranges_);

  size_ = {};
  run_sizes_.clear();
  for (const RunPtr& run : runs_) {
    COPPICE_ASSIGN_OR_RETURN(const Size size, Measure(*run));
    run_sizes_.push_back(size);
    size_.entries += size.entries;
    size_.raw_bytes += size.raw_bytes;
  }
  entries_ = Merge(OpenSources(runs_, {.bounds = range_}));
  return absl::OkStatus();
}

absl::Status RunsInput::CollectDeletedRanges(const Run& run) {
  size_t bytes = 0;
  for (const SegmentPtr& segment : run.SegmentsIn(range_)) {
    if (segment->footer().deleted_ranges == 0) continue;
    COPPICE_ASSIGN_OR_RETURN(const auto* reader, segment->Reader());
    for (const format::KeyRange& whole : reader->deleted_ranges()) {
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

absl::StatusOr<SortedInput::Size> RunsInput::Measure(const Run& run) const {
  const std::span<const SegmentPtr> segments = run.SegmentsIn(range_);
  Size size;
  for (const SegmentPtr& segment : segments) {
    double share = 1;
    if (segment == segments.front() || segment == segments.back()) {
      COPPICE_ASSIGN_OR_RETURN(const Stretch stretch, StretchOf(run, *segment));
      share = stretch.share;
    }
    const format::SegmentFooter& footer = segment->footer();
    size.entries += Scaled(uint64_t{footer.puts} + footer.tombstones, share);
    size.raw_bytes += Scaled(footer.raw_bytes, share);
  }
  return size;
}

absl::StatusOr<RunsInput::Stretch> RunsInput::StretchOf(
    const Run& run, const Segment& segment) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* reader, segment.Reader());
  const format::Trie& trie = reader->trie();
  if (trie.block_count() == 0) return Stretch{&segment, 0, 0, 0};
  // This only guides sampling. The merge itself reports a malformed trie.
  const uint32_t first =
      trie.FindBlock(std::max<std::string_view>(range_.from, run.floor()))
          .value_or(0);
  const uint32_t last = range_.to ? trie.FindBlock(*range_.to).value_or(0)
                                  : trie.block_count() - 1;
  const uint32_t blocks = std::max(first, last) - first + 1;
  return Stretch{&segment, first, blocks,
                 static_cast<double>(blocks) / trie.block_count()};
}

absl::StatusOr<std::vector<std::string>> RunsInput::Landmarks(double fraction,
                                                              size_t count) {
  // Positions count raw bytes. Each run gives the same fraction of itself.
  const double spacing =
      std::max(1.0, static_cast<double>(size_.raw_bytes) * fraction /
                        static_cast<double>(count));
  std::vector<std::string> keys;
  format::Block block;
  double next = 0;  // From the start of the current segment.
  for (size_t i = 0; i < runs_.size(); ++i) {
    double reach = static_cast<double>(run_sizes_[i].raw_bytes) * fraction;
    for (const SegmentPtr& segment : runs_[i]->SegmentsIn(range_)) {
      if (reach <= 0) break;
      COPPICE_ASSIGN_OR_RETURN(const Stretch stretch,
                               StretchOf(*runs_[i], *segment));
      COPPICE_ASSIGN_OR_RETURN(const auto* reader, segment->Reader());
      const double length =
          static_cast<double>(segment->footer().raw_bytes) * stretch.share;
      while (next < std::min(length, reach)) {
        const auto skip = static_cast<uint32_t>(next / length * stretch.blocks);
        COPPICE_RETURN_IF_ERROR(segment->Blame(reader->ReadBlock(
            stretch.first_block + std::min(skip, stretch.blocks - 1), block)));
        keys.emplace_back(block.suffix(0).substr(0, kMaxLandmarkBytes));
        next += spacing;
      }
      next -= std::min(length, reach);
      reach -= length;
    }
  }
  std::sort(keys.begin(), keys.end());
  return keys;
}

}  // namespace coppice::engine
