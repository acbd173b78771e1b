#include "engine/compaction/planner.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <set>
#include <utility>

#include "absl/functional/function_ref.h"

namespace coppice::engine {
namespace {

using Reason = Claim::Reason;

// During a burst of writes, most compactions wait for this many runs. The burst
// then has the processors to itself, and is compacted once and not many times.
constexpr size_t kRunsToWaitFor = 8;
// A long job has no more inputs than this, which leaves room for the runs that
// arrive meanwhile to be merged with each other.
constexpr size_t kMaxLongJobRuns = 5;
// The dead bytes for each live one at which all runs are compacted. A store
// that nobody is writing to can afford to be tidy. Under writes, the lower
// ratio would copy each live byte three times as often.
constexpr double kGarbageWhenQuiet = 1.0 / 3;
constexpr double kGarbageUnderWrites = 0.9;

double FanIn(RunSpan runs) {
  const auto total = static_cast<double>(WorkIn(runs));
  double entropy = 0;
  for (const RunPtr& run : runs) {
    const double share = static_cast<double>(WorkIn({&run, 1})) / total;
    entropy -= share * std::log(share);
  }
  return std::exp(entropy);
}

// Returns the size of the segments whose index is not as the keyspace is set.
uint64_t MisindexedBytes(const KeyspaceRuns& keyspace, const Run& run) {
  return run.stats().file_bytes -
         run.summary().file_bytes_by_index[keyspace.indexed_fields];
}

// Returns the newest neighbours that each have some such bytes.
RunSpan FirstWith(RunSpan runs, absl::FunctionRef<uint64_t(const Run&)> bytes) {
  const auto has_one = [bytes](const RunPtr& run) { return bytes(*run) > 0; };
  const auto begin = std::ranges::find_if(runs, has_one);
  return {begin, std::find_if_not(begin, runs.end(), has_one)};
}

class Planner {
 public:
  Planner(const KeyspaceRuns& keyspace, const Situation& situation,
          const Settings& settings)
      : keyspace_(keyspace),
        runs_(keyspace.runs),
        situation_(situation),
        settings_(settings),
        busy_(situation.load == Load::kBusy) {
    // A job takes only runs that are newer than all other jobs. To compact a
    // damaged run would only fail again.
    free_ = {runs_.begin(), std::ranges::find_if(runs_, [&](const RunPtr& run) {
               return IsClaimed(*run, {}) || !run->KnownDamage().ok();
             })};
    // What Compact() has taken counts as one, or puts would stop until it ends.
    run_count_ = std::ranges::count_if(runs_, [&](const RunPtr& run) {
      return !IsClaimed(*run, Reason::kManual);
    });
    run_count_ += situation.has_immutable_memtable ? 1 : 0;
    for (const Claim& claim : situation.claims)
      run_count_ +=
          !claim.has_output || claim.reason == Reason::kManual ? 1 : 0;
    if (situation.garbage != nullptr)
      garbage_ = situation.garbage->At(situation.now);
  }

  Plan MakePlan() const {
    Plan plan = {.is_half_dead = garbage_.Reaches(kGarbageUnderWrites),
                 .backlog = FindBacklog(),
                 .wake_at = FindWakeUp()};
    if (NeedsEstimate()) {
      // It counts as pressing until it is known, so no writer can outrun it.
      plan.estimate = plan.backlog.is_pressing = true;
    } else if (situation_.goal == Reason::kManual &&
               std::ranges::count(situation_.claims, Reason::kManual,
                                  &Claim::reason) == 0) {
      if (!HasJobs() && !runs_.empty())
        plan.job = JobOf(runs_, Reason::kManual);
    } else if (FlushWouldFreeMuch()) {
      plan.flush = true;
    } else if (!free_.empty() && (run_count_ != kMaxRuns || !HasJobs())) {
      plan.job = PickJob();  // Its output has a place, or only a job can help.
    }
    return plan;
  }

