#include "engine/compaction/compactor.h"

#include <algorithm>
#include <optional>

#include "absl/cleanup/cleanup.h"
#include "coppice/listener.h"
#include "engine/compaction/compaction_picker.h"
#include "engine/version/view.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/file_header.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// The dead bytes for each live one at which a bulk load compacts.
constexpr double kGarbageThatALoadPaysFor = 1.5;

// A writer pays for this many bytes of compaction with each of its own.
constexpr uint64_t kShare = 4;
constexpr uint64_t kPaceAtLimit = 12;
// The merges of new runs take their turns too, so only part of this goes to
// what earlier openings left owing.
constexpr uint64_t kPaceInArrears = 6;

constexpr uint64_t kNoLimit = ~uint64_t{0};

}  // namespace

class Compactor::CallersTurn {
 public:
  explicit CallersTurn(Compactor& compactor) : compactor_(compactor) {
    ++compactor_.callers_working_;
  }
  CallersTurn(const CallersTurn&) = delete;
  CallersTurn& operator=(const CallersTurn&) = delete;
  ~CallersTurn() {
    --compactor_.callers_working_;
    compactor_.task_.Wake();
  }

 private:
  Compactor& compactor_;
};

Compactor::Compactor(Catalog& catalog, const SegmentWriter& segment_writer,
                     const Settings& settings, const std::atomic<bool>& closing,
                     std::function<absl::Status()> flush)
    : catalog_(catalog),
      segment_writer_(segment_writer),
      settings_(settings),
      closing_(closing),
      flush_(std::move(flush)),
      task_(
          [this](bool idle) {
            absl::StatusOr<BackgroundTask::Next> next = BackgroundStep(idle);
            if (!next.ok())
              settings_.listener().OnBackgroundError(next.status());
            return next;
          },
          [this] { return format::HasExpired(alarm_time_, catalog_.Now()); }) {}

void Compactor::NoteOpened() {
  if (MayOweWork()) task_.Wake();
}

bool Compactor::MayOweWork() const {
  const std::shared_ptr<const View> view = catalog_.view();
  const bool has_changes = !view->memtables.front()->empty();
  if (has_changes && (view->features & format::kExpiryFeature) != 0)
    return true;
  return std::any_of(
      view->keyspaces.begin(), view->keyspaces.end(),
      [&](const KeyspaceRuns& keyspace) {
        if (keyspace.runs.size() != 1) return !keyspace.runs.empty();
        const Run& run = *keyspace.runs.front();
        return has_changes || run.stats().tombstones > 0 ||
               run.deadlines().count > 0 || !run.floor().empty() ||
               OwedBytes(keyspace, /*space_is_due=*/false, settings_) > 0;
      });
}

void Compactor::NoteFirstWrite() {
  writes_unseen_ = true;
  written_ = true;
  // Without a thread, the step would run under the writer's lock.
  if (settings_.background_threads &&
      (catalog_.run_count() > 0 ||
       (catalog_.features() & format::kExpiryFeature) != 0)) {
    task_.Remind();
  }
}

uint64_t Compactor::pace() const {
  if (!has_jobs_.load(std::memory_order_relaxed) && !at_limit()) return 0;
  const size_t runs = RunsInUse();
  if (runs < kRunsToWaitFor) return least_pace_.load(std::memory_order_relaxed);
  if (manual_compactions_ > 0) return 0;
  if (!at_limit()) {
    return std::max<uint64_t>(least_pace_, 2 * (runs - kRunsToWaitFor + 1));
  }
  return std::max<uint64_t>(pace_when_full_, kPaceAtLimit);
}

bool Compactor::IsFull() const {
  return at_limit() && manual_compactions_ == 0 && IsWorking();
}

bool Compactor::IsWorking() const {
  return !closing_ && settings_.background_threads &&
         (callers_working_ > 0 || task_.working());
}

bool Compactor::IsSpaceDue(format::KeyspaceId keyspace) const {
  const MutexLock lock(space_due_mutex_);
  return std::binary_search(space_due_.begin(), space_due_.end(), keyspace);
}

absl::Status Compactor::CompactAll() {
  ++manual_compactions_;
  const absl::Cleanup done = [this] { --manual_compactions_; };
  const CallersTurn turn(*this);
  COPPICE_RETURN_IF_ERROR(flush_());

  const MutexLock lock(mutex_);
  FollowKeyspaces();
  std::vector<format::KeyspaceId> ids;
  ids.reserve(keyspaces_.size());
  for (const auto& [id, keyspace] : keyspaces_) ids.push_back(id);
  for (const format::KeyspaceId id : ids) {
    if (!keyspaces_.contains(id)) continue;
    const auto job = keyspaces_.at(id).StartCompactingAll();
    // Other jobs have their turns too, or the runs of writers would pile up.
    while (job != nullptr && !job->done() && keyspaces_.contains(id)) {
      KeyspaceCompactor* const next = NextKeyspace(WriteLoad::kBusy);
      if (next == nullptr) break;
      COPPICE_RETURN_IF_ERROR(
          Step(*next, WriteLoad::kBusy,
               {.cancelled = [this] { return closing_.load(); }}));
    }
  }
  return absl::OkStatus();
}

