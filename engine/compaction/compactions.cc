#include "engine/compaction/compactions.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "engine/builder/shared_sync.h"
#include "engine/memtable/memtable_keys.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

using Fingerprint = Compactions::Fingerprint;

Fingerprint FingerprintOf(RunSpan runs) {
  Fingerprint print;
  for (const RunPtr& run : runs) {
    print = {std::max(print.first, run->last_sequence()),
             print.second + run->stats().file_bytes + run->floor().size()};
  }
  return print;
}

Fingerprint FingerprintOfMemtables(const View& view, format::KeyspaceId id) {
  Fingerprint print;
  for (const auto& memtable : view.memtables) {
    if (const MemtableKeys* keys = memtable->KeysOf(id))
      print = {memtable->base_sequence(), print.second + keys->changes()};
  }
  return print;
}

}  // namespace

Compactions::Compactions(Catalog& catalog, const SegmentWriter& writer,
                         const Settings& settings)
    : catalog_(catalog), writer_(writer), settings_(settings) {
  const std::shared_ptr<const View> view = catalog.view();
  for (const KeyspaceRuns& runs : view->keyspaces) {
    Keyspace& keyspace = keyspaces_[runs.name.id];
    keyspace.opened_runs = FingerprintOf(runs.runs);
    keyspace.opened_memtables = FingerprintOfMemtables(*view, runs.name.id);
  }
}

Agenda Compactions::Replan(const Demand& demand) {
  const std::shared_ptr<const View> view = catalog_.view();
  for (auto at = keyspaces_.begin(); at != keyspaces_.end();) {
    const bool is_dropped = view->Find(at->first) == nullptr;
    DropEndedJobs(at->second, is_dropped, demand.compact_number);
    at = is_dropped && at->second.jobs.empty() ? keyspaces_.erase(at) : ++at;
  }
  const format::UnixMillis now = catalog_.Now();
  const Plan plan = PlanMemtable(*view->memtables.front(),
                                 {.load = demand.load,
                                  .now = now,
                                  .may_flush = demand.may_flush,
                                  .is_dormant = demand.is_dormant},
                                 settings_);
  Agenda agenda = {.flush = plan.flush, .wake_at = plan.wake_at};
  for (const KeyspaceRuns& runs : view->keyspaces)
    Replan(runs, *view, demand, now, agenda);
  return agenda;
}

void Compactions::DropEndedJobs(Keyspace& keyspace, bool abandons_all,
                                uint64_t compact_number) {
  // Compact() takes over from the other jobs, and its own end with the call.
  const auto is_other = [](const Job& job) { return job.compact_number == 0; };
  abandons_all |= keyspace.compacted < compact_number &&
                  std::ranges::all_of(keyspace.jobs, is_other);
  keyspace.jobs.remove_if([&](Job& job) {
    if (abandons_all || job.compact_number > compact_number) job.work.Abandon();
    if (job.steps > 0) return false;
    if (!job.work.is_complete()) return job.work.is_abandoned();
    keyspace.compacted = std::max(keyspace.compacted, job.compact_number);
    return true;
  });
}