 private:
  std::optional<Claim> PickJob() const {
    // The first rule that picks any runs wins.
    static constexpr std::pair<Reason, RunSpan (Planner::*)() const> kRules[] =
        {{Reason::kResumed, &Planner::PickUnfinished},
         {Reason::kSubstringIndex, &Planner::PickForIndexGoal},
         {Reason::kSpace, &Planner::PickAllIfMuchIsDead},
         {Reason::kRunCount, &Planner::PickAllIfCaughtUp},
         {Reason::kRunCount, &Planner::PickMostEven},
         {Reason::kRunCount, &Planner::PickCheapestPairAtLimit},
         {Reason::kCompression, &Planner::PickRawInALull},
         {Reason::kSubstringIndex, &Planner::PickMisindexedInALull}};
    for (const auto& [reason, pick] : kRules) {
      if (const RunSpan runs = (this->*pick)(); !runs.empty())
        return JobOf(runs, reason);
    }
    return std::nullopt;
  }

  // Picks the oldest runs that share writes, as the output and the inputs of an
  // unfinished compaction do. Since this rule comes first, no other parts them.
  // That would give a run with stale values whose sequence numbers do not show
  // it, and repair without a manifest has only those to go by.
  RunSpan PickUnfinished() const {
    const auto parts_at = [this](size_t at) {
      return FirstSequenceOf(free_.first(at)) >
             LastSequenceOf(free_.subspan(at));
    };
    size_t end = free_.size();
    while (end > 1 && parts_at(end - 1)) --end;
    size_t begin = end - 1;
    while (begin > 0 && !parts_at(begin)) --begin;
    return end > 1 ? free_.subspan(begin, end - begin) : RunSpan();
  }

  RunSpan PickForIndexGoal() const {
    const bool asked = situation_.goal == Reason::kSubstringIndex;
    return asked && !HasJobs() ? FirstMisindexed() : RunSpan();
  }

  RunSpan PickAllIfMuchIsDead() const {
    const bool is_due = IsAllFree() && garbage_.Reaches(GarbageRatio()) &&
                        IsWorthInterruptingFor(garbage_.dead_bytes);
    return is_due ? Narrow(runs_) : RunSpan();
  }

  // One run is quickest to read, and is worth the writing once the young runs
  // have reached 90% of the oldest's size.
  RunSpan PickAllIfCaughtUp() const {
    const bool is_due =
        !busy_ && IsAllFree() &&
        10 * WorkIn(runs_.first(runs_.size() - 1)) >= 9 * WorkIn(runs_.last(1));
    return is_due ? Narrow(runs_) : RunSpan();
  }

  RunSpan PickMostEven() const {
    RunSpan best;
    double best_fan_in = IsAtLimit() ? 1.9 : 3.7;
    if (run_count_ == kMaxRuns - 2) best_fan_in = 2.8;
    for (size_t begin = 0; begin < free_.size(); ++begin) {
      const size_t most = std::min(free_.size() - begin, 2 * kMaxRuns);
      for (size_t count = 2; count <= most; ++count) {
        const RunSpan pick = free_.subspan(begin, count);
        const bool may_start = IsLong(pick)
                                   ? count <= kMaxLongJobRuns
                                   : !busy_ || run_count_ >= kRunsToWaitFor;
        if (!may_start || FanIn(pick) < best_fan_in) continue;
        best = pick;
        best_fan_in = FanIn(pick);
      }
    }
    return best;
  }

  RunSpan PickCheapestPairAtLimit() const {
    RunSpan cheapest;
    if (HasJobs() ? run_count_ <= kMaxRuns : !IsAtLimit()) return cheapest;
    for (size_t begin = 0; begin + 2 <= free_.size(); ++begin) {
      const RunSpan pair = free_.subspan(begin, 2);
      if (cheapest.empty() || WorkIn(pair) < WorkIn(cheapest)) cheapest = pair;
    }
    return cheapest;
  }

  RunSpan PickRawInALull() const {
    return IsLull() ? Narrow(FirstRaw(free_)) : RunSpan();
  }
  RunSpan PickMisindexedInALull() const {
    return IsLull() ? FirstMisindexed() : RunSpan();
  }

  // Returns whether garbage could make a job due, and how much is not known.
  bool NeedsEstimate() const {
    if (situation_.garbage != nullptr || !situation_.may_estimate ||
        runs_.empty() || !IsAllFree())
      return false;
    const bool memtable_matters = situation_.has_unflushed_writes && !busy_;
    return (RunsMayHoldGarbage() || memtable_matters) &&
           IsWorthInterruptingFor(FileBytesOf(runs_));
  }

