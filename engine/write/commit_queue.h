// Puts a store's commits in order. A write is
//
//   1. checked against the present store, if it depends on what it has read,
//   2. appended to the log,
//   3. synced, if the caller asked for that, and
//   4. staged in the memtable, and published to readers.
//
// Only the sync runs outside the commit lock. So a write that fails is never
// visible, and nobody waits for the disk to get the lock.
//
// Synced writes wait in a queue. Whichever finds no sync under way syncs the
// log for all that are queued, and publishes them in order. If the sync fails,
// so does everything in the queue.
//
// An unsynced write joins the queue only if it depends on a write there: they
// share a key, or one of them has read other keys. Otherwise the two give the
// same result in either order, and it is published at once. A check sees the
// queued writes that it depends on, which are staged early for that.
//
// A store that keeps a history lets no write overtake another, since its
// positions follow the log. Nor do shared handles, whose queue is the log
// itself; see shared_log.h.
//
// Whatever else must have a place in the order takes a Turn: a load, a change
// of keyspaces, or a switch of the memtable and its log.

#ifndef COPPICE_ENGINE_WRITE_COMMIT_QUEUE_H_
#define COPPICE_ENGINE_WRITE_COMMIT_QUEUE_H_

#include <atomic>
#include <deque>
#include <exception>
#include <memory>
#include <optional>
#include <span>

#include "absl/container/flat_hash_set.h"
#include "engine/write/shared_log.h"
#include "engine/write/wal_manager.h"

namespace coppice::engine {

// A batch on its way through the writer.
struct PendingWrite {
  // It is given the store as it is just before this write, with the queued
  // writes that it depends on. It may refuse the write, or replace the batch
  // with another or an empty one. It sets `valid_until` to the earliest
  // deadline of the keys that it has relied on. It runs under the commit lock.
  using Check = absl::FunctionRef<absl::Status(
      const PinnedView& present, format::Batch& batch,
      format::UnixMillis& valid_until)>;

  // Each operation must have passed format::CheckOperation(). The features and
  // the earliest deadline must allow for any replacement.
  format::Batch batch = {};
  // The named keyspaces that it changes. It is refused if one has been dropped.
  std::span<const format::KeyspaceName> keyspaces = {};
  std::optional<Check> check = {};
  // Whether the check may read more than the keys that the batch changes.
  bool reads_other_keys = true;
  // It is set for another store's commit, by the time that the check ends.
  const format::Timeline* timeline = nullptr;
  // If the batch has code tables, and Erasures::era() has moved on from
  // this, it is refused with OutdatedTablesError() before any check.
  std::optional<uint64_t> tables_era = {};
};

inline absl::Status OutdatedTablesError() {
  return absl::AbortedError("its code tables have been dropped");
}

// Returns what PendingWrite::keyspaces is for a change to just this one.
inline std::span<const format::KeyspaceName> NamedAmong(
    const format::KeyspaceName& keyspace) {
  return {&keyspace, keyspace.is_default() ? 0U : 1U};
}

// Thread-safe.
class CommitQueue {
 public:
  // While it is held, all earlier commits have ended and later ones wait. No
  // lock is held, and the holder may use the WalManager as its own.
  class Turn {
   public:
    // Unless it may `wait` for other turns, it may end up not being held.
    explicit Turn(CommitQueue& queue, bool wait = true);
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn();

    bool is_held() const { return is_held_; }
    // Unless it is OK, a shared handle is not up to date, and must do nothing.
    const absl::Status& status() const { return status_; }
    uint64_t last_sequence() const {
      return queue_.catalog_.view()->memtables.front()->last_sequence();
    }

    format::Milestone milestone() const {
      return queue_.catalog_.view()->MilestoneAt(last_sequence());
    }

    // Starts a log, unless there is one. There must be no Failure::kLog.
    absl::Status StartLog();
    // Makes this handle's writes durable, or records a Failure::kLog, and takes
    // no more. The last handle seals the logs. Returns whether the manifest
    // needs a commit to record that.
    absl::StatusOr<bool> CloseLog(bool is_last);
    // Makes every earlier write durable. There must be no Failure::kLog.
    absl::Status Sync();
    // Makes the memtable immutable, retires its log, and starts a new memtable.
    // The last flush must have ended.
    absl::Status SwitchMemtable(size_t expected_keys = 0);
    // Commits `edit`, which adds the runs, as the next write. The memtable must
    // be empty.
    absl::Status CommitRuns(RunSpan runs, Catalog::Edit edit);

   private:
    friend class CommitQueue;

    // Takes in what other handles have committed, and waits for their syncs.
    absl::Status Settle() ABSL_EXCLUSIVE_LOCKS_REQUIRED(queue_.mutex_);

