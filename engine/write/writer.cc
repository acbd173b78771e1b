#include "engine/write/writer.h"

#include <algorithm>
#include <chrono>
#include <thread>
#include <utility>
#include <vector>

#include "engine/read/expiring_keys.h"
#include "engine/version/view.h"
#include "engine/write/batch_builder.h"
#include "engine/write/pending_write.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

constexpr std::chrono::milliseconds kPause(1);

// Closing leaves this much in logs, rather than make a tiny segment. More would
// slow the next open.
constexpr size_t kMaxKeptLogs = 8;
constexpr uint64_t kMaxKeptLogBytes = 128 * format::kKiB;

bool AreWorthKeeping(const std::vector<format::LogMetadata>& logs) {
  uint64_t bytes = 0;
  for (const format::LogMetadata& log : logs) bytes += log.sealed_bytes;
  return logs.size() <= kMaxKeptLogs && bytes <= kMaxKeptLogBytes;
}

}  // namespace

Writer::Writer(Catalog& catalog, WalManager& wal, Flusher& flusher,
               Compactor& compactor, const Settings& settings,
               std::shared_ptr<ArenaPool> pool)
    : catalog_(catalog),
      flusher_(flusher),
      compactor_(compactor),
      settings_(settings),
      pool_(std::move(pool)),
      memtable_(catalog.view()->memtables.front()),
      wal_(wal),
      controller_(settings.memtable_bytes, settings.listener()) {}

absl::Status Writer::Write(PendingWrite write, bool sync) {
  if (write.batch.count == 0 && sync) return Sync();
  if (sync) {
    return group_commit_.Write(write, [this](auto group) {
      const PoisoningLock lock(mutex_, poisoned_);
      WriteGroup(group);
    });
  }
  const PoisoningLock lock(mutex_, poisoned_);
  if (write.batch.count == 0) return CheckOpen();
  Throttle(write.batch.bytes.size(), write.batch.count);
  COPPICE_RETURN_IF_ERROR(FollowClockBackFor(write.batch.earliest_deadline));
  return WriteUnsynced(write);
}

absl::Status Writer::Write(const format::KeyspaceName& keyspace,
                           const format::Operation& change, bool sync) {
  if (sync)
    return Write(
        {format::SingleBatch().Encode(keyspace, change), NamedAmong(keyspace)},
        sync);
  const PoisoningLock lock(mutex_, poisoned_);
  Throttle(keyspace.name.size() + change.key.size() + change.value.size(), 1);
  COPPICE_RETURN_IF_ERROR(FollowClockBackFor(change.deadline));
  PendingWrite write = {single_.Encode(keyspace, change), NamedAmong(keyspace)};
  absl::Status written = WriteUnsynced(write);
  single_.Release();
  return written;
}

absl::Status Writer::RunAlone(absl::FunctionRef<absl::Status()> work) {
  const PoisoningLock lock(mutex_, poisoned_);
  COPPICE_RETURN_IF_ERROR(SyncLocked());
  absl::Status done = work();
  must_retract_ = !done.ok();
  return done;
}

absl::Status Writer::Ingest(
    std::span<const format::KeyspaceName> existing,
    format::UnixMillis earliest_deadline, Catalog::Edit prepare,
    absl::FunctionRef<absl::StatusOr<std::vector<RunPtr>>(uint64_t)>
        make_runs) {
  const PoisoningLock lock(mutex_, poisoned_);
  COPPICE_RETURN_IF_ERROR(CheckOpen());
  COPPICE_RETURN_IF_ERROR(catalog_.CheckKeyspaces(existing));
  COPPICE_RETURN_IF_ERROR(FollowClockBackFor(earliest_deadline));
  COPPICE_RETURN_IF_ERROR(FlushLocked());
  COPPICE_DCHECK(memtable_->empty() && !wal_.has_current());
  // So a numbered load that a manifest knows nothing of proves that manifest
  // outdated; see manifest_check.h.
  COPPICE_RETURN_IF_ERROR(catalog_.RecordFileNumbers());
  const uint64_t sequence = memtable_->last_sequence() + 1;
  COPPICE_ASSIGN_OR_RETURN(const std::vector<RunPtr> runs, make_runs(sequence));
  // Later writes go to a new memtable, so that a reader who holds the view from
  // before the runs cannot see them.
  std::shared_ptr<Memtable> fresh = NewMemtable(sequence, 0);
  COPPICE_RETURN_IF_ERROR(catalog_.Commit([&](StoreState& state) {
    prepare(state);
    state.view.memtables = {fresh};
    for (const RunPtr& run : runs) state.view.AddNewestRun(run);
    state.flushed_sequence = sequence;
  }));
  memtable_ = std::move(fresh);
  written_bytes_ += WorkIn(runs);
  return absl::OkStatus();
}

