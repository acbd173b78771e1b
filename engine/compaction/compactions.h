#ifndef COPPICE_ENGINE_COMPACTION_COMPACTIONS_H_
#define COPPICE_ENGINE_COMPACTION_COMPACTIONS_H_

#include <cstddef>
#include <cstdint>
#include <list>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "engine/base/mutex.h"
#include "engine/base/settings.h"
#include "engine/builder/segment_writer.h"
#include "engine/catalog/catalog.h"
#include "engine/compaction/compaction_job.h"
#include "engine/compaction/garbage.h"
#include "engine/compaction/planner.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// What callers and writers want of compaction just now.
struct Demand {
  Load load = Load::kBusy;
  bool may_flush = false;
  bool is_dormant = false;
  // Whether to estimate only the garbage that this handle has made.
  bool is_closing = false;
  // The number of the latest Compact() that is under way, or zero.
  uint64_t compact_number = 0;
  std::set<format::KeyspaceId> to_index = {};
};

// The plans of all keyspaces, summed up.
struct Agenda {
  std::vector<format::KeyspaceId> estimates = {};
  bool flush = false;
  bool has_jobs = false;
  bool is_half_dead = false;  // Of any keyspace.
  Backlog backlog = {};
  format::UnixMillis wake_at = format::kNever;
  // Each keyspace has been compacted since the Compact() of this number began.
  uint64_t compacted = ~uint64_t{0};
};

// A store's compaction jobs and estimates of garbage. It asks the planner which
// jobs to start, and deals out their parts as steps. The scheduler's lock must
// be held, except where it says otherwise.
class Compactions {
 private:
  struct Job;

 public:
  // One large part, or the small ones of many jobs, which then share their
  // syncs and their commit.
  struct Step {
    std::vector<std::pair<Job*, CompactionJob::Part*>> parts = {};
    Load load = Load::kBusy;
    StepOptions options = {};
  };

  // Tells one state of a keyspace's runs, or of its memtables, from another.
  using Fingerprint = std::pair<uint64_t, uint64_t>;
  struct Estimate {
    Garbage garbage;
    Fingerprint runs;
    Fingerprint memtables;
  };

  Compactions(Catalog& catalog, const SegmentWriter& writer,
              const Settings& settings);

  // Drops the jobs that have ended, and starts those that are due.
  Agenda Replan(const Demand& demand);
  void AbandonJobs();

  // This one takes no lock.
  Estimate MakeEstimate(format::KeyspaceId id) const;
  void KeepEstimate(format::KeyspaceId id, Estimate estimate);
  // Drops the estimates that later writes have outdated.
  void ForgetEstimatesOfMemtables();
  const Garbage* GarbageOf(format::KeyspaceId id) const;

  // Returns whether a step can begin that does about `budget` of work at most.
  bool HasStep(size_t lanes, uint64_t budget) const;
  // Even if this runs out of memory, EndStep() must follow.
  void TakeStep(size_t lanes, uint64_t budget, Step& step);
  // Writes and commits the parts, without the lock.
  absl::Status Run(const Step& step, absl::FunctionRef<void()> on_cut);
  void EndStep(const Step& step, bool succeeded);

  // Drops the segments in which nothing is live, without the lock, and returns
  // whether it has. Jobs on their runs must then be abandoned.
  bool DropDeadSegments(PinnedView durable);

 private:
  struct Job {
    Job(const Plan& plan, const Compactions& owner, uint64_t number)
        : work(plan, owner.writer_, owner.settings_), compact_number(number) {}

    CompactionJob work;
    const uint64_t compact_number;
    size_t steps = 0;  // Under way.
  };

  struct Keyspace {
    std::list<Job> jobs;  // The one whose turn it is comes first.
    std::optional<Estimate> estimate;
    Fingerprint opened_runs;
    Fingerprint opened_memtables;
    uint64_t compacted = 0;
    bool is_at_limit = false;
    uint64_t last_turn = 0;
  };

  static void DropEndedJobs(Keyspace& keyspace, bool abandons_all,
                            uint64_t compact_number);
  void Replan(const KeyspaceRuns& runs, const View& view, const Demand& demand,
              format::UnixMillis now, Agenda& agenda);
  bool CanStep(const Job& job, size_t lanes, uint64_t budget) const;
  absl::Status Commit(const Step& step) ABSL_LOCKS_EXCLUDED(commit_mutex_);

  Catalog& catalog_;
  const SegmentWriter& writer_;
  const Settings& settings_;
  std::map<format::KeyspaceId, Keyspace> keyspaces_;
  uint64_t turns_ = 0;
  Mutex commit_mutex_{LockRank::kStepCommit};
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_COMPACTIONS_H_