absl::Status Compactor::FinishOwed() {
  const CallersTurn turn(*this);
  const MutexLock lock(mutex_);
  if (IsFlushDue(WriteLoad::kQuiet)) COPPICE_RETURN_IF_ERROR(flush_());
  COPPICE_RETURN_IF_ERROR(Work(
      kNoLimit, [this] { return closing_.load(); },
      [this]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
        return NextKeyspace(WriteLoad::kQuiet);
      }));
  for (const RunPtr& run : catalog_.view()->AllRuns()) {
    COPPICE_RETURN_IF_ERROR(run->KnownDamage());
  }
  return absl::OkStatus();
}

absl::Status Compactor::Reindex(format::KeyspaceId keyspace) {
  const auto is_done = [&] {
    const std::shared_ptr<const View> view = catalog_.view();
    return PickMisindexed(view->RunsOf(keyspace),
                          view->IndexedFieldsOf(keyspace))
        .empty();
  };
  const CallersTurn turn(*this);
  const MutexLock lock(mutex_);
  // Other jobs get every second step, or the runs of writers would pile up.
  bool own_turn = false;
  const auto next = [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    FollowKeyspaces();
    if (is_done() || !keyspaces_.contains(keyspace))
      return static_cast<KeyspaceCompactor*>(nullptr);
    KeyspaceCompactor& own = keyspaces_.at(keyspace);
    own.StartReindexing();
    own_turn = !own_turn;
    return own_turn && !own.jobs().empty() ? &own
                                           : NextKeyspace(WriteLoad::kQuiet);
  };
  COPPICE_RETURN_IF_ERROR(
      Work(kNoLimit, [this] { return closing_.load(); }, next));
  if (is_done()) return absl::OkStatus();
  const std::shared_ptr<const View> view = catalog_.view();
  for (const RunPtr& run : view->RunsOf(keyspace))
    COPPICE_RETURN_IF_ERROR(run->KnownDamage());
  return absl::OkStatus();
}

absl::Status Compactor::PayForLoad(format::KeyspaceId keyspace,
                                   uint64_t raw_bytes) {
  const auto is_mostly_dead = [&] {
    const absl::StatusOr<PinnedView> pinned = catalog_.Pin();
    return pinned.ok() && EstimateGarbage(pinned->In(keyspace))
                              .At(pinned->now())
                              .Reaches(kGarbageThatALoadPaysFor);
  };
  if (!at_limit() &&
      (catalog_.view()->RunsOf(keyspace).size() < 2 || !is_mostly_dead())) {
    return absl::OkStatus();
  }

  const CallersTurn turn(*this);
  const MutexLock lock(mutex_);
  const auto cancelled = [this] { return closing_.load(); };
  FollowKeyspaces();
  if (!keyspaces_.contains(keyspace)) return absl::OkStatus();
  KeyspaceCompactor& loaded = keyspaces_.at(keyspace);
  COPPICE_RETURN_IF_ERROR(
      Work(kShare * raw_bytes, cancelled, [&]() -> KeyspaceCompactor* {
        loaded.AddDueJobs(WriteLoad::kQuiet);
        return !loaded.jobs().empty() && is_mostly_dead() ? &loaded : nullptr;
      }));
  return Work(kPaceAtLimit * raw_bytes, cancelled,
              [this]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
                KeyspaceCompactor* const next = NextKeyspace(WriteLoad::kQuiet);
                return at_limit() ? next : nullptr;
              });
}

absl::Status Compactor::FlushForSpaceOnClose() {
  const MutexLock lock(mutex_);
  return written_ && IsFlushDue(WriteLoad::kQuiet) ? flush_()
                                                   : absl::OkStatus();
}

