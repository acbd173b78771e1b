#include "engine/write/commit_queue.h"

#include <algorithm>
#include <new>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/functional/function_ref.h"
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

}  // namespace

CommitQueue::Turn::Turn(CommitQueue& queue, bool wait) : queue_(queue) {
  const MutexLock lock(queue.mutex_);
  while (queue.has_turn_ || queue.held_back_ > 0) {
    if (!wait) return;
    queue.changed_.Wait(queue.mutex_);
  }
  is_held_ = queue.has_turn_ = true;
  while (!queue.queue_.empty()) queue.changed_.Wait(queue.mutex_);
}

CommitQueue::Turn::~Turn() {
  if (!is_held_) return;
  if (std::uncaught_exceptions() > exceptions_)
    queue_.catalog_.failures().Set(Failure::kMemory, queue_.out_of_memory_);
  const MutexLock lock(queue_.mutex_);
  queue_.EndTurn(*this);
}

absl::Status CommitQueue::Turn::Sync() {
  const MutexLock lock(queue_.mutex_);
  return queue_.wal_.Sync(queue_.mutex_);
}

void CommitQueue::Turn::SwitchMemtable(size_t expected_keys) {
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
}

absl::Status CommitQueue::Turn::CommitRuns(uint64_t bytes, Catalog::Edit edit) {
  // Later writes go to a new memtable, so that a reader who holds the view from
  // before the runs cannot see them.
  const auto fresh = std::make_shared<Memtable>(
      queue_.arenas_, queue_.memtable_bytes_, last_sequence() + 1);
  COPPICE_RETURN_IF_ERROR(queue_.catalog_.Commit([&](StoreState& state) {
    edit(state);
    state.view.memtables = {fresh};
    state.flushed_sequence = fresh->base_sequence();
  }));
  queue_.Adopt(fresh);
  queue_.written_ += bytes;
  return absl::OkStatus();
}

CommitQueue::CommitQueue(Catalog& catalog, StoreFiles& files,
                         size_t memtable_bytes,
                         std::shared_ptr<ArenaPool> arenas)
    : catalog_(catalog),
      wal_(files, catalog),
      memtable_bytes_(memtable_bytes),
      arenas_(std::move(arenas)),
      out_of_memory_(absl::FailedPreconditionError(
          "memory ran out in the middle of a write; reopen the store")) {
  Adopt(catalog.view()->memtables.front());
}

std::optional<absl::Status> CommitQueue::TryCommit(const PendingWrite& write,
                                                   bool sync, Turn* turn) {
  const MutexLock lock(mutex_);
  if (has_turn_ && turn == nullptr) [[unlikely]] {
    ++held_back_;
    while (has_turn_) changed_.Wait(mutex_);
    if (--held_back_ == 0) changed_.NotifyAll();
  }
  if (!IsReadyFor(write.batch, turn != nullptr)) return std::nullopt;
  Entry entry = {write.batch, sync, write.check && write.reads_other_keys};
  try {
    const bool depends = queued_changes_ > 0 && DependsOnQueue(entry);
    catalog_.Now();  // The time that is logged with the write is to be new.
    if (!write.keyspaces.empty())
      entry.status = catalog_.CheckKeyspaces(write.keyspaces);
    if (write.check && entry.status.ok())
      entry.status = Check(write, depends, entry);
    if (entry.status.ok() && entry.batch.count > 0)
      entry.status = wal_.Append(entry.batch);
    if (!entry.status.ok()) entry.batch = {};
    written_.store(written_bytes() + entry.batch.bytes.size(),
                   std::memory_order_relaxed);
    // Even a refusal waits for the writes that it has seen, which may yet fail.
    if (depends || (sync && entry.status.ok())) {
      queue_.push_back(&entry);
      queued_bytes_ += entry.batch.bytes.size();
      queued_changes_ += entry.batch.count;
      if (turn != nullptr) EndTurn(*turn);
      while (!entry.is_done) is_syncing_ ? changed_.Wait(mutex_) : SyncQueued();
    } else if (entry.batch.count > 0) {
      memtable_->Apply(entry.batch);
      used_.store(memtable_->used_bytes(), std::memory_order_relaxed);
    }
  } catch (const std::bad_alloc&) {
    catalog_.failures().Set(Failure::kMemory, out_of_memory_);
    // A sync that another thread has under way still owns its entries.
    if (!is_syncing_) Dequeue(queue_.size(), out_of_memory_);
    LimitClock(format::kNever);
    throw;
  }
  if (limits_clock_) LimitClock(format::kNever);
  return std::move(entry.status);
}

bool CommitQueue::HasRoomFor(const format::Batch& batch) {
  const MutexLock lock(mutex_);
  return memtable_ == nullptr || Fits(batch);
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
  return wal_.has_current() && (batch.features & ~catalog_.features()) == 0 &&
         Fits(batch) &&
         (has_turn || !format::HasExpired(batch.earliest_deadline,
                                          catalog_.clock().Latest()));
}

inline bool CommitQueue::Fits(const format::Batch& batch) const {
  const size_t bytes = queued_bytes_ + batch.bytes.size();
  // An empty memtable has room for any one write, but not for a second.
  if (memtable_->HasRoomFor(bytes, queued_changes_ + batch.count))
    return queued_bytes_ <= memtable_bytes_;
  // Deletes may be what it takes for flushes to succeed again.
  return catalog_.failures().Has(Failure::kFlush) &&
         format::OnlyDeletes(batch) &&
         memtable_->used_bytes() + bytes < memtable_bytes_ / 2 * 3;
}

bool CommitQueue::DependsOnQueue(const Entry& entry) {
  if (entry.reads_other_keys) return true;
  if (entry.batch.count == 0) return false;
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
  if (has_deadlines) LimitClock(1);  // It stops while the check looks.
  if (sees_queue) StageQueued(queue_.size());
  COPPICE_ASSIGN_OR_RETURN(PinnedView present, catalog_.Pin());
  present.read_point = memtable_->StagedReadPoint(present.now());
  absl::Status checked =
      (*write.check)(present, entry.batch, entry.valid_until);
  if (!checked.ok() || entry.batch.count == 0)
    entry.valid_until = format::kNever;
  if (has_deadlines) LimitClock(entry.valid_until);
  return checked;
}

void CommitQueue::StageQueued(size_t count) {
  for (size_t i = 0; i < count; ++i) {
    if (queue_[i]->end) continue;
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
  used_.store(memtable_->used_bytes(), std::memory_order_relaxed);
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
  const MutexLock lock(mutex_);
  memtable_.swap(memtable);
  used_ = memtable_ != nullptr ? memtable_->used_bytes() : 0;
}

}  // namespace coppice::engine
