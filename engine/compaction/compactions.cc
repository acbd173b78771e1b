#include "engine/compaction/compactions.h"

#include <algorithm>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/hash/hash.h"
#include "format/base/status.h"

namespace coppice::engine {

Compactions::Fingerprint::Fingerprint(const View& view, format::KeyspaceId id) {
  for (const RunPtr& run : view.RunsOf(id))
    runs = absl::HashOf(runs, run->last_sequence(), run->stats().file_bytes,
                        run->floor());
  for (const auto& table : view.memtables) {
    if (const MemtableKeys* keys = table->KeysOf(id))
      memtables =
          absl::HashOf(memtables, table->base_sequence(), keys->changes());
  }
}

Compactions::Compactions(Catalog& catalog, const SegmentWriter& writer,
                         const Settings& settings)
    : catalog_(catalog), writer_(writer), settings_(settings) {
  const std::shared_ptr<const View> view = catalog.view();
  for (const KeyspaceRuns& runs : view->keyspaces)
    keyspaces_[runs.name.id].opened.emplace(*view, runs.name.id);
}

Plan Compactions::Replan(const Situation& all, bool sees_new_writes) {
  const std::shared_ptr<const View> view = catalog_.view();
  std::map<format::KeyspaceId, std::vector<Claim>> claims;
  if (purge_ != nullptr) claims[purge_->keyspace()] = {purge_->claim()};
  const auto is_being_purged = [&](const RunPtr& run) {
    return purge_ != nullptr && run->keyspace().id == purge_->keyspace() &&
           run->last_sequence() <= purge_->claim().last_sequence;
  };
  jobs_.remove_if([&](const JobPtr& job) {
    const format::KeyspaceId id = job->keyspace();
    Claim claim = job->claim();
    const bool is_manual = claim.reason == Claim::Reason::kManual;
    if (view->Find(id) == nullptr || (is_manual && all.goal != claim.reason) ||
        std::ranges::any_of(claim.inputs(), is_being_purged) ||
        (job.use_count() == 1 && job->IsOutdatedIn(*view)))
      job->Abandon();
    const bool has_ended =
        job.use_count() == 1 && (job->is_abandoned() || claim.inputs().empty());
    if (!has_ended) claims[id].push_back(std::move(claim));
    keyspaces_[id].is_compacted |=
        has_ended && is_manual && !job->is_abandoned();
    return has_ended;
  });
  std::erase_if(keyspaces_, [&](auto& one) { return !view->Find(one.first); });
  // The keyspaces that still wait for an estimate go first.
  sees_new_writes &= std::exchange(to_estimate_, {}).empty();
  Plan sum = PlanMemtable(*view->memtables.front(), all, settings_);
  for (const KeyspaceRuns& runs : view->keyspaces) {
    Situation own = all;
    if (auto found = claims.extract(runs.name.id))
      own.claims = std::move(found.mapped());
    sum.Add(Replan(*view, runs, std::move(own), sees_new_writes));
  }
  return sum;
}

Plan Compactions::Replan(const View& view, const KeyspaceRuns& runs,
                         Situation situation, bool sees_new_writes) {
  Keyspace& keyspace = keyspaces_[runs.name.id];
  const Fingerprint print(view, runs.name.id);
  if (const auto& estimate = keyspace.estimate;
      estimate && (sees_new_writes ? estimate->first != print
                                   : estimate->first.runs != print.runs))
    keyspace.estimate.reset();
  situation.garbage = GarbageOf(runs.name.id);
  keyspace.is_compacted |= runs.runs.empty() && situation.claims.empty();
  if (keyspace.is_compacted && situation.goal == Claim::Reason::kManual)
    situation.goal.reset();
  // A run in which all deadlines have come is likely to be worth a look.
  const auto has_run_out = [&](const RunPtr& run) {
    return run->deadlines().count > 0 &&
           run->deadlines().latest <= situation.now;
  };
  situation.may_estimate = situation.may_estimate || keyspace.opened != print ||
                           std::ranges::any_of(runs.runs, has_run_out);
  situation.has_unflushed_writes = print.memtables != 0;

  Plan plan;
  while ((plan = PlanKeyspace(runs, situation, settings_)).job) {
    jobs_.push_back(
        std::make_shared<CompactionJob>(*plan.job, writer_, settings_));
    situation.claims.push_back(*plan.job);
  }
  keyspace.is_at_limit = plan.backlog.work_for_room > 0;
  if (plan.estimate) to_estimate_.push_back(runs.name.id);
  return plan;
}

void Compactions::AbandonJobs() {
  for (const JobPtr& job : jobs_) job->Abandon();
  jobs_.remove_if([](const JobPtr& job) { return job.use_count() == 1; });
}

void Compactions::BeginCompact() {
  AbandonJobs();
  for (auto& [id, keyspace] : keyspaces_) keyspace.is_compacted = false;
}

bool Compactions::IsCompacted() const {
  return std::ranges::all_of(keyspaces_,
                             [](auto& one) { return one.second.is_compacted; });
}

void Compactions::Estimate(Mutex& mutex) {
  constexpr size_t kMostAtOnce = 64;
  std::vector<format::KeyspaceId> ids = to_estimate_;
  ids.resize(std::min(ids.size(), kMostAtOnce));
  for (const format::KeyspaceId id : ids) {
    decltype(Keyspace::estimate) estimate;
    {
      const MutexUnlock unlock(mutex);
      const PinnedView pinned = catalog_.Pin()->In(id);
      const Fingerprint print(*pinned.view, id);
      estimate.emplace(print, EstimateGarbage(pinned));
    }
    keyspaces_[id].estimate = std::move(estimate);
    if (catalog_.view()->has_immutable_memtable()) break;
  }
}

const Garbage* Compactions::GarbageOf(format::KeyspaceId id) const {
  const auto found = keyspaces_.find(id);
  if (found == keyspaces_.end() || !found->second.estimate) return nullptr;
  return &found->second.estimate->second;
}

bool Compactions::HasStep(size_t lanes, uint64_t budget) const {
  return std::ranges::any_of(
      jobs_, [&](const JobPtr& job) { return job->HasPart(lanes, budget); });
}

absl::Status Compactions::Step(StepOptions options, uint64_t budget,
                               Mutex& mutex) {
  // A part costs a file and a sync, however small it is.
  const uint64_t part_cost = settings_.movable_raw_bytes / 16;
  Parts parts;
  parts.reserve(jobs_.size());
  absl::Cleanup on_failure = [&parts] {
    for (const auto& [job, part] : parts) job->Abandon();
  };
  // Jobs take turns, but those that hold up writers go first.
  jobs_.sort([this](const JobPtr& a, const JobPtr& b) {
    return keyspaces_[a->keyspace()].is_at_limit >
           keyspaces_[b->keyspace()].is_at_limit;
  });
  uint64_t work = 0;
  for (const JobPtr& job : jobs_) {
    if (!job->HasPart(options.lanes, budget)) continue;
    work += job->claim().work_bytes + part_cost;
    if (work > std::min(budget, settings_.segment_raw_bytes / 4) &&
        !parts.empty())
      break;
    parts.emplace_back(job, &job->TakePart());
  }
  if (parts.empty()) return absl::OkStatus();
  jobs_.splice(jobs_.end(), jobs_, jobs_.begin(),
               ++std::ranges::find(jobs_, parts.back().first));

  const MutexUnlock unlock(mutex);
  options.share_rest();
  SharedSync sync;
  options.write.shared_sync = &sync;
  options.write.max_work_bytes = std::max(budget, settings_.movable_raw_bytes);
  const auto progress = options.write.progress;
  for (const auto& [job, part] : parts) {
    options.now = catalog_.Now();
    options.write.progress = [&progress, &own = *job](uint64_t bytes) {
      return own.is_abandoned() ? absl::AbortedError("it was abandoned")
                                : progress(bytes);
    };
    absl::Status written = options.write.progress(part_cost);
    if (written.ok()) written = job->Write(*part, *catalog_.view(), options);
    if (!absl::IsAborted(written)) COPPICE_RETURN_IF_ERROR(written);
  }
  COPPICE_RETURN_IF_ERROR(sync.Finish());
  COPPICE_RETURN_IF_ERROR(Commit(parts));
  std::move(on_failure).Cancel();
  return absl::OkStatus();
}

absl::Status Compactions::Commit(const Parts& parts) {
  const MutexLock lock(commit_mutex_);
  std::map<JobPtr, Claim> ready;
  std::vector<RunPtr> offered;
  for (const auto& [job, part] : parts) {
    const std::optional<Claim> next = job->Finish(*part);
    if (!next) continue;
    ready.emplace(job, *next);
    if (next->has_output) offered.push_back(next->runs.front());
  }
  if (ready.empty()) return absl::OkStatus();
  const auto edit = [&ready](StoreState& state) {
    std::erase_if(ready, [&state](const auto& one) {
      const auto& [job, next] = one;
      if (state.view.ReplaceRuns(job->claim().runs, next.runs)) return false;
      job->Abandon();  // Its runs have gone.
      return true;
    });
  };
  COPPICE_RETURN_IF_ERROR(catalog_.Commit(edit, offered));
  for (auto& [job, next] : ready) job->Advance(std::move(next));
  return absl::OkStatus();
}

bool Compactions::DropDeadSegments(PinnedView durable) {
  const auto trimmed = TrimDeadSegments(std::move(durable));
  const auto edit = [&trimmed](StoreState& state) {
    for (const auto& [run, left] : trimmed)
      state.view.ReplaceRuns({&run, 1}, left);
  };
  return !trimmed.empty() && catalog_.Commit(edit).ok();
}

}  // namespace coppice::engine