void Writer::WaitForPlace() {
  if (!compactor_.IsBrieflyFull()) return;
  controller_.Stall(StallEvent::Reason::kCompaction, [this] {
    while (compactor_.IsBrieflyFull()) std::this_thread::sleep_for(kPause);
  });
}

uint64_t Writer::written_bytes() {
  const MutexLock lock(mutex_);
  return written_bytes_;
}

absl::Status Writer::Sync() {
  const PoisoningLock lock(mutex_, poisoned_);
  return SyncLocked();
}

absl::Status Writer::SyncLocked() {
  COPPICE_RETURN_IF_ERROR(CheckOpen());
  COPPICE_RETURN_IF_ERROR(catalog_.RetractFailedCommit());
  return wal_.in_doubt() ? FlushLocked() : wal_.Sync();
}

absl::Status Writer::Flush(Effort effort) {
  {
    const PoisoningLock lock(mutex_, poisoned_);
    COPPICE_RETURN_IF_ERROR(CheckOpen());
    COPPICE_RETURN_IF_ERROR(catalog_.RetractFailedCommit());
    COPPICE_RETURN_IF_ERROR(SwitchMemtable(0));
  }
  // Writes go on meanwhile.
  COPPICE_RETURN_IF_ERROR(flusher_.FlushImmutable(effort));
  // If there was nothing to write, this is all that would notice a removal.
  return catalog_.folder().handle().CheckExists();
}

absl::Status Writer::Close() {
  const PoisoningLock lock(mutex_, poisoned_);
  absl::Status closed = CloseLocked();
  memtable_.reset();
  return closed;
}

absl::Status Writer::CloseLocked() {
  COPPICE_RETURN_IF_ERROR(CheckOpen());
  const bool outdated = wal_.Close();
  if (wal_.in_doubt()) return FlushLocked();
  COPPICE_RETURN_IF_ERROR(catalog_.RetractFailedCommit());
  // Every write is durable by now. The rest only serves the next opening, so a
  // disk that is too full for it is no failure.
  if (!AreWorthKeeping(catalog_.state().logs)) {
    absl::Status flushed = FlushLocked();
    if (!absl::IsResourceExhausted(flushed)) return flushed;
  }
  if (!outdated) return absl::OkStatus();
  return IgnoreFullDisk(catalog_.Commit([](StoreState& /*with the seals*/) {}));
}

absl::Status Writer::CheckOpen() const {
  if (memtable_ == nullptr) return ClosedError();
  if (!poisoned_) return absl::OkStatus();
  return absl::FailedPreconditionError(
      "memory ran out in the middle of a write; reopen the store");
}

absl::Status Writer::WriteUnsynced(PendingWrite& write) {
  COPPICE_RETURN_IF_ERROR(MakeRoomForWrite(
      write.batch.bytes.size(), write.batch.count, write.batch.features));
  StoreClock::Hold hold(catalog_.clock());
  COPPICE_RETURN_IF_ERROR(CheckLogAndStage(write, hold));
  Publish();
  return absl::OkStatus();
}

void Writer::WriteGroup(std::span<PendingWrite* const> group) {
  size_t bytes = 0;
  size_t operations = 0;
  format::Features features = 0;
  format::UnixMillis earliest_deadline = format::kNever;
  for (const PendingWrite* write : group) {
    bytes += write->batch.bytes.size();
    operations += write->batch.count;
    features |= write->batch.features;
    earliest_deadline =
        std::min(earliest_deadline, write->batch.earliest_deadline);
  }
  Throttle(bytes, operations);
  absl::Status shared = FollowClockBackFor(earliest_deadline);
  if (shared.ok()) shared = MakeRoomForWrite(bytes, operations, features);
  if (shared.ok()) {
    StoreClock::Hold hold(catalog_.clock());
    for (PendingWrite* write : group)
      write->status = CheckLogAndStage(*write, hold);
    shared = wal_.Sync();
    if (shared.ok()) {
      Publish();
    } else {
      // The doubt sees to it that this memtable is flushed before the next
      // write.
      COPPICE_DCHECK(wal_.in_doubt());
      memtable_->AbandonStaged();
    }
  }
  for (PendingWrite* write : group) write->status.Update(shared);
}

