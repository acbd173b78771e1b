#include "engine/write/commit_queue.h"

#include <algorithm>
#include <new>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/functional/function_ref.h"
#include "engine/compaction/planner.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Returns whether `test` holds for the hash of a key that the batch changes. A
// deleted range counts as such a key.
bool AnyKey(const format::Batch& batch,
            absl::FunctionRef<bool(uint64_t)> test) {
  bool any = false;
  format::ForEachChange(batch, [&](const auto& switched, const auto& change) {
    any = any || change.kind == format::OperationKind::kDeleteRange ||
          test(format::Hash(change.key) + switched.keyspace);
  });
  return any;
}

// While a write has overtaken another, the contents are no prefix of the log.
// So they get positions that no commit has.
format::Timeline Detour(const format::Timeline& timeline) {
  return format::Timeline::Own(~timeline.id, timeline.lead);
}

}  // namespace

CommitQueue::Turn::Turn(CommitQueue& queue, bool wait)
    : queue_(queue),
      among_handles_(wait || !queue.has_turn_ ? queue.shared_.get() : nullptr,
                     wait) {
  if (queue.shared_ != nullptr && !among_handles_.is_held()) {
    status_ = ClosedError();
    return;
  }
  const MutexLock lock(queue.mutex_);
  while (queue.has_turn_ || queue.held_back_ > 0) {
    if (!wait) return;
    queue.changed_.Wait(queue.mutex_);
  }
  if (queue.shared_ != nullptr) status_ = Settle();
  if (!status_.ok()) return;
  is_held_ = queue.has_turn_ = true;
  while (!queue.queue_.empty()) queue.changed_.Wait(queue.mutex_);
}

absl::Status CommitQueue::Turn::Settle() {
  absl::Status synced =
      queue_.shared_->Await(/*sync=*/false, among_handles_, true);
  COPPICE_RETURN_IF_ERROR(queue_.catalog_.follower()->CatchUp());
  // If the sync has failed, that is a Failure::kLog by now.
  return queue_.shared_->has_invisible_writes() ? synced : absl::OkStatus();
}

CommitQueue::Turn::~Turn() {
  if (!is_held_) return;
  if (std::uncaught_exceptions() > exceptions_)
    queue_.catalog_.failures().Set(Failure::kMemory, queue_.out_of_memory_);
  const MutexLock lock(queue_.mutex_);
  queue_.EndTurn(*this);
}

absl::Status CommitQueue::Turn::StartLog() {
  if (queue_.shared_ != nullptr) return queue_.shared_->Start();
  if (queue_.wal_.has_current()) return absl::OkStatus();
  COPPICE_RETURN_IF_ERROR(queue_.wal_.Start(last_sequence() + 1));
  queue_.catalog_.folder().handle().SetReserve(kReserveBytes);
  return absl::OkStatus();
}

absl::StatusOr<bool> CommitQueue::Turn::CloseLog(bool is_last) {
  absl::StatusOr<bool> is_outdated = queue_.wal_.Close();
  COPPICE_RETURN_IF_ERROR(status_);
  if (queue_.shared_ == nullptr) return is_outdated;
  if (is_last) {
    is_outdated = queue_.shared_->SealForClosing();
  } else {
    const MutexLock lock(queue_.mutex_);
    const absl::Status synced = queue_.shared_->SyncOwnWrites(among_handles_);
    if (!synced.ok()) is_outdated = synced;
    COPPICE_RETURN_IF_ERROR(queue_.catalog_.follower()->CatchUp());
  }
  return queue_.catalog_.failures().Has(Failure::kLog) ? false : is_outdated;
}

absl::Status CommitQueue::Turn::Sync() {
  if (queue_.shared_ != nullptr)
    COPPICE_RETURN_IF_ERROR(queue_.shared_->SealIfSpoiled());
  const MutexLock lock(queue_.mutex_);
  if (queue_.shared_ == nullptr) return queue_.wal_.Sync(queue_.mutex_);
  absl::Status synced = queue_.shared_->Await(true, among_handles_, true);
  synced.Update(queue_.catalog_.follower()->CatchUp());
  return synced;
}

