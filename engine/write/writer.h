// The write path. Under one lock, each write is
//
//   1. checked against the present store, if it depends on what it has read,
//   2. appended to the write-ahead log (WalManager::Append),
//   3. staged in the memtable, which numbers it,
//   4. synced, if the caller asked for that, and
//   5. published to readers.
//
// So a write that fails is never visible. Synced writes come through group
// commit, which takes each of them through the first three steps, and then all
// together through the last two. A check sees what is staged, or two increments
// in one group would start from the same value.
//
// A full memtable becomes immutable, and the Flusher writes it out while a new
// one takes the writes. There is memory for only one immutable memtable, so if
// the last is still being flushed by then, the writer stalls.

#ifndef COPPICE_ENGINE_WRITE_WRITER_H_
#define COPPICE_ENGINE_WRITE_WRITER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/base/mutex.h"
#include "engine/base/settings.h"
#include "engine/base/store_clock.h"
#include "engine/catalog/catalog.h"
#include "engine/compaction/compactor.h"
#include "engine/memtable/memtable.h"
#include "engine/version/view.h"
#include "engine/write/flusher.h"
#include "engine/write/group_commit.h"
#include "engine/write/wal_manager.h"
#include "engine/write/write_controller.h"
#include "format/base/deadline.h"
#include "format/base/file_header.h"
#include "format/base/keyspace_name.h"
#include "format/operation.h"

namespace coppice::engine {

// Thread-safe. After Close(), every call returns ClosedError().
class Writer {
 public:
  Writer(Catalog& catalog, WalManager& wal, Flusher& flusher,
         Compactor& compactor, const Settings& settings,
         std::shared_ptr<ArenaPool> pool);

  absl::Status Write(PendingWrite write, bool sync) ABSL_LOCKS_EXCLUDED(mutex_);

  // The same for one change, which it encodes without allocating.
  absl::Status Write(const format::KeyspaceName& keyspace,
                     const format::Operation& change, bool sync)
      ABSL_LOCKS_EXCLUDED(mutex_);

  // Makes every earlier write durable and then runs `work`, with no write in
  // between or meanwhile. If that fails, the next write first retracts it.
  absl::Status RunAlone(absl::FunctionRef<absl::Status()> work)
      ABSL_LOCKS_EXCLUDED(mutex_);

  // Adds runs as the newest write, durably and in one commit with `prepare`,
  // which may make keyspaces for them. It is refused if one of the `existing`
  // ones has been dropped.
  //
  // It flushes the memtable first, so that nothing older lies above the runs.
  // `make_runs` is given their sequence number, and other writes wait
  // meanwhile.
  absl::Status Ingest(
      std::span<const format::KeyspaceName> existing,
      format::UnixMillis earliest_deadline, Catalog::Edit prepare,
      absl::FunctionRef<absl::StatusOr<std::vector<RunPtr>>(uint64_t)>
          make_runs) ABSL_LOCKS_EXCLUDED(mutex_);

  // Waits while the store has no place for another run. Call it before Flush()
  // or Ingest() on a caller's behalf.
  void WaitForPlace();

  // Returns how much has been written since opening, by bulk loads too.
  uint64_t written_bytes() ABSL_LOCKS_EXCLUDED(mutex_);
  std::chrono::nanoseconds time_stalled() const {
    return controller_.time_stalled();
  }

  // Each of these makes every earlier write durable.
  absl::Status Sync() ABSL_LOCKS_EXCLUDED(mutex_);
  absl::Status Flush(Effort effort) ABSL_LOCKS_EXCLUDED(mutex_);
  absl::Status Close() ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  absl::Status CloseLocked() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status CheckOpen() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  absl::Status SyncLocked() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Takes writes through the five steps, and sets the status of each.
  void WriteGroup(std::span<PendingWrite* const> group)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status WriteUnsynced(PendingWrite& write)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status CheckLogAndStage(PendingWrite& write, StoreClock::Hold& hold)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Publish() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Holds a write back if compaction is behind. If it has to wait for a place
  // for the memtable, it lets go of the lock meanwhile, so it must come first.
  void Throttle(size_t bytes, size_t operations)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    const uint64_t pace = compactor_.pace();
    if (pace != 0 || catalog_.run_count() > WriteController::kRunsBeforeDelay) {
      WaitForCompaction(bytes, operations, pace);
    } else {
      controller_.ForgiveDebt();
    }
  }
  void WaitForCompaction(size_t bytes, size_t operations, uint64_t pace)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Sees to it that a new key with this deadline will be live, if the clock has
  // gone back and the store's time is past that already. It must come before
  // anything is staged.
  absl::Status FollowClockBackFor(format::UnixMillis deadline)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return format::HasExpired(deadline, catalog_.clock().Latest())
               ? FollowClockBack()
               : absl::OkStatus();
  }
  absl::Status FollowClockBack() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status DeleteKeysExpiredSince(PinnedView present,
                                      format::UnixMillis time)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Sees to it that the manifest has these features, and that there is a
  // current log and a memtable with room for this much. This is where writes
  // wait for a flush.
  absl::Status MakeRoomForWrite(size_t bytes, size_t operations,
                                format::Features features)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Is called at each threshold as the memtable fills. The first time, it asks
  // the flush thread for the spare log. After that, it pauses if that thread is
  // still busy.
  void PrepareForSwitch() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Makes the memtable immutable, retires its log, and starts a new memtable.
  absl::Status SwitchMemtable(size_t expected_keys)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Flushes all writes in this thread, which also ends any doubt about the
  // logs.
  absl::Status FlushLocked(size_t expected_keys = 0)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  std::shared_ptr<Memtable> NewMemtable(uint64_t base_sequence,
                                        size_t expected_keys) const;

  Catalog& catalog_;
  Flusher& flusher_;
  Compactor& compactor_;
  const Settings& settings_;
  const std::shared_ptr<ArenaPool> pool_;
  GroupCommit group_commit_;

  Mutex mutex_{LockRank::kWriter};
  // Whether memory ran out in the middle of a write. The log and the memtable
  // may then disagree, so only reopening helps. It is guarded by mutex_.
  bool poisoned_ = false;
  // Whether RunAlone() failed, and may have left its change in the manifest on
  // disk. A crash would then bring that change in beneath later writes, and a
  // dropped keyspace would take its own with it.
  bool must_retract_ ABSL_GUARDED_BY(mutex_) = false;
  // The mutable memtable. It is null once the writer is closed.
  std::shared_ptr<Memtable> memtable_ ABSL_GUARDED_BY(mutex_);
  WalManager& wal_ ABSL_GUARDED_BY(mutex_);
  WriteController controller_;  // It needs mutex_ for most calls.
  uint64_t written_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  CondVar never_notified_;  // For sleeping without the lock.
  // Encodes single puts and deletes, without allocating for each.
  format::SingleBatch single_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_WRITER_H_