void Compactions::Replan(const KeyspaceRuns& runs, const View& view,
                         const Demand& demand, format::UnixMillis now,
                         Agenda& agenda) {
  const format::KeyspaceId id = runs.name.id;
  Keyspace& keyspace = keyspaces_[id];
  const Fingerprint runs_print = FingerprintOf(runs.runs);
  const Fingerprint memtables_print = FingerprintOfMemtables(view, id);
  if (keyspace.estimate && keyspace.estimate->runs != runs_print)
    keyspace.estimate.reset();
  if (runs.runs.empty() && keyspace.jobs.empty())
    keyspace.compacted = std::max(keyspace.compacted, demand.compact_number);
  // A run in which all deadlines have come is likely to be worth a look.
  const auto has_run_out = [now](const RunPtr& run) {
    return run->deadlines().count > 0 && run->deadlines().latest <= now;
  };
  Situation situation = {
      .load = demand.load,
      .now = now,
      .garbage = GarbageOf(id),
      .may_estimate = !demand.is_closing ||
                      runs_print != keyspace.opened_runs ||
                      memtables_print != keyspace.opened_memtables ||
                      std::ranges::any_of(runs.runs, has_run_out),
      .may_flush = demand.may_flush,
      .has_unflushed_writes = memtables_print != Fingerprint(),
      .has_immutable_memtable = view.memtables.size() > 1};
  if (demand.to_index.contains(id))
    situation.goal = Claim::Reason::kSubstringIndex;
  if (keyspace.compacted < demand.compact_number)
    situation.goal = Claim::Reason::kManual;
  for (const Job& job : keyspace.jobs)
    situation.claims.push_back(job.work.claim());

  Plan plan;
  while (!(plan = PlanKeyspace(runs, situation, settings_)).runs.empty()) {
    const bool is_manual = plan.job.reason == Claim::Reason::kManual;
    keyspace.jobs.emplace_back(plan, *this,
                               is_manual ? demand.compact_number : 0);
    situation.claims.push_back(plan.job);
  }
  keyspace.is_at_limit = plan.backlog.work_for_room > 0;
  if (plan.estimate) agenda.estimates.push_back(id);
  agenda.flush |= plan.flush;
  agenda.has_jobs |= !keyspace.jobs.empty();
  agenda.is_half_dead |=
      situation.garbage != nullptr &&
      situation.garbage->At(now).Reaches(kGarbageUnderWrites);
  agenda.backlog.Add(plan.backlog);
  agenda.wake_at = std::min(agenda.wake_at, plan.wake_at);
  agenda.compacted = std::min(agenda.compacted, keyspace.compacted);
}

void Compactions::AbandonJobs() {
  for (auto& [id, keyspace] : keyspaces_) DropEndedJobs(keyspace, true, 0);
}

Compactions::Estimate Compactions::MakeEstimate(format::KeyspaceId id) const {
  absl::StatusOr<PinnedView> pinned = catalog_.Pin();
  if (!pinned.ok()) return {};
  pinned->Enter(id);
  const Fingerprint memtables = FingerprintOfMemtables(*pinned->view, id);
  return {EstimateGarbage(*pinned), FingerprintOf(pinned->runs), memtables};
}

void Compactions::KeepEstimate(format::KeyspaceId id, Estimate estimate) {
  keyspaces_[id].estimate = std::move(estimate);
}

void Compactions::ForgetEstimatesOfMemtables() {
  const std::shared_ptr<const View> view = catalog_.view();
  for (auto& [id, keyspace] : keyspaces_) {
    if (keyspace.estimate &&
        keyspace.estimate->memtables != FingerprintOfMemtables(*view, id))
      keyspace.estimate.reset();
  }
}

const Garbage* Compactions::GarbageOf(format::KeyspaceId id) const {
  const auto found = keyspaces_.find(id);
  if (found == keyspaces_.end() || !found->second.estimate) return nullptr;
  return &found->second.estimate->garbage;
}

bool Compactions::CanStep(const Job& job, size_t lanes, uint64_t budget) const {
  // Each step writes a segment, and tiny steps would leave a large keyspace in
  // thousands of them.
  constexpr uint64_t kMostSteps = 128;
  return job.work.HasPart(lanes) &&
         budget > std::min<uint64_t>(job.work.claim().work_bytes / kMostSteps,
                                     settings_.memtable_bytes - 1);
}

bool Compactions::HasStep(size_t lanes, uint64_t budget) const {
  for (const auto& [id, keyspace] : keyspaces_) {
    for (const Job& job : keyspace.jobs) {
      if (CanStep(job, lanes, budget)) return true;
    }
  }
  return false;
}