absl::Status CommitQueue::Turn::SwitchMemtable(size_t expected_keys) {
  if (queue_.shared_ != nullptr) return queue_.shared_->SwitchMemtable();
  queue_.wal_.Retire();
  const auto fresh = std::make_shared<Memtable>(
      queue_.arenas_, queue_.memtable_bytes_, last_sequence(), expected_keys);
  const uint64_t last_log = queue_.wal_.last_started();
  queue_.catalog_.Update([&](StoreState& state) {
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
  queue_.Adopt(fresh);
  return absl::OkStatus();
}

absl::Status CommitQueue::Turn::CommitRuns(RunSpan runs, Catalog::Edit edit) {
  // Later writes go to a new memtable, so that a reader who holds the view from
  // before the runs cannot see them.
  const auto fresh = std::make_shared<Memtable>(
      queue_.arenas_, queue_.memtable_bytes_, last_sequence() + 1);
  const auto add_runs = [&](StoreState& state) {
    edit(state);
    state.view.memtables = {fresh};
    state.flushed_sequence = fresh->base_sequence();
  };
  COPPICE_RETURN_IF_ERROR(queue_.catalog_.Commit(add_runs, runs));
  queue_.Adopt(fresh);
  queue_.written_ += WorkIn(runs);
  return absl::OkStatus();
}

CommitQueue::CommitQueue(Catalog& catalog, StoreFiles& files,
                         size_t memtable_bytes,
                         std::shared_ptr<ArenaPool> arenas)
    : catalog_(catalog),
      wal_(files, catalog),
      shared_(catalog.follower() != nullptr
                  ? std::make_unique<SharedLog>(catalog, files)
                  : nullptr),
      memtable_bytes_(memtable_bytes),
      arenas_(std::move(arenas)),
      out_of_memory_(absl::FailedPreconditionError(
          "memory ran out in the middle of a write; reopen the store")) {
  Adopt(catalog.view()->memtables.front());
}

std::optional<absl::Status> CommitQueue::TryCommit(const PendingWrite& write,
                                                   bool sync, Turn* turn) {
  SharedLog::Lock own_lock(turn == nullptr ? shared_.get() : nullptr);
  SharedLog::Lock& among_handles =
      turn != nullptr ? turn->among_handles_ : own_lock;
  const MutexLock lock(mutex_);
  if (has_turn_ && turn == nullptr) [[unlikely]] {
    ++held_back_;
    while (has_turn_) changed_.Wait(mutex_);
    if (--held_back_ == 0) changed_.NotifyAll();
  }
  if (shared_ != nullptr) {
    if (!among_handles.is_held()) return ClosedError();
    COPPICE_RETURN_IF_ERROR(catalog_.follower()->CatchUp());
  }
  if (!IsReadyFor(write.batch, turn != nullptr)) return std::nullopt;
  if (write.tables_era && *write.tables_era != catalog_.erasures().era())
    return OutdatedTablesError();
  Entry entry = {write.batch, sync, write.check && write.reads_other_keys};
  try {
    const bool depends = queued_changes_ > 0 && DependsOnQueue(entry);
    catalog_.Now();  // The time that is logged with the write is to be new.
    if (!write.keyspaces.empty())
      entry.status = catalog_.CheckKeyspaces(write.keyspaces);
    if (write.check && entry.status.ok())
      entry.status = Check(write, depends, entry);
    if (!entry.status.ok()) entry.batch = {};
    if (write.timeline != nullptr) {
      entry.timeline = *write.timeline;
    } else if (shared_ != nullptr) {
      entry.timeline = shared_->own_timeline();
    } else {
      entry.timeline = wal_.own_timeline();
    }
    shared_ != nullptr ? AppendShared(entry, among_handles, turn)
                       : Enqueue(entry, depends, turn);
  } catch (const std::bad_alloc&) {
    catalog_.failures().Set(Failure::kMemory, out_of_memory_);
    // A sync that another thread has under way still owns its entries.
    if (!is_syncing_) Dequeue(queue_.size(), out_of_memory_);
    if (shared_ == nullptr || among_handles.is_held())
      LimitClock(format::kNever);
    throw;
  }
  return std::move(entry.status);
}

inline void CommitQueue::Enqueue(Entry& entry, bool depends, Turn* turn) {
  if (entry.batch.count > 0) {
    entry.status = wal_.WithRoomFor(
        entry.batch, [&] { return wal_.Append(entry.batch, entry.timeline); });
    if (!entry.status.ok()) entry.batch = {};
  }
  written_.store(written_bytes() + entry.batch.bytes.size(),
                 std::memory_order_relaxed);
  // Even a refusal waits for the writes that it has seen, which may yet fail.
  if (depends || (entry.sync && entry.status.ok())) {
    queue_.push_back(&entry);
    queued_bytes_ += entry.batch.bytes.size();
    queued_changes_ += entry.batch.count;
    if (turn != nullptr) EndTurn(*turn);
    while (!entry.is_done) is_syncing_ ? changed_.Wait(mutex_) : SyncQueued();
  } else if (entry.batch.count > 0) {
    is_reordered_ = queued_changes_ > 0;
    memtable_->SetTimeline(is_reordered_ ? Detour(entry.timeline)
                                         : entry.timeline);
    memtable_->Apply(entry.batch);
    NotePublished();
  }
  if (limits_clock_) LimitClock(format::kNever);
}

void CommitQueue::AppendShared(Entry& entry, SharedLog::Lock& among_handles,
                               Turn* turn) {
  // The clock's limit belongs to the holder of the lock.
  const bool keeps_lock = limits_clock_;
  bool must_wait = entry.sync && entry.status.ok();
  if (entry.batch.count > 0) {
    entry.status = wal_.WithRoomFor(entry.batch, [&] {
      return shared_->Append(entry.batch, entry.timeline, entry.sync);
    });
    must_wait &= entry.status.ok();
    if (entry.status.ok()) written_ += entry.batch.bytes.size();
    NotePublished();
  }
  if (must_wait || shared_->has_invisible_writes()) {
    if (turn != nullptr) EndTurn(*turn);
    absl::Status synced = shared_->Await(must_wait, among_handles, keeps_lock);
    if (!synced.ok()) entry.status = std::move(synced);
  }
  if (keeps_lock) LimitClock(format::kNever);
}

inline void CommitQueue::NotePublished() {
  used_.store(memtable().used_bytes(), std::memory_order_relaxed);
  if (shared_ == nullptr && catalog_.keeps_history())
    catalog_.ShowVisible(memtable_->last_sequence());
}

void CommitQueue::Close() {
  if (shared_ != nullptr) shared_->Close();
  Adopt(nullptr);
}

bool CommitQueue::HasRoomFor(const format::Batch& batch) {
  const MutexLock lock(mutex_);
  return wal_.is_closed() || Fits(batch);
}

std::optional<PinnedView> CommitQueue::PinDurable() {
  Turn turn(*this, /*wait=*/false);
  if (!turn.is_held() || catalog_.failures().BlockWrites() || !turn.Sync().ok())
    return std::nullopt;
  return *catalog_.Pin();
}

inline bool CommitQueue::IsReadyFor(const format::Batch& batch,
                                    bool has_turn) const {
  if (catalog_.failures().BlockWrites() || wal_.is_closed()) return false;
  if (batch.count == 0) return true;
  return (shared_ != nullptr ? shared_->is_open() : wal_.has_current()) &&
         (batch.features & ~catalog_.features()) == 0 && Fits(batch) &&
         (has_turn || !format::HasExpired(batch.earliest_deadline,
                                          catalog_.clock().Latest()));
}

inline bool CommitQueue::Fits(const format::Batch& batch) const {
  const size_t bytes = queued_bytes_ + batch.bytes.size();
  // An empty memtable has room for any one write, but not for a second.
  // A follower makes one that suits the write.
  if (memtable().HasRoomFor(bytes, queued_changes_ + batch.count) ||
      (shared_ != nullptr && memtable().empty()))
    return queued_bytes_ <= memtable_bytes_;
  // Deletes may be what it takes for flushes to succeed again.
  return catalog_.failures().Has(Failure::kFlush) &&
         format::OnlyDeletes(batch) &&
         memtable().used_bytes() + bytes < memtable_bytes_ / 2 * 3;
}

bool CommitQueue::DependsOnQueue(const Entry& entry) {
  if (entry.reads_other_keys) return true;
  if (entry.batch.count == 0) return false;
  if (catalog_.keeps_history()) return true;
  for (; hashed_entries_ < queue_.size(); ++hashed_entries_) {
    const Entry& queued = *queue_[hashed_entries_];
    const auto note = [this](uint64_t key) ABSL_NO_THREAD_SAFETY_ANALYSIS {
      queued_keys_.insert(key);
      return false;
    };
    // What is staged has its sequence numbers, and cannot be overtaken.
    if (queued.reads_other_keys || queued.end || AnyKey(queued.batch, note))
      return true;
  }
  return queue_.front()->end ||
         AnyKey(entry.batch,
                [this](uint64_t key) ABSL_NO_THREAD_SAFETY_ANALYSIS {
                  return queued_keys_.contains(key);
                });
}

absl::Status CommitQueue::Check(const PendingWrite& write, bool sees_queue,
                                Entry& entry) {
  const bool has_deadlines =
      (catalog_.features() & format::kExpiryFeature) != 0;
  if (has_deadlines) catalog_.clock().Stop();  // While the check looks.
  const absl::Cleanup go_on = [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    if (has_deadlines) LimitClock(entry.valid_until);
  };
  const Follower::Busy busy(catalog_.follower());
  if (sees_queue) StageQueued(queue_.size());
  COPPICE_ASSIGN_OR_RETURN(PinnedView present, catalog_.Pin());
  present.read_point = memtable().StagedReadPoint(present.now());
  absl::Status checked =
      (*write.check)(present, entry.batch, entry.valid_until);
  if (!checked.ok() || entry.batch.count == 0)
    entry.valid_until = format::kNever;
  return checked;
}

void CommitQueue::StageQueued(size_t count) {
  for (size_t i = 0; i < count; ++i) {
    if (queue_[i]->end) continue;
    if (queue_[i]->batch.count > 0) {
      // With the last, the memtable has the same writes as the log again.
      is_reordered_ =
          is_reordered_ &&
          std::any_of(
              queue_.begin() + static_cast<ptrdiff_t>(i) + 1, queue_.end(),
              [](const Entry* later) { return later->batch.count > 0; });
      const format::Timeline& timeline = queue_[i]->timeline;
      memtable_->SetTimeline(is_reordered_ ? Detour(timeline) : timeline);
    }
    memtable_->Stage(queue_[i]->batch);
    queue_[i]->end = memtable_->StagedReadPoint(/*now=*/0);
  }
}

void CommitQueue::SyncQueued() {
  size_t count = queue_.size();
  is_syncing_ = true;
  const absl::Cleanup ended = [this]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    is_syncing_ = false;
  };
  absl::Status synced = wal_.Sync(mutex_);
  synced.Update(catalog_.failures().CauseOf(Failure::kMemory));
  if (!synced.ok()) {
    // The failure sees to it that this memtable takes no more.
    memtable_->AbandonStaged();
    return Dequeue(queue_.size(), synced);
  }
  while (count < queue_.size() && !queue_[count]->sync) ++count;
  StageQueued(count);
  memtable_->Publish(*queue_[count - 1]->end);
  NotePublished();
  Dequeue(count, synced);
}

void CommitQueue::Dequeue(size_t count, const absl::Status& status) {
  for (; count > 0; --count, queue_.pop_front()) {
    Entry& entry = *queue_.front();
    queued_bytes_ -= entry.batch.bytes.size();
    queued_changes_ -= entry.batch.count;
    if (!status.ok()) entry.status = status;
    entry.is_done = true;
  }
  queued_keys_.clear();
  hashed_entries_ = 0;
  changed_.NotifyAll();
}

void CommitQueue::LimitClock(format::UnixMillis valid_until) {
  for (const Entry* entry : queue_)
    valid_until = std::min(valid_until, entry->valid_until);
  limits_clock_ = valid_until != format::kNever;
  catalog_.clock().SetLimit(limits_clock_ ? valid_until - 1 : format::kNever);
}

void CommitQueue::EndTurn(Turn& turn) {
  turn.is_held_ = has_turn_ = false;
  changed_.NotifyAll();
}

void CommitQueue::Adopt(std::shared_ptr<Memtable> memtable) {
  if (shared_ != nullptr) return;
  const MutexLock lock(mutex_);
  memtable_.swap(memtable);
  used_ = memtable_ != nullptr ? memtable_->used_bytes() : 0;
}

}  // namespace coppice::engine