  bool RunsMayHoldGarbage() const {
    const Run& run = *runs_.front();
    return runs_.size() > 1 || !run.floor().empty() ||
           run.stats().tombstones + run.stats().deleted_ranges > 0 ||
           run.deadlines().AnyExpiredBy(situation_.now);
  }

  // Returns whether this much garbage justifies a job in a burst of writes.
  bool IsWorthInterruptingFor(uint64_t dead_bytes) const {
    return !busy_ || !situation_.has_unflushed_writes ||
           run_count_ >= kRunsToWaitFor ||
           dead_bytes >= 3 * settings_.memtable_bytes;
  }

  // Returns whether a flush would make a compaction for space due.
  bool FlushWouldFreeMuch() const {
    // A flush gets in a writer's way, so under writes it has to win more.
    const uint64_t least = situation_.load >= Load::kQuiet
                               ? settings_.movable_raw_bytes
                               : settings_.memtable_bytes;
    const Garbage after = garbage_.AfterFlush();
    return situation_.may_flush && IsLull() && after.Reaches(GarbageRatio()) &&
           garbage_.hidden_by_memtables >=
               std::max(least, after.dead_bytes / 4);
  }

  Backlog FindBacklog() const {
    Backlog backlog;
    for (const Claim& claim : situation_.claims) {
      backlog.is_pressing |= claim.is_pressing || run_count_ >= kRunsToWaitFor;
      if (!IsAtLimit()) continue;
      // The jobs take turns, so all get as far as the shortest.
      const uint64_t work = claim.work_bytes * situation_.claims.size();
      if (backlog.work_for_room == 0 || work < backlog.work_for_room)
        backlog.work_for_room = work;
      backlog.room_comes_soon |= !claim.is_long;
    }
    // The job that makes room is yet to be picked.
    if (!HasJobs() && IsAtLimit() && free_.size() > 1)
      backlog = {
          .is_pressing = true, .work_for_room = 1, .room_comes_soon = true};
    return backlog;
  }

  format::UnixMillis FindWakeUp() const {
    format::UnixMillis time = format::kNever;
    if (situation_.garbage != nullptr) {
      time = situation_.garbage->TimeOfReaching(kGarbageWhenQuiet);
    } else if (!runs_.empty()) {
      time = runs_.front()->deadlines().earliest;
    }
    return time > situation_.now ? time : format::kNever;
  }

  Claim JobOf(RunSpan pick, Reason reason) const {
    // To start afresh would begin at the lowest key each time, and might never
    // reach the highest. So a job goes on where the output ends, if it can.
    const auto lies_beyond = [end = pick[0]->span().to](const RunPtr& input) {
      return !format::Below(input->span().from, end);
    };
    const bool resumes = reason == Reason::kResumed &&
                         pick[0]->floor().empty() &&
                         std::ranges::all_of(pick.subspan(1), lies_beyond);
    return {
        .reason = reason,
        .runs = {pick.begin(), pick.end()},
        .last_sequence = LastSequenceOf(pick),
        .work_bytes = WorkIn(pick.subspan(resumes ? 1 : 0)),
        .live_share = pick.back() == runs_.back() ? garbage_.live_share() : 1,
        .has_oldest_run = pick.back() == runs_.back(),
        .is_all_raw = FirstRaw(pick).size() == pick.size(),
        .is_long = IsLong(pick),
        .is_pressing =
            reason == Reason::kResumed ||
            (reason == Reason::kSpace && garbage_.Reaches(kGarbageUnderWrites)),
        .has_output = resumes};
  }

  RunSpan FirstRaw(RunSpan runs) const {
    return FirstWith(runs, [this](const Run& run) {
      return BytesAwaitingCompression(run, settings_.options.compression);
    });
  }
  RunSpan FirstMisindexed() const {
    const RunSpan runs = FirstWith(
        free_, std::bind_front(MisindexedBytes, std::cref(keyspace_)));
    return runs.first(runs.empty() ? 0 : 1);
  }

  // Of too many runs for a long job, this leaves the newest to be merged first.
  RunSpan Narrow(RunSpan pick) const {
    if (pick.size() <= kMaxLongJobRuns || !IsLong(pick)) return pick;
    return pick.first(pick.size() - kMaxLongJobRuns + 1);
  }