absl::Status Writer::CheckLogAndStage(PendingWrite& write,
                                      StoreClock::Hold& hold) {
  if (!write.keyspaces.empty())
    COPPICE_RETURN_IF_ERROR(catalog_.CheckKeyspaces(write.keyspaces));
  if (must_retract_) {
    COPPICE_RETURN_IF_ERROR(catalog_.RetractFailedCommit());
    must_retract_ = false;
  }
  // This also brings the time that is logged with the write up to date.
  const bool has_deadlines = catalog_.Now() != 0;
  if (write.check) {
    if (has_deadlines) hold.Stop();
    COPPICE_ASSIGN_OR_RETURN(PinnedView present, catalog_.Pin());
    COPPICE_DCHECK(present.view->memtables.front() == memtable_);
    present.read_point = memtable_->StagedReadPoint(present.now());
    format::UnixMillis valid_until = format::kNever;
    absl::Status checked = (*write.check)(present, write.batch, valid_until);
    const bool writes = checked.ok() && write.batch.count > 0;
    hold.ResumeUntil(writes ? valid_until : format::kNever);
    if (!writes) return checked;
  }
  COPPICE_RETURN_IF_ERROR(wal_.Append(write.batch.bytes));
  memtable_->Stage(write.batch);
  written_bytes_ += write.batch.bytes.size();
  return absl::OkStatus();
}

void Writer::Publish() {
  memtable_->Publish();
  compactor_.NoteWrite();
}

void Writer::WaitForCompaction(size_t bytes, size_t operations, uint64_t pace) {
  std::chrono::nanoseconds delay =
      WriteController::DelayForRuns(catalog_.run_count(), bytes);
  if (pace != 0 && memtable_ != nullptr) {
    if (compactor_.at_limit()) {
      // This memtable has to last until there is a place for it.
      const size_t capacity = settings_.memtable_bytes;
      const size_t room =
          capacity - std::min(capacity, memtable_->memory_bytes());
      pace = pace * capacity / std::max(room, capacity / 64);
    }
    delay += controller_.DelayForDebt(bytes, pace, compactor_.work_done());
  }
  const std::chrono::nanoseconds sleep = controller_.AddDelay(delay);
  if (sleep.count() > 0) {
    if (compactor_.IsWorking() ||
        catalog_.run_count() > WriteController::kRunsBeforeDelay) {
      // It keeps the lock, so that all writers are slowed together.
      controller_.Stall(StallEvent::Reason::kCompaction,
                        [sleep] { std::this_thread::sleep_for(sleep); });
    } else {
      controller_.ForgiveDebt();
    }
  }
  const auto must_wait = [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    // The margin is for what the log's encoding adds to `bytes`.
    if (memtable_ == nullptr || memtable_->HasRoomFor(bytes + 32, operations)) {
      return false;
    }
    // Closing forgives a debt, so a share of the arrears must be paid before.
    return compactor_.IsFull() ||
           (compactor_.is_paying_arrears() &&
            controller_.IsDeepInDebt(compactor_.work_done()) &&
            compactor_.IsWorking());
  };
  if (!must_wait()) return;
  controller_.Stall(
      StallEvent::Reason::kCompaction, [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
        while (must_wait()) {
          never_notified_.WaitUntil(mutex_, CondVar::Clock::now() + kPause);
        }
      });
}

