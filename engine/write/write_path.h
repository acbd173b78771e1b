// The write path. A write asks the throttle once, and goes to the commit queue.
// If the store is not ready for it, the writer takes a turn there and makes it
// so. A full memtable then becomes immutable, and the scheduler flushes it
// while a new one takes the writes.

#ifndef COPPICE_ENGINE_WRITE_WRITE_PATH_H_
#define COPPICE_ENGINE_WRITE_WRITE_PATH_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/base/settings.h"
#include "engine/catalog/catalog.h"
#include "engine/write/commit_queue.h"
#include "engine/write/pending_write.h"
#include "engine/write/scheduler.h"
#include "engine/write/throttle.h"
#include "engine/write/wal_manager.h"
#include "format/operation.h"

namespace coppice::engine {

// Thread-safe. After Close(), every call returns ClosedError().
class WritePath {
 public:
  WritePath(Catalog& catalog, WalManager& wal, CommitQueue& queue,
            Throttle& throttle, Scheduler& scheduler, const Settings& settings)
      : catalog_(catalog),
        wal_(wal),
        queue_(queue),
        throttle_(throttle),
        scheduler_(scheduler),
        settings_(settings) {}

  absl::Status Write(const PendingWrite& write, bool sync);
  // The same for one change, which it encodes without allocating.
  absl::Status Write(const format::KeyspaceName& keyspace,
                     const format::Operation& change, bool sync);

  // Makes every earlier write durable and then runs `work`, with no write in
  // between or meanwhile.
  absl::Status RunAlone(absl::FunctionRef<absl::Status()> work);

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
          make_runs);

  // Helps compaction for as long as the throttle stops new runs. It returns no
  // error but an interruption, since compactions report their own.
  absl::Status AwaitCompaction(bool was_asked_for = true);

  // Each of these makes every earlier write durable.
  absl::Status Sync() { return Write({}, /*sync=*/true); }
  absl::Status Flush(Effort effort);
  absl::Status Close();

 private:
  using Turn = CommitQueue::Turn;

  // Does Write() for a write that the queue is not ready for.
  absl::Status PrepareAndWrite(const PendingWrite& write, bool sync);
  // Sees to all that the batch needs. It says if that has left work to be done.
  absl::Status Prepare(Turn& turn, const format::Batch& batch, bool& switched);
  // Mends the failures that block writes, or returns why it cannot.
  absl::Status Mend(Turn& turn);
  absl::Status FlushAll(Turn& turn);

  // Sees to it that a new key with this deadline will be live, if the clock has
  // gone back and the store's time is past that already.
  absl::Status FollowClockBack(Turn& turn, format::UnixMillis deadline);

  Catalog& catalog_;
  WalManager& wal_;
  CommitQueue& queue_;
  Throttle& throttle_;
  Scheduler& scheduler_;
  const Settings& settings_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_WRITE_PATH_H_
