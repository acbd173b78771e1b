#include "engine/compaction/compaction_picker.h"

#include <algorithm>
#include <vector>

#include "engine/builder/sampler.h"
#include "engine/read/reads.h"
#include "format/base/check.h"

namespace coppice::engine {
namespace {

constexpr size_t kMinMergeWidth = 4;
constexpr size_t kRunsToWaitFor = 8;
constexpr size_t kMaxRuns = 10;

uint64_t FileBytes(std::span<const RunPtr> runs) {
  uint64_t bytes = 0;
  for (const RunPtr& run : runs) bytes += run->stats().file_bytes;
  return bytes;
}

// Estimates, from a few of them, how many puts in `older` the ranges delete.
// What cannot be read counts as nothing, and a compaction will report it.
uint64_t CountCovered(std::span<const format::KeyRange> ranges,
                      std::span<const RunPtr> older) {
  constexpr size_t kProbes = 32;
  const size_t stride = ranges.size() / kProbes + 1;
  uint64_t covered = 0;
  for (size_t i = 0; i < ranges.size(); i += stride) {
    for (const RunPtr& run : older) {
      covered += stride * CountPuts(*run, ranges[i]).value_or(0);
    }
  }
  return covered;
}

// Returns whether over a quarter of the runs' puts are deleted, counting their
// own tombstones and `deleted` more in the memtable.
bool IsQuarterDeleted(std::span<const RunPtr> runs, uint64_t deleted) {
  uint64_t puts = 0;
  for (size_t i = 0; i < runs.size(); ++i) {
    puts += runs[i]->stats().puts;
    deleted += runs[i]->stats().tombstones;
    for (const SegmentPtr& segment : runs[i]->segments()) {
      if (segment->footer().deleted_ranges == 0) continue;
      const auto reader = segment->GetReader();
      if (!reader.ok()) continue;
      deleted += CountCovered((*reader)->deleted_ranges(), runs.subspan(i + 1));
    }
  }
  return 4 * deleted > puts;
}

}  // namespace

bool IsFullCompactionDue(std::span<const RunPtr> runs) {
  if (runs.size() < 2) return false;
  const std::span<const RunPtr> young = runs.first(runs.size() - 1);
  return 10 * FileBytes(young) >= 9 * runs.back()->stats().file_bytes ||
         IsQuarterDeleted(runs, 0);
}

std::span<const RunPtr> PickCompaction(std::span<const RunPtr> runs,
                                       const RunPtr& first_taken, bool idle) {
  const std::span<const RunPtr> free = NewerThanDamage(
      {runs.begin(), std::find(runs.begin(), runs.end(), first_taken)});
  if (free.size() < (idle ? 2 : kRunsToWaitFor)) return {};
  if (free.size() < runs.size()) return PickBySize(free);
  return IsFullCompactionDue(runs) ? runs
                                   : PickBySize(runs.first(runs.size() - 1));
}

bool IsFlushDue(const Memtable& memtable, std::span<const RunPtr> runs,
                uint64_t min_file_bytes) {
  if (FileBytes(runs) < min_file_bytes) return false;
  std::vector<format::KeyRange> ranges;
  const Memtable::ReadPoint read_point = memtable.CurrentReadPoint();
  if (read_point.deletions != nullptr) read_point.deletions->AppendTo(ranges);
  format::Coalesce(ranges);
  const uint64_t deleted = memtable.tombstones() + CountCovered(ranges, runs);
  return deleted > 0 && IsQuarterDeleted(runs, deleted);
}

std::span<const RunPtr> PickBySize(std::span<const RunPtr> runs) {
  for (size_t begin = 0; begin + kMinMergeWidth <= runs.size(); ++begin) {
    uint64_t largest = runs[begin]->stats().file_bytes;
    size_t end = begin + 1;
    for (; end < runs.size() && runs[end]->stats().file_bytes <= 2 * largest;
         ++end) {
      largest = std::max(largest, runs[end]->stats().file_bytes);
    }
    const std::span<const RunPtr> tier = runs.subspan(begin, end - begin);
    // If one run is over half of it, the work would mostly be copying that run.
    if (tier.size() >= kMinMergeWidth && 2 * largest <= FileBytes(tier))
      return tier;
  }
  return PickByRunCount(runs);
}

std::span<const RunPtr> PickByRunCount(std::span<const RunPtr> runs) {
  if (runs.size() <= kMaxRuns) return {};
  std::span<const RunPtr> cheapest = runs.first(kMinMergeWidth);
  for (size_t begin = 1; begin + kMinMergeWidth <= runs.size(); ++begin) {
    const std::span<const RunPtr> rival = runs.subspan(begin, kMinMergeWidth);
    if (FileBytes(rival) < FileBytes(cheapest)) cheapest = rival;
  }
  return cheapest;
}

std::span<const RunPtr> PickUncompressed(std::span<const RunPtr> runs,
                                         Compression compression) {
  const auto is_raw = [compression](const RunPtr& run) {
    return std::any_of(run->segments().begin(), run->segments().end(),
                       [compression](const SegmentPtr& segment) {
                         return AwaitsCompression(*segment, compression);
                       });
  };
  const auto begin = std::find_if(runs.begin(), runs.end(), is_raw);
  return {begin, std::find_if_not(begin, runs.end(), is_raw)};
}

std::span<const RunPtr> WithUnfinishedCompactions(
    std::span<const RunPtr> runs, std::span<const RunPtr> pick) {
  COPPICE_DCHECK(!pick.empty() && runs.data() <= pick.data() &&
                 pick.data() + pick.size() <= runs.data() + runs.size());
  uint64_t last_sequence = 0;
  for (const RunPtr& run : pick)
    last_sequence = std::max(last_sequence, run->last_sequence());
  const RunPtr* begin = pick.data();
  for (const RunPtr* newer = begin; newer != runs.data();) {
    --newer;
    if ((*newer)->first_sequence() > last_sequence) continue;
    // A pick has no gaps, so the runs in between join it too.
    for (; begin != newer; --begin) {
      last_sequence = std::max(last_sequence, begin[-1]->last_sequence());
    }
  }
  return {begin, pick.data() + pick.size()};
}

std::span<const RunPtr> NewerThanDamage(std::span<const RunPtr> runs) {
  return {runs.begin(),
          std::find_if(runs.begin(), runs.end(), [](const RunPtr& run) {
            return !run->KnownDamage().ok();
          })};
}

}  // namespace coppice::engine