absl::Status Writer::MakeRoomForWrite(size_t bytes, size_t operations,
                                      format::Features features) {
  COPPICE_RETURN_IF_ERROR(CheckOpen());

  if (!memtable_->HasRoomFor(bytes, operations)) {
    if (catalog_.run_count_after_flush() > catalog_.run_count()) {
      absl::Status flushed;
      controller_.Stall(StallEvent::Reason::kFlush, [&] {
        flushed = flusher_.FlushImmutable(Effort::kDeferred);
      });
      COPPICE_RETURN_IF_ERROR(flushed);
    }
    COPPICE_RETURN_IF_ERROR(SwitchMemtable(operations));
    if (settings_.flush_when_immutable) flusher_.task().Wake();
  } else if (controller_.CrossesThreshold(memtable_->memory_bytes())) {
    PrepareForSwitch();
  }
  if ((features & ~catalog_.features()) != 0) {
    COPPICE_RETURN_IF_ERROR(catalog_.Commit(
        [features](StoreState& state) { state.view.features |= features; }));
  }
  if (wal_.has_current()) return absl::OkStatus();
  if (wal_.in_doubt()) COPPICE_RETURN_IF_ERROR(FlushLocked(operations));
  return wal_.Start(memtable_->last_sequence() + 1);
}

absl::Status Writer::FollowClockBack() {
  COPPICE_RETURN_IF_ERROR(CheckOpen());
  // A round is repeated if a reader has moved the time on meanwhile.
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(PinnedView present, catalog_.Pin());
    const format::UnixMillis from = present.now();
    const format::UnixMillis to = catalog_.clock().Read();
    if (to >= from) return absl::OkStatus();
    // What has expired must not come back, and no log may keep the later time.
    COPPICE_RETURN_IF_ERROR(DeleteKeysExpiredSince(std::move(present), to));
    COPPICE_RETURN_IF_ERROR(FlushLocked());
    COPPICE_ASSIGN_OR_RETURN(const bool rewound, catalog_.Rewind(from, to));
    if (rewound) return absl::OkStatus();
  }
}

absl::Status Writer::DeleteKeysExpiredSince(PinnedView present,
                                            format::UnixMillis time) {
  BatchBuilder deletes;
  const auto write_deletes = [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    PendingWrite write = {deletes.batch()};
    absl::Status written = WriteUnsynced(write);
    deletes.Clear();
    return written;
  };
  COPPICE_RETURN_IF_ERROR(ForEachKeyExpiredSince(
      std::move(present), time,
      [&](const format::KeyspaceName& keyspace, std::string_view key) {
        deletes.Add(keyspace, format::PutOrDelete(key, std::nullopt));
        return deletes.bytes().size() < settings_.memtable_bytes / 256
                   ? absl::OkStatus()
                   : write_deletes();
      }));
  return deletes.count() == 0 ? absl::OkStatus() : write_deletes();
}

void Writer::PrepareForSwitch() {
  if (wal_.RequestSpare()) {
    flusher_.task().Wake();
  } else if (settings_.background_threads && flusher_.task().busy()) {
    controller_.Stall(StallEvent::Reason::kFlush,
                      [] { std::this_thread::sleep_for(kPause); });
  }
}

absl::Status Writer::SwitchMemtable(size_t expected_keys) {
  // There is memory for only one immutable memtable.
  COPPICE_RETURN_IF_ERROR(flusher_.FlushImmutable(Effort::kDeferred));
  wal_.Retire();
  std::shared_ptr<Memtable> fresh =
      NewMemtable(memtable_->last_sequence(), expected_keys);
  catalog_.Update([&fresh, last_log = wal_.last_started()](StoreState& state) {
    auto& memtables = state.view.memtables;
    COPPICE_DCHECK(memtables.size() == 1);
    if (state.logs.empty() || state.logs.front().number > last_log) {
      // The old memtable has no log, so there is nothing to flush.
      COPPICE_DCHECK(memtables.front()->empty());
      memtables.clear();
    }
    memtables.insert(memtables.begin(), fresh);
    state.last_immutable_log = last_log;
  });
  memtable_ = std::move(fresh);
  controller_.StartMemtable();
  return absl::OkStatus();
}

absl::Status Writer::FlushLocked(size_t expected_keys) {
  COPPICE_RETURN_IF_ERROR(SwitchMemtable(expected_keys));
  COPPICE_RETURN_IF_ERROR(flusher_.FlushImmutable(Effort::kFast));
  wal_.ClearDoubt();
  return absl::OkStatus();
}

std::shared_ptr<Memtable> Writer::NewMemtable(uint64_t base_sequence,
                                              size_t expected_keys) const {
  return std::make_shared<Memtable>(pool_, settings_.memtable_bytes,
                                    base_sequence, expected_keys);
}

}  // namespace coppice::engine