absl::Status Compactor::CompactOnClose(uint64_t written_bytes) {
  const MutexLock lock(mutex_);
  // A job must not outlive the store, or it would keep its files open.
  const absl::Cleanup drop_jobs = [this]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    keyspaces_.clear();
  };
  if (written_bytes == 0) return absl::OkStatus();

  // A small delete can free much. So if half of a keyspace is dead, any opening
  // that wrote does the most that closing may, which frees about as much as it
  // writes.
  FollowKeyspaces();
  const bool half_dead =
      std::any_of(keyspaces_.begin(), keyspaces_.end(), [](auto& entry) {
        return entry.second.CurrentGarbage(/*memtables=*/false)
            .Reaches(kGarbageUnderWrites);
      });
  const uint64_t most = settings_.memtable_bytes;
  const uint64_t budget = half_dead
                              ? most
                              : std::min(most, kShare * written_bytes +
                                                   settings_.movable_raw_bytes);

  // Each step takes several syncs however little it writes, so the budget alone
  // would not bound the time of many small keyspaces.
  size_t visits_left = 32 + keyspaces_.size() / 4;
  const KeyspaceCompactor* last = nullptr;
  return Work(
      budget, [] { return false; },
      [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
        KeyspaceCompactor* const next = NextKeyspace(WriteLoad::kQuiet);
        if (std::exchange(last, next) != next) --visits_left;
        return visits_left > 0 ? next : nullptr;
      });
}

absl::Status Compactor::Work(uint64_t budget,
                             const std::function<bool()>& cancelled,
                             absl::FunctionRef<KeyspaceCompactor*()> next) {
  for (const uint64_t start = work_done_; work_done_ - start < budget;) {
    if (cancelled()) return ClosedError();
    KeyspaceCompactor* const keyspace = next();
    PublishJobs();
    if (keyspace == nullptr) break;
    const uint64_t left = budget - (work_done_ - start);
    // There may be no second step. The newest job frees a place soonest, but
    // the oldest frees the space.
    if (left < settings_.segment_raw_bytes)
      keyspace->GiveTurnTo(/*oldest=*/!at_limit());
    const uint64_t step = StepSizeFor(keyspace->next_job(), left);
    if (step == 0) break;
    COPPICE_RETURN_IF_ERROR(
        Step(*keyspace, WriteLoad::kQuiet,
             {.max_work_bytes = step, .cancelled = cancelled}));
  }
  return absl::OkStatus();
}

uint64_t Compactor::StepSizeFor(const CompactionJob& job, uint64_t left) const {
  // Each step writes a segment, and tiny steps would leave a large store in
  // thousands of them. So a small payer takes a larger step, but only now and
  // then.
  constexpr uint64_t kMostSteps = 128;
  const uint64_t least = std::min<uint64_t>(job.total_work() / kMostSteps,
                                            settings_.memtable_bytes);
  if (left >= least) return std::max(left, settings_.movable_raw_bytes);
  const uint64_t sequence = catalog_.view()->memtables.front()->last_sequence();
  const uint64_t draw = (sequence * format::kGoldenRatio) >> 32;
  return draw % least < left ? least : 0;
}

absl::StatusOr<BackgroundTask::Next> Compactor::BackgroundStep(bool idle) {
  using Next = BackgroundTask::Next;
  bool gave_way = false;
  const auto cancelled = [this, &gave_way] {
    gave_way = gave_way || callers_working_ > 0 || closing_;
    return gave_way;
  };
  if (cancelled()) return Next::kNothing;
  // A program that only reads may be gone before a step could end.
  if (!idle && !written_) return Next::kMoreWhenIdle;

  const MutexLock lock(mutex_);
  const format::UnixMillis start = catalog_.Now();
  WriteLoad load = WriteLoad::kBusy;
  if (idle) {
    const bool writes =
        has_jobs_ ? writes_unseen_.load() : writes_unseen_.exchange(false);
    load = writes ? WriteLoad::kIdle : WriteLoad::kQuiet;
    // Without a thread, this may be running inside a flush already.
    if (!has_jobs_ && settings_.background_threads && IsFlushDue(load)) {
      COPPICE_RETURN_IF_ERROR(flush_());
      // The flush has made the store seem busy, so the job is chosen now.
      NextKeyspace(load);
      return Next::kMore;
    }
  }
  KeyspaceCompactor* const keyspace = NextKeyspace(load);
  if (keyspace == nullptr)
    return MayBeDueLater(load) ? Next::kMoreWhenIdle : SetAlarm(start);

  const absl::Status stepped = Step(
      *keyspace, load, {.nobody_waits = pace() == 0, .cancelled = cancelled});
  if (cancelled()) return Next::kNothing;
  COPPICE_RETURN_IF_ERROR(stepped);
  return Next::kMore;
}

bool Compactor::MayBeDueLater(WriteLoad load) {
  if (load == WriteLoad::kQuiet) return false;
  if (load == WriteLoad::kIdle) {
    return format::HasExpired(TimeWhenMemtableExpires(), catalog_.Now()) ||
           std::any_of(keyspaces_.begin(), keyspaces_.end(), [](auto& entry) {
             return entry.second.CurrentGarbage(/*memtables=*/true)
                 .AfterFlush()
                 .Reaches(kGarbageWhenQuiet);
           });
  }
  if (MayOweWork()) return true;
  // The next write must wake the task again, and one may have come just now.
  writes_unseen_ = false;
  return MayOweWork();
}

