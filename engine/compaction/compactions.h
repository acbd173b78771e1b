#ifndef COPPICE_ENGINE_COMPACTION_COMPACTIONS_H_
#define COPPICE_ENGINE_COMPACTION_COMPACTIONS_H_

#include <list>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "engine/catalog/catalog.h"
#include "engine/compaction/compaction_job.h"
#include "engine/compaction/purge_job.h"

namespace coppice::engine {

// A store's compaction jobs and estimates of garbage. It asks the planner which
// jobs to start, and deals out their parts as steps. The scheduler's lock must
// be held. Calls that are given it let go of it while they read or write.
class Compactions {
 public:
  Compactions(Catalog& catalog, const SegmentWriter& writer,
              const Settings& settings);

  // Drops the jobs that have ended, starts those that are due, and returns the
  // sum of the plans. `all` is what the keyspaces have in common. Unless that
  // may estimate, only the garbage that this handle has made is estimated.
  Plan Replan(const Situation& all, bool sees_new_writes);
  bool has_jobs() const { return !jobs_.empty(); }
  void AbandonJobs();

  // Has each keyspace compacted anew, for as long as that is the goal. The
  // second returns whether the last Replan() found that done.
  void BeginCompact();
  bool IsCompacted() const;

  // Keeps jobs off the runs that a purge claims, until it is given null.
  void MakeWayFor(const PurgeJob* purge) { purge_ = purge; }

  // Makes some of the estimates that are due, or just one if a flush is.
  void Estimate(Mutex& mutex) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex);
  const Garbage* GarbageOf(format::KeyspaceId id) const;

  // A step writes and commits about `budget` of work at most. It is one large
  // part, or the small ones of many jobs, which share their syncs and commit.
  bool HasStep(size_t lanes, uint64_t budget) const;
  absl::Status Step(StepOptions options, uint64_t budget, Mutex& mutex)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex);

  // Drops the segments in which nothing is live, and returns whether it has.
  // It takes no lock. The jobs must then be abandoned.
  bool DropDeadSegments(PinnedView durable);

 private:
  // A step shares the ownership, so a job with one owner is not being worked
  // on.
  using JobPtr = std::shared_ptr<CompactionJob>;
  using Parts = std::vector<std::pair<JobPtr, CompactionJob::Part*>>;

  // It tells one state of a keyspace from another.
  struct Fingerprint {
    Fingerprint(const View& view, format::KeyspaceId id);
    bool operator==(const Fingerprint&) const = default;

    size_t runs = 0;
    size_t memtables = 0;
  };

  struct Keyspace {
    std::optional<Fingerprint> opened;
    std::optional<std::pair<Fingerprint, Garbage>> estimate;
    bool is_compacted = false;
    bool is_at_limit = false;
  };

  Plan Replan(const View& view, const KeyspaceRuns& runs, Situation situation,
              bool sees_new_writes);
  absl::Status Commit(const Parts& parts) ABSL_LOCKS_EXCLUDED(commit_mutex_);

  Catalog& catalog_;
  const SegmentWriter& writer_;
  const Settings& settings_;
  std::map<format::KeyspaceId, Keyspace> keyspaces_;
  std::vector<format::KeyspaceId> to_estimate_;
  std::list<JobPtr> jobs_;  // The one whose turn it is comes first.
  const PurgeJob* purge_ = nullptr;
  Mutex commit_mutex_{LockRank::kStepCommit};
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_COMPACTIONS_H_
