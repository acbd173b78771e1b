// Decides what work is due in a keyspace. These are pure functions: they read
// no file and no clock, and change nothing.
//
// The policy is tiered, much like RocksDB's universal compaction. A merge is
// worth more the more even its runs are, since fewer bytes are then copied for
// nothing. The measure is its fan-in, weighted by size (the exponential of the
// sizes' entropy):
//
//   sizes     1 1 1 1     2 1 1     1 1     20 1 1 1
//   fan-in    4           2.8       2       1.7
//
// A fan-in near four is always worth it. As runs pile up, less will do.
//
// Runs are newest first. A job takes neighbours, since only those can be merged
// without upsetting the order of age.

#ifndef COPPICE_ENGINE_COMPACTION_PLANNER_H_
#define COPPICE_ENGINE_COMPACTION_PLANNER_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "coppice/listener.h"
#include "engine/base/settings.h"
#include "engine/builder/sampler.h"
#include "engine/compaction/garbage.h"
#include "engine/version/view.h"

namespace coppice::engine {

// Puts stop rather than give a keyspace more runs than this.
inline constexpr size_t kMaxRuns = 12;

// How much the writers need the processors and the disk.
enum class Load : uint8_t {
  kBusy,     // Flushes follow one another closely.
  kIdle,     // They do not, but writes still trickle in.
  kQuiet,    // There have been no writes for a while.
  kDormant,  // There have been none for some seconds.
};

// A compaction, as far as planning goes.
struct Claim {
  using Reason = CompactionEvent::Reason;

  RunSpan inputs() const { return RunSpan(runs).subspan(has_output ? 1 : 0); }

  Reason reason = Reason::kRunCount;
  std::vector<RunPtr> runs = {};  // The output comes first, if there is one.
  // It has the runs whose writes end here or earlier, down to the next claim.
  uint64_t last_sequence = 0;
  uint64_t work_bytes = 0;
  double live_share = 1;  // Of its inputs, as far as that is known.
  bool has_oldest_run = false;
  bool is_all_raw = false;
  bool is_long = false;      // Many more runs can arrive before it ends.
  bool is_pressing = false;  // Writers must keep pace with it.
  bool has_output = false;
};

// What the plan depends on besides the runs.
struct Situation {
  Load load = Load::kQuiet;
  format::UnixMillis now = 0;
  // What a caller has asked for: kManual or kSubstringIndex.
  std::optional<Claim::Reason> goal = {};
  std::vector<Claim> claims = {};  // Of the jobs that are under way.
  // The estimate for these very runs, if there is one.
  const Garbage* garbage = nullptr;
  bool may_estimate = false;
  bool may_flush = false;
  bool has_unflushed_writes = false;
  bool has_immutable_memtable = false;
};

// What compaction is behind with, for the throttle.
struct Backlog {
  bool is_pressing = false;
  // At the limit of runs, the work after which there is room for another.
  uint64_t work_for_room = 0;
  bool room_comes_soon = false;  // That takes no long job.
};

// A keyspace's plan has at most one of an estimate, a flush and a job. Once
// that is done or begun, the next plan may have more.
struct Plan {
  void Add(const Plan& other);  // It takes all but the job.

  bool estimate = false;
  bool flush = false;
  std::optional<Claim> job = {};
  bool is_half_dead = false;
  Backlog backlog = {};
  // When expiry may next change the plan.
  format::UnixMillis wake_at = format::kNever;
};

Plan PlanKeyspace(const KeyspaceRuns& keyspace, const Situation& situation,
                  const Settings& settings);

// Plans a flush if the memtable has half expired, or is large and dormant.
Plan PlanMemtable(const Memtable& memtable, const Situation& situation,
                  const Settings& settings);

// Returns the size of the segments that a quiet store would compact.
uint64_t PendingCompactionBytes(const KeyspaceRuns& keyspace,
                                const Garbage* garbage, format::UnixMillis now,
                                const Settings& settings);

// Returns whether a segment's substring index is not as the keyspace is set.
bool NeedsIndexing(const KeyspaceRuns& keyspace);

// Returns how hard a job is to compress for now, given a budget of work.
Effort EffortFor(const Claim& job, Load load, uint64_t budget);

// Returns roughly how much work it is to compact the runs, in bytes.
uint64_t WorkIn(RunSpan runs);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_PLANNER_H_