void Compactions::TakeStep(size_t lanes, uint64_t budget, Step& step) {
  // Keyspaces take turns, but those that hold up writers go first.
  std::multimap<std::pair<bool, uint64_t>, Keyspace*> order;
  for (auto& [id, keyspace] : keyspaces_) {
    if (!keyspace.jobs.empty())
      order.emplace(std::pair(!keyspace.is_at_limit, keyspace.last_turn),
                    &keyspace);
  }
  step.parts.reserve(order.size());
  uint64_t room = std::min(budget, settings_.segment_raw_bytes / 4);
  for (const auto& [place, keyspace] : order) {
    const auto job = std::ranges::find_if(keyspace->jobs, [&](const Job& one) {
      return CanStep(one, lanes, budget);
    });
    if (job == keyspace->jobs.end()) continue;
    const uint64_t work =
        job->work.claim().work_bytes + settings_.movable_raw_bytes / 16;
    if (work > room && !step.parts.empty()) break;
    room -= std::min(work, room);
    step.parts.emplace_back(&*job, &job->work.TakePart());
    ++job->steps;
    keyspace->jobs.splice(keyspace->jobs.end(), keyspace->jobs, job);
    keyspace->last_turn = ++turns_;
  }
  step.options.lanes = lanes;
  step.options.write.max_work_bytes =
      std::max(budget, settings_.movable_raw_bytes);
}

absl::Status Compactions::Run(const Step& step,
                              absl::FunctionRef<void()> on_cut) {
  SharedSync sync;
  for (const auto& [job, part] : step.parts) {
    CompactionJob& work = job->work;
    StepOptions options = step.options;
    options.now = catalog_.Now();
    options.write.effort =
        EffortFor(work.claim(), step.load, options.write.max_work_bytes);
    options.write.shared_sync = &sync;
    options.write.progress = [&](uint64_t bytes) {
      return work.is_abandoned() ? absl::AbortedError("it was abandoned")
                                 : step.options.write.progress(bytes);
    };
    // A part costs a file and a sync, however small it is.
    absl::Status written =
        options.write.progress(settings_.movable_raw_bytes / 16);
    if (written.ok())
      written = work.Write(*part, *catalog_.view(), options, on_cut);
    if (!absl::IsAborted(written)) COPPICE_RETURN_IF_ERROR(written);
  }
  COPPICE_RETURN_IF_ERROR(sync.Finish());
  for (const auto& [job, part] : step.parts) job->work.MarkDurable(*part);
  return Commit(step);
}

absl::Status Compactions::Commit(const Step& step) {
  const MutexLock lock(commit_mutex_);
  std::vector<CompactionJob*> ready;
  for (const auto& [job, part] : step.parts) {
    if (job->work.BeginCommit()) ready.push_back(&job->work);
  }
  if (ready.empty()) return absl::OkStatus();
  absl::Status committed = catalog_.Commit([&ready](StoreState& state) {
    for (CompactionJob* const job : ready) job->ApplyCommit(state.view);
  });
  for (CompactionJob* const job : ready) {
    job->EndCommit(committed.ok());
    if (job->is_complete()) settings_.listener().OnCompaction(job->event());
  }
  return committed;
}

void Compactions::EndStep(const Step& step, bool succeeded) {
  for (const auto& [job, part] : step.parts) {
    --job->steps;
    if (!succeeded) job->work.Abandon();
  }
}

bool Compactions::DropDeadSegments(PinnedView durable) {
  const std::set<SegmentPtr> dead = FindDeadSegments(std::move(durable));
  const auto drop = [&dead](StoreState& state) {
    for (KeyspaceRuns& keyspace : state.view.keyspaces) {
      for (RunPtr& run : keyspace.runs) {
        std::vector<SegmentPtr> kept = run->segments();
        if (std::erase_if(kept,
                          [&](auto& one) { return dead.contains(one); }) == 0)
          continue;
        run = kept.empty() ? nullptr
                           : std::make_shared<const engine::Run>(
                                 std::move(kept), run->floor());
      }
      std::erase(keyspace.runs, nullptr);
    }
  };
  return !dead.empty() && catalog_.Commit(drop).ok();
}

}  // namespace coppice::engine
