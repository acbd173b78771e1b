#ifndef COPPICE_ENGINE_COMPACTION_KEYSPACE_COMPACTOR_H_
#define COPPICE_ENGINE_COMPACTION_KEYSPACE_COMPACTOR_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "coppice/listener.h"
#include "engine/base/settings.h"
#include "engine/builder/sampler.h"
#include "engine/builder/segment_writer.h"
#include "engine/catalog/catalog.h"
#include "engine/compaction/compaction_job.h"
#include "engine/compaction/compaction_picker.h"
#include "engine/compaction/garbage.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// How much the writers need the processors and the disk.
enum class WriteLoad : uint8_t {
  kBusy,   // Flushes follow one another closely.
  kIdle,   // They do not, but writes may still trickle in.
  kQuiet,  // There have been no writes for a while.
};

// The dead bytes for each live one at which all runs are compacted. A store
// that nobody is writing to can afford to be tidy. Under writes, the lower
// ratio would copy each live byte three times as often.
inline constexpr double kGarbageWhenQuiet = 1.0 / 3;
inline constexpr double kGarbageUnderWrites = 0.9;

// Chooses and steps the compactions of one keyspace. It is for one thread at a
// time.
//
// There may be several jobs, on different runs, and they take one step each in
// turn. So a long compaction of the oldest run does not keep the runs that
// arrive meanwhile from being merged.
//
// What is owed follows from the runs themselves, so it survives closing. An
// unfinished job is taken up again before anything else. Starting afresh would
// begin at the lowest key each time, and might never reach the highest.
class KeyspaceCompactor {
 public:
  using Jobs = std::vector<std::shared_ptr<CompactionJob>>;

  KeyspaceCompactor(format::KeyspaceId keyspace, Catalog& catalog,
                    const SegmentWriter& segment_writer,
                    const Settings& settings, const std::atomic<bool>& closing)
      : keyspace_(keyspace),
        catalog_(catalog),
        segment_writer_(segment_writer),
        settings_(settings),
        closing_(closing) {}

  // The job on the oldest runs comes first.
  const Jobs& jobs() const { return jobs_; }
  size_t jobs_without_output() const;

  // Returns how many runs there will be once the flush and the jobs that are
  // under way have each committed something.
  size_t RunsInUse(const View& view) const {
    return view.RunsOf(keyspace_).size() + view.memtables.size() - 1 +
           jobs_without_output();
  }

  // Returns whether it is still working off what earlier openings left owing.
  bool in_arrears() const { return in_arrears_; }

  // Returns whether it has found that compacting would win back enough space.
  bool space_is_due() const { return space_is_due_; }

  // Adds the jobs that are due under this load.
  void AddDueJobs(WriteLoad load);

  // Replaces the jobs with one that merges all the runs, and returns that.
  // Returns null if there are no runs.
  std::shared_ptr<const CompactionJob> StartCompactingAll();

  // If there is no job, adds one for a run whose substring index is not as it
  // is set to be.
  void StartReindexing();

  // The turn goes from the newest job to the oldest, and then round again.
  // These three need a job.
  const CompactionJob& next_job() const { return *jobs_[NextTurn()]; }
  void GiveTurnTo(bool oldest) { turn_ = oldest ? 1 : 0; }

  // Steps the job whose turn it is, and returns its event if that has ended it.
  // An error abandons all the jobs, but being cancelled does not.
  absl::StatusOr<std::optional<CompactionEvent>> StepNextJob(
      WriteLoad load, SegmentWriteOptions options);

  // Returns the estimate for the keyspace as it is. Unless the `memtables`
  // matter, samples are taken only when the runs have changed.
  Garbage CurrentGarbage(bool memtables);

  // Returns whether a flush would make a compaction for space due.
  bool IsFlushDue(WriteLoad load);

  // Returns when enough will have expired to be worth a compaction, which may
  // be never.
  format::UnixMillis TimeWhenSpaceIsDue();

 private:
  using Reason = CompactionEvent::Reason;

  // Tells one state of the runs, or of the memtables, from another.
  struct Fingerprint {
    bool operator==(const Fingerprint&) const = default;

    uint64_t sequence = 0;
    uint64_t size = 0;
  };

  // Picks among `free`, which are newer than all jobs, and sets `reason`.
  RunSpan Pick(const View& view, RunSpan free, WriteLoad load, Reason& reason);
  void AddJob(RunSpan runs, RunSpan pick, Reason reason);

  // Returns false if compacting all the runs would only repeat what has been
  // done.
  bool MayWinSpace(RunSpan runs) const;

  size_t NextTurn() const {
    return turn_ == 0 || turn_ > jobs_.size() ? jobs_.size() - 1 : turn_ - 1;
  }
  Effort EffortFor(const CompactionJob& job, WriteLoad load) const;

  const format::KeyspaceId keyspace_;
  Catalog& catalog_;
  const SegmentWriter& segment_writer_;
  const Settings& settings_;
  const std::atomic<bool>& closing_;

  Jobs jobs_;
  size_t turn_ = 0;
  bool in_arrears_ = true;
  bool space_is_due_ = false;
  // Whether this opening has compacted it. Doing so again could win only what
  // has expired since.
  bool oldest_run_is_clean_ = false;

  Garbage garbage_;
  // What garbage_ was estimated from.
  Fingerprint sampled_runs_;
  Fingerprint sampled_memtables_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_KEYSPACE_COMPACTOR_H_