  bool IsClaimed(const Run& run, std::optional<Reason> reason) const {
    return std::ranges::any_of(situation_.claims, [&](const Claim& claim) {
      return run.last_sequence() <= claim.last_sequence &&
             claim.reason == reason.value_or(claim.reason);
    });
  }
  bool IsLong(RunSpan runs) const {
    return WorkIn(runs) > 16 * settings_.memtable_bytes;
  }
  bool IsAllFree() const { return free_.size() == runs_.size(); }
  bool HasJobs() const { return !situation_.claims.empty(); }
  bool IsLull() const { return !busy_ && !HasJobs(); }
  // One place is kept for the output of the job that will make room.
  bool IsAtLimit() const { return run_count_ >= kMaxRuns - 1; }
  double GarbageRatio() const {
    return situation_.load >= Load::kQuiet ? kGarbageWhenQuiet
                                           : kGarbageUnderWrites;
  }

  const KeyspaceRuns& keyspace_;
  const RunSpan runs_;
  const Situation& situation_;
  const Settings& settings_;
  const bool busy_;
  RunSpan free_;
  // How many runs there will be once the flush and each job have committed.
  size_t run_count_ = 0;
  Garbage garbage_;
};

}  // namespace

void Plan::Add(const Plan& other) {
  estimate |= other.estimate;
  flush |= other.flush;
  is_half_dead |= other.is_half_dead;
  backlog.is_pressing |= other.backlog.is_pressing;
  backlog.work_for_room += other.backlog.work_for_room;
  backlog.room_comes_soon |= other.backlog.room_comes_soon;
  wake_at = std::min(wake_at, other.wake_at);
}

Plan PlanKeyspace(const KeyspaceRuns& keyspace, const Situation& situation,
                  const Settings& settings) {
  return Planner(keyspace, situation, settings).MakePlan();
}

Plan PlanMemtable(const Memtable& memtable, const Situation& situation,
                  const Settings& settings) {
  const format::UnixMillis expiry =
      memtable.deadline_sample().TimeOfHalf(settings.movable_raw_bytes);
  const bool has_expired = format::HasExpired(expiry, situation.now);
  const bool is_large = memtable.log_bytes() >= 2 * settings.movable_raw_bytes;
  return {.flush = situation.may_flush &&
                   ((has_expired && situation.load >= Load::kQuiet) ||
                    (is_large && situation.load == Load::kDormant)),
          .wake_at = has_expired ? format::kNever : expiry};
}

uint64_t PendingCompactionBytes(const KeyspaceRuns& keyspace,
                                const Garbage* garbage, format::UnixMillis now,
                                const Settings& settings) {
  Situation quiet = {.now = now, .garbage = garbage};
  std::set<RunPtr> inputs;
  while (const auto job = PlanKeyspace(keyspace, quiet, settings).job) {
    inputs.insert(job->inputs().begin(), job->inputs().end());
    quiet.claims.push_back(*job);
  }
  uint64_t bytes = 0;
  for (const RunPtr& run : keyspace.runs) {
    bytes += inputs.contains(run)
                 ? run->stats().file_bytes
                 : std::max(MisindexedBytes(keyspace, *run),
                            BytesAwaitingCompression(
                                *run, settings.options.compression));
  }
  return bytes;
}

bool NeedsIndexing(const KeyspaceRuns& keyspace) {
  return !FirstWith(keyspace.runs,
                    std::bind_front(MisindexedBytes, std::cref(keyspace)))
              .empty();
}

Effort EffortFor(const Claim& job, Load load, uint64_t budget) {
  if (job.reason == Reason::kManual) return Effort::kBest;
  const bool has_time = job.work_bytes <= budget / 2;
  if (load != Load::kBusy)
    return job.has_oldest_run && has_time ? Effort::kBest : Effort::kFast;
  // A young run will soon be merged again, so while writers wait it stays raw.
  // The bulk of the store does not, or a busy store would never be compressed.
  const bool is_bulk = job.has_oldest_run && (job.is_long || !job.is_all_raw);
  return is_bulk || job.reason == Reason::kCompression ||
                 job.reason == Reason::kSubstringIndex
             ? Effort::kFast
             : Effort::kDeferred;
}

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

}  // namespace coppice::engine
