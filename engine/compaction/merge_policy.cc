#include "engine/compaction/merge_policy.h"

#include <algorithm>
#include <vector>

#include "engine/compaction/sampler.h"
#include "engine/read/count.h"

namespace coppice::engine {
namespace {

constexpr size_t kTierRuns = 4;
constexpr size_t kBurstRuns = 8;
constexpr size_t kComfortableRuns = 10;

uint64_t FileBytes(std::span<const RunPtr> runs) {
  uint64_t bytes = 0;
  for (const RunPtr& run : runs) bytes += run->stats().file_bytes;
  return bytes;
}

// Estimates, from a few of them, how many puts in `older` the ranges delete.
// What cannot be read counts as nothing, and a merge will report it.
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

// Whether a quarter of the runs' puts are deleted, by them or by `newer`
// others.
bool IsMuchDeleted(std::span<const RunPtr> runs, uint64_t newer) {
  uint64_t puts = 0;
  uint64_t deleted = newer;
  for (size_t i = 0; i < runs.size(); ++i) {
    puts += runs[i]->stats().puts;
    deleted += runs[i]->stats().tombstones;
    for (const SegmentPtr& segment : runs[i]->segments()) {
      if (segment->footer().deleted_ranges == 0) continue;
      const auto reader = segment->Reader();
      if (!reader.ok()) continue;
      deleted += CountCovered((*reader)->deleted_ranges(), runs.subspan(i + 1));
    }
  }
  return 4 * deleted > puts;
}

}  // namespace

bool IsFullMergeDue(std::span<const RunPtr> runs) {
  if (runs.size() < 2) return false;
  const std::span<const RunPtr> young = runs.first(runs.size() - 1);
  return 10 * FileBytes(young) >= 9 * runs.back()->stats().file_bytes ||
         IsMuchDeleted(runs, 0);
}

std::span<const RunPtr> ChooseMerge(std::span<const RunPtr> runs,
                                    const RunPtr& first_taken, bool calm) {
  const std::span<const RunPtr> free = AboveDamage(
      {runs.begin(), std::find(runs.begin(), runs.end(), first_taken)});
  if (free.size() < (calm ? 2 : kBurstRuns)) return {};
  if (free.size() < runs.size()) return ChooseTier(free);
  return IsFullMergeDue(runs) ? runs : ChooseTier(runs.first(runs.size() - 1));
}

bool IsFlushDue(const Memtable& memtable, std::span<const RunPtr> runs,
                uint64_t min_file_bytes) {
  if (FileBytes(runs) < min_file_bytes) return false;
  std::vector<format::KeyRange> ranges;
  const Memtable::ReadPoint read_point = memtable.CurrentReadPoint();
  if (read_point.deletions != nullptr) read_point.deletions->AppendTo(ranges);
  format::Coalesce(ranges);
  const uint64_t deleted = memtable.tombstones() + CountCovered(ranges, runs);
  return deleted > 0 && IsMuchDeleted(runs, deleted);
}

std::span<const RunPtr> ChooseTier(std::span<const RunPtr> runs) {
  for (size_t begin = 0; begin + kTierRuns <= runs.size(); ++begin) {
    uint64_t largest = runs[begin]->stats().file_bytes;
    size_t end = begin + 1;
    for (; end < runs.size() && runs[end]->stats().file_bytes <= 2 * largest;
         ++end) {
      largest = std::max(largest, runs[end]->stats().file_bytes);
    }
    const std::span<const RunPtr> tier = runs.subspan(begin, end - begin);
    // Otherwise it would mostly be rewriting one run.
    if (tier.size() >= kTierRuns && 2 * largest <= FileBytes(tier)) return tier;
  }
  return ChooseSurplus(runs);
}

std::span<const RunPtr> ChooseSurplus(std::span<const RunPtr> runs) {
  if (runs.size() <= kComfortableRuns) return {};
  std::span<const RunPtr> cheapest = runs.first(kTierRuns);
  for (size_t begin = 1; begin + kTierRuns <= runs.size(); ++begin) {
    const std::span<const RunPtr> rival = runs.subspan(begin, kTierRuns);
    if (FileBytes(rival) < FileBytes(cheapest)) cheapest = rival;
  }
  return cheapest;
}

std::span<const RunPtr> ChooseUncompressed(std::span<const RunPtr> runs,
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

std::span<const RunPtr> WithUnfinishedMerges(std::span<const RunPtr> runs,
                                             std::span<const RunPtr> choice) {
  uint64_t last_sequence = 0;
  for (const RunPtr& run : choice)
    last_sequence = std::max(last_sequence, run->last_sequence());
  const RunPtr* begin = choice.data();
  for (const RunPtr* newer = begin; newer != runs.data();) {
    --newer;
    if ((*newer)->first_sequence() > last_sequence) continue;
    for (; begin != newer; --begin) {
      last_sequence = std::max(last_sequence, begin[-1]->last_sequence());
    }
  }
  return {begin, choice.data() + choice.size()};
}

std::span<const RunPtr> AboveDamage(std::span<const RunPtr> runs) {
  return {runs.begin(),
          std::find_if(runs.begin(), runs.end(), [](const RunPtr& run) {
            return !run->KnownDamage().ok();
          })};
}

}  // namespace coppice::engine