BackgroundTask::Next Compactor::SetAlarm(format::UnixMillis seen) {
  format::UnixMillis earliest = format::kNever;
  const auto consider = [&](format::UnixMillis time) {
    if (time > seen) earliest = std::min(earliest, time);
  };
  if ((catalog_.features() & format::kExpiryFeature) != 0) {
    consider(TimeWhenMemtableExpires());
    for (auto& [id, keyspace] : keyspaces_)
      consider(keyspace.TimeWhenSpaceIsDue());
  }
  alarm_time_ = earliest;
  return earliest == format::kNever ? BackgroundTask::Next::kNothing
                                    : BackgroundTask::Next::kMoreAtAlarm;
}

format::UnixMillis Compactor::TimeWhenMemtableExpires() const {
  return catalog_.view()->memtables.front()->deadline_sample().TimeOfHalf(
      settings_.movable_raw_bytes);
}

bool Compactor::IsFlushDue(WriteLoad load) {
  if (load == WriteLoad::kQuiet &&
      format::HasExpired(TimeWhenMemtableExpires(), catalog_.Now()))
    return true;
  FollowKeyspaces();
  return std::any_of(keyspaces_.begin(), keyspaces_.end(), [load](auto& entry) {
    return entry.second.IsFlushDue(load);
  });
}

void Compactor::FollowKeyspaces() {
  const std::shared_ptr<const View> view = catalog_.view();
  std::erase_if(keyspaces_, [&view](const auto& entry) {
    return view->Find(entry.first) == nullptr;
  });
  for (const KeyspaceRuns& keyspace : view->keyspaces) {
    keyspaces_.try_emplace(keyspace.name.id, keyspace.name.id, catalog_,
                           segment_writer_, settings_, closing_);
  }
}

KeyspaceCompactor* Compactor::NextKeyspace(WriteLoad load) {
  FollowKeyspaces();
  const absl::Cleanup publish = [this]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    PublishJobs();
  };
  // They sort by the places that they have left, and then by how long they have
  // waited. The subtraction of ids wraps.
  std::vector<std::pair<size_t, format::KeyspaceId>> order;
  {
    const std::shared_ptr<const View> view = catalog_.view();
    for (const auto& [id, keyspace] : keyspaces_) {
      const size_t runs = keyspace.RunsInUse(*view);
      order.emplace_back(runs < kRunsToWaitFor
                             ? kMaxRuns
                             : kMaxRuns - std::min(runs, kMaxRuns),
                         id - last_turn_ - 1);
    }
  }
  std::sort(order.begin(), order.end());
  for (const auto& [places, distance] : order) {
    const format::KeyspaceId id = last_turn_ + 1 + distance;
    KeyspaceCompactor& keyspace = keyspaces_.at(id);
    keyspace.AddDueJobs(load);
    if (keyspace.jobs().empty()) continue;
    last_turn_ = id;
    return &keyspace;
  }
  return nullptr;
}

absl::Status Compactor::Step(KeyspaceCompactor& keyspace, WriteLoad load,
                             SegmentWriteOptions options) {
  options.work_done = &work_done_;
  const auto ended = keyspace.StepNextJob(load, std::move(options));
  PublishJobs();
  COPPICE_ASSIGN_OR_RETURN(const std::optional<CompactionEvent> event, ended);
  if (event) settings_.listener().OnCompaction(*event);
  return absl::OkStatus();
}

void Compactor::PublishJobs() {
  size_t job_count = 0;
  size_t without_output = 0;
  uint64_t shortest = kNoLimit;
  bool only_long = true;
  bool in_arrears = false;
  std::vector<format::KeyspaceId> space_due;
  for (const auto& [id, keyspace] : keyspaces_) {
    if (keyspace.space_is_due()) space_due.push_back(id);
    without_output = std::max(without_output, keyspace.jobs_without_output());
    for (const auto& job : keyspace.jobs()) {
      ++job_count;
      shortest = std::min(shortest, job->total_work());
      only_long = only_long && job->is_long();
      in_arrears = in_arrears || keyspace.in_arrears();
    }
  }
  jobs_without_output_ = without_output;
  has_jobs_ = job_count > 0;
  only_long_jobs_ = job_count > 0 && only_long;
  least_pace_ = in_arrears && manual_compactions_ == 0 ? kPaceInArrears : 0;
  // At this pace a job ends before the last memtable fills, about half of which
  // is keys and values. So writers slow down and need not stop.
  pace_when_full_ = shortest * job_count / (settings_.memtable_bytes / 2);

  const MutexLock lock(space_due_mutex_);
  space_due_ = std::move(space_due);
}

}  // namespace coppice::engine
