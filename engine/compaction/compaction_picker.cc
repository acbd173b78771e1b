#include "engine/compaction/compaction_picker.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "engine/builder/sampler.h"
#include "format/base/check.h"

namespace coppice::engine {
namespace {

// A long job has no more inputs than this, which leaves room for the runs that
// arrive meanwhile to be merged with each other.
constexpr size_t kMaxLongJobRuns = 5;

double FanIn(RunSpan runs) {
  const auto total = static_cast<double>(WorkIn(runs));
  double entropy = 0;
  for (const RunPtr& run : runs) {
    const double share = static_cast<double>(WorkIn({&run, 1})) / total;
    entropy -= share * std::log(share);
  }
  return std::exp(entropy);
}

double FanInWanted(size_t run_count) {
  if (run_count >= kMaxRuns - 1) return 1.9;
  return run_count == kMaxRuns - 2 ? 2.8 : 3.7;
}

}  // namespace

uint64_t WorkIn(RunSpan runs) {
  // Compression is left out, or a raw run would seem larger than its peers. The
  // other terms keep a run of tiny entries, or of none, from seeming free.
  constexpr uint64_t kEntryBytes = 8;
  constexpr uint64_t kRunBytes = 256;
  uint64_t bytes = 0;
  for (const RunPtr& run : runs) {
    const RunStats& stats = run->stats();
    bytes +=
        kRunBytes + stats.raw_bytes +
        kEntryBytes * (stats.puts + stats.tombstones + stats.deleted_ranges);
  }
  return bytes;
}

bool IsLongJob(RunSpan runs, const Settings& settings) {
  return WorkIn(runs) > 16 * settings.memtable_bytes;
}

RunSpan PickByRunCount(RunSpan free, size_t run_count, bool idle,
                       const Settings& settings) {
  RunSpan best;
  double best_fan_in = FanInWanted(run_count);
  for (size_t begin = 0; begin < free.size(); ++begin) {
    const size_t most = std::min(free.size() - begin, 2 * kMaxRuns);
    for (size_t count = 2; count <= most; ++count) {
      const RunSpan pick = free.subspan(begin, count);
      if (IsLongJob(pick, settings) ? count > kMaxLongJobRuns
                                    : !idle && run_count < kRunsToWaitFor) {
        continue;
      }
      const double fan_in = FanIn(pick);
      if (fan_in < best_fan_in) continue;
      best = pick;
      best_fan_in = fan_in;
    }
  }
  return best;
}

RunSpan PickCheapestPair(RunSpan runs) {
  RunSpan cheapest;
  for (size_t begin = 0; begin + 2 <= runs.size(); ++begin) {
    const RunSpan pair = runs.subspan(begin, 2);
    if (cheapest.empty() || WorkIn(pair) < WorkIn(cheapest)) cheapest = pair;
  }
  return cheapest;
}

bool HaveCaughtUp(RunSpan runs) {
  return runs.size() >= 2 &&
         10 * WorkIn(runs.first(runs.size() - 1)) >= 9 * WorkIn(runs.last(1));
}

RunSpan Narrow(RunSpan pick, const Settings& settings) {
  if (pick.size() <= kMaxLongJobRuns || !IsLongJob(pick, settings)) return pick;
  return pick.first(pick.size() - kMaxLongJobRuns + 1);
}

std::vector<RunSpan> FindUnfinishedCompactions(RunSpan runs) {
  std::vector<RunSpan> unfinished;
  for (size_t begin = 0, end = 1; begin < runs.size(); begin = end++) {
    // An output lies below what is left of its inputs, and claims their writes.
    // One that has only moved segments may not, but has no work to lose.
    const Run& output = *runs[begin];
    while (end < runs.size() &&
           runs[end]->last_sequence() >= output.first_sequence() &&
           !format::Below(runs[end]->span().from, output.span().to)) {
      ++end;
    }
    const RunSpan job = runs.subspan(begin, end - begin);
    if (job.size() > 1 && output.floor().empty() &&
        WithUnfinishedCompactions(runs, job).size() == job.size()) {
      unfinished.insert(unfinished.begin(), job);
    }
  }
  return unfinished;
}

RunSpan PickUncompressed(RunSpan runs, Compression compression) {
  const auto is_raw = [compression](const RunPtr& run) {
    return std::any_of(run->segments().begin(), run->segments().end(),
                       [compression](const SegmentPtr& segment) {
                         return AwaitsCompression(*segment, compression);
                       });
  };
  const auto begin = std::find_if(runs.begin(), runs.end(), is_raw);
  return {begin, std::find_if_not(begin, runs.end(), is_raw)};
}

RunSpan PickMisindexed(RunSpan runs, format::IndexedFields fields) {
  for (const RunPtr& run : runs) {
    for (const SegmentPtr& segment : run->segments()) {
      if (segment->indexed_fields() != fields) return {&run, 1};
    }
  }
  return {};
}

RunSpan WithUnfinishedCompactions(RunSpan runs, RunSpan pick) {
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

RunSpan NewerThanDamage(RunSpan runs) {
  return {runs.begin(),
          std::find_if(runs.begin(), runs.end(), [](const RunPtr& run) {
            return !run->KnownDamage().ok();
          })};
}

uint64_t OwedBytes(const KeyspaceRuns& keyspace, bool space_is_due,
                   const Settings& settings) {
  const RunSpan runs = keyspace.runs;
  std::set<const Run*> owed;
  const auto add = [&owed](RunSpan pick) {
    for (const RunPtr& run : pick) owed.insert(run.get());
  };
  const std::vector<RunSpan> unfinished = FindUnfinishedCompactions(runs);
  if (space_is_due || (unfinished.empty() && HaveCaughtUp(runs))) add(runs);
  if (unfinished.empty()) {
    add(PickByRunCount(runs, runs.size(), /*idle=*/true, settings));
  }
  for (const RunSpan job : unfinished) {
    add(job);
    owed.erase(job.front().get());
  }
  uint64_t bytes = 0;
  for (const RunPtr& run : runs) {
    for (const SegmentPtr& segment : run->segments()) {
      if (owed.contains(run.get()) ||
          segment->indexed_fields() != keyspace.indexed_fields ||
          AwaitsCompression(*segment, settings.options.compression)) {
        bytes += segment->file_bytes();
      }
    }
  }
  return bytes;
}

}  // namespace coppice::engine
