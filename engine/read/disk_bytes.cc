// Estimates how much of the disk a range of keys takes.
//
// A segment's trie gives the offset of the block that a key falls in. The rest
// of the file is shared out among the keys by what each part of it grows with.

#include <algorithm>

#include "engine/read/merging_iterator.h"
#include "engine/read/reads.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

double ShareOf(uint64_t part, uint64_t whole) {
  return part < whole ? static_cast<double>(part) / static_cast<double>(whole)
                      : 1;
}

// Returns how much of a segment's file is for the keys below `limit`.
absl::StatusOr<uint64_t> BytesBelow(const Segment& segment,
                                    format::Limit limit) {
  if (limit && *limit <= segment.span().from) return 0;
  if (!limit || !segment.span().Contains(*limit)) return segment.file_bytes();
  COPPICE_ASSIGN_OR_RETURN(const auto* reader, segment.GetReader());
  const format::Trie& trie = reader->trie();
  if (trie.block_count() == 0) return 0;
  const absl::StatusOr<uint32_t> found = reader->FindBlock(*limit);
  if (!found.ok()) return segment.ReportDamage(found.status());
  const std::optional<std::string> only_key = reader->KeyOfLargeBlock(*found);
  const uint32_t blocks = *found + (only_key && *only_key < *limit ? 1 : 0);

  const format::SegmentFooter& footer = segment.footer();
  const Extent all_blocks = footer.extent(format::kBlocksSection);
  const bool indexes_values =
      Covers(segment.indexed_fields(), format::kValueField);
  const uint64_t by_puts =
      footer.extent(format::kFilterSection).size() +
      (indexes_values ? 0 : footer.extent(format::kIndexSection).size());
  const uint64_t by_blocks = footer.extent(format::kTrieSection).size();
  const uint64_t by_bytes = segment.file_bytes() - by_puts - by_blocks;
  return static_cast<uint64_t>(
      static_cast<double>(by_puts) *
          ShareOf(trie.PutsBefore(blocks), uint64_t{footer.puts} + 1) +
      static_cast<double>(by_blocks) * ShareOf(blocks, trie.block_count()) +
      static_cast<double>(by_bytes) *
          ShareOf(trie.BlockOffset(blocks) - all_blocks.begin,
                  all_blocks.size()));
}

// What is below the run's floor counts too, since it is still on the disk.
absl::StatusOr<uint64_t> BytesIn(const Run& run,
                                 const format::KeyRange& range) {
  const format::KeyRange whole = run.summary().span();
  if (range.Intersect(whole) == whole) return run.stats().file_bytes;
  if (range.Intersect(whole).empty()) return 0;
  COPPICE_ASSIGN_OR_RETURN(size_t index, run.FirstSegmentReaching(range.from));
  COPPICE_ASSIGN_OR_RETURN(const size_t end, run.SegmentsBelow(range.to));
  uint64_t bytes = 0;
  for (; index < end; ++index) {
    COPPICE_RETURN_IF_ERROR(CheckInterrupted());
    COPPICE_ASSIGN_OR_RETURN(const Segment* segment, run.GetSegment(index));
    COPPICE_ASSIGN_OR_RETURN(const uint64_t before,
                             BytesBelow(*segment, range.from));
    COPPICE_ASSIGN_OR_RETURN(const uint64_t through,
                             BytesBelow(*segment, range.to));
    bytes += through - std::min(before, through);
  }
  return bytes;
}

// Returns about what the memtable's latest entries take in the logs.
absl::StatusOr<uint64_t> LoggedBytes(InternalIterator& entries,
                                     std::string_view from) {
  constexpr uint64_t kFramingBytes = 8;
  uint64_t bytes = 0;
  for (entries.Seek(from); entries.valid(); entries.Advance()) {
    bytes += kFramingBytes + entries.key().size();
    if (entries.is_tombstone()) continue;
    const format::LongValue* const coded = entries.LongValue();
    bytes += coded != nullptr ? coded->stored_bytes() : entries.ValueSize();
  }
  COPPICE_RETURN_IF_ERROR(entries.status());
  return bytes;
}

}  // namespace

absl::StatusOr<uint64_t> EstimateDiskBytes(const PinnedView& pinned,
                                           const format::KeyRange& range) {
  uint64_t total = 0;
  if (range.empty()) return total;
  for (const auto& entries :
       NewIterators(pinned, {.bounds = range}, /*max_runs=*/0)) {
    COPPICE_ASSIGN_OR_RETURN(const uint64_t bytes,
                             LoggedBytes(*entries, range.from));
    total += bytes;
  }
  for (const RunPtr& run : pinned.runs) {
    COPPICE_ASSIGN_OR_RETURN(const uint64_t bytes, BytesIn(*run, range));
    total += bytes;
  }
  return total;
}

}  // namespace coppice::engine
