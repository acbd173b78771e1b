// The write path. A write asks the throttle once, and goes to the commit queue.
// If the store is not ready for it, the writer takes a turn there and makes it
// so. A full memtable then becomes immutable, and the scheduler flushes it
// while a new one takes the writes.

#ifndef COPPICE_ENGINE_WRITE_WRITE_PATH_H_
#define COPPICE_ENGINE_WRITE_WRITE_PATH_H_

#include <vector>

#include "engine/builder/value_coder.h"
#include "engine/write/scheduler.h"

namespace coppice::engine {

// Thread-safe. After Close(), every call returns ClosedError().
class WritePath {
 public:
  // Changes the keyspaces, and returns whether it has. It is called repeatedly.
  using KeyspaceEdit = absl::FunctionRef<absl::StatusOr<bool>(View&)>;

  WritePath(Catalog& catalog, CommitQueue& queue, Scheduler& scheduler,
            ValueCoder& coder, const Settings& settings)
      : catalog_(catalog),
        queue_(queue),
        scheduler_(scheduler),
        coder_(coder),
        settings_(settings) {}

  absl::Status Write(const PendingWrite& write, bool sync);
  // Returns a batch for Write(). It spares a long value a second copy.
  format::Batch Encode(const format::KeyspaceName& keyspace,
                       const format::Operation& change,
                       ValueCoder::Storage& storage) {
    return coder_.Encode(keyspace, change, queue_.used_bytes(), storage);
  }

  // Each of the rest makes every earlier write durable.
  absl::Status Sync() { return Write({}, /*sync=*/true); }
  absl::Status Flush(Effort effort);
  absl::Status Close();

  // Runs the edit on a copy of the view.
  absl::StatusOr<bool> Try(KeyspaceEdit edit) const {
    View copy = *catalog_.view();
    return edit(copy);
  }
  // Commits the edit as the next write.
  absl::Status EditKeyspaces(KeyspaceEdit edit);
  // The same, and adds runs. It flushes the memtable first, so that nothing
  // older lies above them. `make_runs` is given their sequence number, and
  // other writes wait meanwhile.
  using MakeRuns =
      absl::FunctionRef<absl::StatusOr<std::vector<RunPtr>>(uint64_t)>;
  absl::Status Ingest(KeyspaceEdit edit, format::UnixMillis earliest_deadline,
                      MakeRuns make_runs);

 private:
  using Turn = CommitQueue::Turn;

  // Does Write() for a write that the queue is not ready for.
  absl::Status WaitAndWrite(const PendingWrite& write, bool sync);
  absl::Status WriteIn(Turn& turn, const PendingWrite& write, bool sync);
  // Sees to all that the batch needs.
  absl::Status Prepare(Turn& turn, const format::Batch& batch);
  // Mends the failures that block writes, or returns why it cannot.
  absl::Status Mend(Turn& turn);
  absl::Status SwitchMemtable(Turn& turn, size_t expected_keys = 0);
  absl::Status FlushAll(Turn& turn);

  // Sees to it that a new key with this deadline will be live, if the clock has
  // gone back and the store's time is past that already.
  absl::Status FollowClockBack(Turn& turn, format::UnixMillis deadline);

  Catalog& catalog_;
  CommitQueue& queue_;
  WalManager& wal_ = queue_.wal();
  Scheduler& scheduler_;
  ValueCoder& coder_;
  const Settings& settings_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_WRITE_PATH_H_
