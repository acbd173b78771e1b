#include "engine/compaction/garbage.h"

#include <algorithm>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "engine/read/reads.h"
#include "engine/read/run_iterator.h"
#include "engine/version/block_reader.h"
#include "format/base/checksum.h"

namespace coppice::engine {
namespace {

struct SampledEntry {
  std::string key;
  bool tombstone;
  format::UnixMillis deadline;
};

// Returns the entry that lies about `share` of the way through the blocks.
// `blocks` has read the block `last`, in which this sample may fall too.
std::optional<SampledEntry> EntryAt(const Segment& segment, double share,
                                    BlockReader& blocks, Extent& last) {
  const auto reader = segment.GetReader();
  if (!reader.ok() || (*reader)->trie().block_count() == 0) return std::nullopt;
  const Extent all = segment.footer().extent(format::kBlocksSection);
  const uint64_t offset =
      all.begin +
      static_cast<uint64_t>(share * static_cast<double>(all.size()));
  if (!last.Contains({offset, offset + 1})) {
    const format::Trie& trie = (*reader)->trie();
    uint32_t number = 0;
    for (uint32_t count = trie.block_count(); count > 1; count -= count / 2) {
      if (trie.BlockOffset(number + count / 2) <= offset) number += count / 2;
    }
    blocks.Enter(segment, **reader);
    last = blocks.Read(number).ok() ? (*reader)->BlockExtent(number) : Extent();
    if (!last.Contains({offset, offset + 1})) return std::nullopt;
  }
  const format::Block& block = blocks.block();
  const size_t index = block.EntryAt(static_cast<double>(offset - last.begin) /
                                     static_cast<double>(last.size()));
  format::ByteBuffer key;
  block.BuildKey(index, 0, key);
  absl::Status unreadable;
  const auto deadline = blocks.Deadline(index, key.view(), &unreadable);
  if (!unreadable.ok()) return std::nullopt;
  return SampledEntry{std::string(key.view()), block.is_tombstone(index),
                      deadline};
}

bool IsHidden(const absl::StatusOr<LookupResult>& newer) {
  return newer.ok() && *newer != LookupResult::kNotFound;
}

// Adds one sample, which stands for `bytes`.
void AddSample(const PinnedView& pinned, size_t run_index,
               const Segment& segment, const std::optional<SampledEntry>& entry,
               uint64_t bytes, Garbage& garbage) {
  const std::span<const RunPtr> runs = pinned.runs;
  const auto hides = [&](const RunPtr& run) {
    return IsHidden(LookUpIn(*run, entry->key));
  };
  // A segment of nothing but deleted ranges is all dead.
  const bool dead =
      !entry ? segment.footer().puts == 0
             : entry->tombstone || entry->key < runs[run_index]->floor() ||
                   std::ranges::any_of(runs.first(run_index), hides);
  (dead ? garbage.dead_bytes : garbage.live_bytes) += bytes;
  if (dead || !entry) return;
  const bool hidden = IsHidden(FindWhatReplaces(pinned, 0, entry->key));
  if (hidden) garbage.hidden_by_memtables += bytes;
  if (entry->deadline != format::kNever)
    garbage.expiring.push_back({entry->deadline, bytes, hidden});
}

// Lays the segments end to end, cuts that line into `count` equal parts, and
// takes a sample from each.
Garbage TakeSamples(const PinnedView& pinned, uint64_t total_bytes,
                    uint64_t count) {
  // A forged summary must not make it overflow.
  const uint64_t spacing = std::min(total_bytes / count, uint64_t{1} << 50) + 1;
  // The place within each part varies, or it could fall in step with the data.
  const auto position = [spacing](uint64_t sample) {
    return sample * spacing +
           (((sample + 1) * format::kGoldenRatio) >> 32) % spacing;
  };
  Garbage garbage;
  BlockReader blocks;
  uint64_t sample = 0;
  uint64_t begin = 0;
  const std::span<const RunPtr> runs = pinned.runs;
  for (size_t i = 0; i < runs.size(); ++i) {
    for (size_t index = 0; index < runs[i]->size(); ++index) {
      const uint64_t size = runs[i]->EstimateFileBytes(index);
      for (Extent last; sample < 2 * count && position(sample) < begin + size;
           ++sample) {
        const Segment* segment = runs[i]->GetSegment(index).value_or(nullptr);
        if (segment == nullptr) continue;
        const auto share_of = [size](uint64_t bytes) {
          return static_cast<double>(bytes) / static_cast<double>(size);
        };
        // The weight makes up for an estimate that was off.
        AddSample(
            pinned, i, *segment,
            EntryAt(*segment, share_of(position(sample) - begin), blocks, last),
            static_cast<uint64_t>(
                static_cast<double>(spacing) *
                std::min(share_of(segment->file_bytes()), 1e3)),
            garbage);
      }
      begin += size;
    }
  }
  std::ranges::sort(garbage.expiring, {}, &Garbage::Expiring::deadline);
  return garbage;
}

// Returns whether the store would read the same without the segment.
bool IsDead(const PinnedView& pinned, size_t run_index,
            const SegmentPtr& segment) {
  const bool is_oldest = run_index + 1 == pinned.runs.size();
  if (!is_oldest && segment->footer().deleted_ranges > 0) return false;
  const Run alone({segment}, pinned.runs[run_index]->floor());
  RunIterator entries(alone, {.now = pinned.now()});
  for (entries.Seek(""); entries.valid(); entries.Advance()) {
    if (!(is_oldest && entries.is_tombstone()) &&
        !IsHidden(FindWhatReplaces(pinned, run_index, entries.key())))
      return false;
  }
  return entries.status().ok();
}

}  // namespace

Garbage Garbage::At(format::UnixMillis now) const {
  Garbage later = {live_bytes, dead_bytes, hidden_by_memtables};
  for (const Expiring& sample : expiring) {
    if (!format::HasExpired(sample.deadline, now)) break;
    later.live_bytes -= sample.bytes;
    later.dead_bytes += sample.bytes;
    if (sample.hidden_by_memtables) later.hidden_by_memtables -= sample.bytes;
  }
  return later;
}

format::UnixMillis Garbage::TimeOfReaching(double ratio) const {
  const auto first = std::partition_point(
      expiring.begin(), expiring.end(), [&](const Expiring& sample) {
        return !At(sample.deadline).Reaches(ratio);
      });
  return first == expiring.end() ? format::kNever : first->deadline;
}

Garbage EstimateGarbage(const PinnedView& pinned) {
  constexpr uint64_t kFirstSamples = 32;
  constexpr uint64_t kMostSamples = 256;
  const uint64_t total_bytes = FileBytesOf(pinned.runs);
  // A rough look mostly finds under two dead samples, and that settles it: if a
  // quarter of the store were dead, that would happen once in 800 times.
  Garbage rough = TakeSamples(pinned, total_bytes, kFirstSamples);
  const bool small = total_bytes < kMostSamples * 256;
  if (small ||
      !rough.At(format::kNever).AfterFlush().Reaches(1.5 / kFirstSamples))
    return rough;
  return TakeSamples(pinned, total_bytes, kMostSamples);
}

std::map<RunPtr, std::vector<RunPtr>> TrimDeadSegments(PinnedView pinned) {
  std::map<RunPtr, std::vector<RunPtr>> trimmed;
  for (const KeyspaceRuns& keyspace : pinned.view->keyspaces) {
    pinned.Enter(keyspace.name.id);
    for (size_t i = 0; i < keyspace.runs.size(); ++i) {
      const RunPtr& run = keyspace.runs[i];
      const auto all = run->GetSegments();
      if (!all.ok()) continue;
      std::vector<SegmentPtr> live(all->begin(), all->end());
      const auto is_dead = [&](auto& one) { return IsDead(pinned, i, one); };
      if (std::erase_if(live, is_dead) == 0) continue;
      std::vector<RunPtr>& left = trimmed[run];
      if (!live.empty()) left = {std::make_shared<Run>(live, run->floor())};
    }
  }
  return trimmed;
}

}  // namespace coppice::engine