    CommitQueue& queue_;
    SharedLog::Lock among_handles_;
    bool is_held_ = false;
    absl::Status status_;
    const int exceptions_ = std::uncaught_exceptions();
  };

  CommitQueue(Catalog& catalog, StoreFiles& files, size_t memtable_bytes,
              std::shared_ptr<ArenaPool> arenas);

  // Commits the write, or returns nothing if it needs something first that only
  // the holder of a turn can do: see IsReadyFor(). Given a turn, it goes ahead
  // within that, and ends it before it waits for a sync.
  std::optional<absl::Status> TryCommit(const PendingWrite& write, bool sync,
                                        Turn* turn = nullptr)
      ABSL_LOCKS_EXCLUDED(mutex_);

  // Syncs, and returns a view of which every write is durable. Returns nothing
  // if that fails, or would have to wait for a turn.
  std::optional<PinnedView> PinDurable() ABSL_LOCKS_EXCLUDED(mutex_);

  bool HasRoomFor(const format::Batch& batch) ABSL_LOCKS_EXCLUDED(mutex_);
  // Returns how much has been written since opening, by bulk loads too.
  uint64_t written_bytes() const {
    return written_.load(std::memory_order_relaxed);
  }
  WalManager& wal() { return wal_; }
  ArenaPool& arenas() const { return *arenas_; }
  // Lets go of the memtable, once the log is closed.
  void Close();
  // Returns Memtable::used_bytes() of the mutable one.
  size_t used_bytes() const { return used_.load(std::memory_order_relaxed); }

 private:
  // A write that has been logged, in the stack of the thread that waits for it.
  struct Entry {
    format::Batch batch;
    bool sync;
    bool reads_other_keys;
    format::Timeline timeline = {};
    format::UnixMillis valid_until = format::kNever;
    absl::Status status = {};
    std::optional<Memtable::ReadPoint> end = {};  // It is set once staged.
    bool is_done = false;
  };

  bool IsReadyFor(const format::Batch& batch, bool has_turn) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool Fits(const format::Batch& batch) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool DependsOnQueue(const Entry& entry) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Check(const PendingWrite& write, bool sees_queue, Entry& entry)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // These two take a write that has passed its check the rest of the way.
  void Enqueue(Entry& entry, bool depends, Turn* turn)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void AppendShared(Entry& entry, SharedLog::Lock& among_handles, Turn* turn)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void StageQueued(size_t count) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Syncs for the writes that are queued now, and publishes or fails them.
  void SyncQueued() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Dequeue(size_t count, const absl::Status& status)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Keeps the time from reaching the deadline of a key that a write has found
  // live, until that write is visible. Otherwise a renewal that is slow to sync
  // would make the key absent and then present.
  void LimitClock(format::UnixMillis valid_until)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Memtable& memtable() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return shared_ != nullptr ? catalog_.follower()->memtable() : *memtable_;
  }
  // Tells the throttle and the feed's followers what has been published.
  void NotePublished() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void EndTurn(Turn& turn) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Adopt(std::shared_ptr<Memtable> memtable) ABSL_LOCKS_EXCLUDED(mutex_);

  Catalog& catalog_;
  WalManager wal_;
  const std::unique_ptr<SharedLog>
      shared_;  // It is null in an exclusive handle.
  const size_t memtable_bytes_;
  const std::shared_ptr<ArenaPool> arenas_;
  const absl::Status out_of_memory_;  // Made early, since it takes memory too.

  Mutex& mutex_ = catalog_.commit_lock();
  CondVar changed_;
  std::atomic<size_t> used_ = 0;
  std::atomic<uint64_t> written_ = 0;
  // A shared handle's is its follower's.
  std::shared_ptr<Memtable> memtable_ ABSL_GUARDED_BY(mutex_);
  std::deque<Entry*> queue_ ABSL_GUARDED_BY(mutex_);
  size_t queued_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t queued_changes_ ABSL_GUARDED_BY(mutex_) = 0;
  // The hashes of the keys of the first few entries, made when they are needed.
  absl::flat_hash_set<uint64_t> queued_keys_ ABSL_GUARDED_BY(mutex_);
  size_t hashed_entries_ ABSL_GUARDED_BY(mutex_) = 0;
  bool is_syncing_ ABSL_GUARDED_BY(mutex_) = false;
  bool limits_clock_ ABSL_GUARDED_BY(mutex_) = false;
  // Whether a write has overtaken some that are still queued.
  bool is_reordered_ ABSL_GUARDED_BY(mutex_) = false;
  std::atomic<bool> has_turn_ = false;  // It changes only under the lock.
  // The writes that wait for a turn to end. They go before the next one.
  size_t held_back_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_COMMIT_QUEUE_H_
