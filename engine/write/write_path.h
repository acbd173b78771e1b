// The write path. A write asks the throttle once, and goes to the commit queue.
// If the store is not ready for it, the writer takes a turn there and makes it
// so. A full memtable then becomes immutable, and the scheduler flushes it
// while a new one takes the writes.

#ifndef COPPICE_ENGINE_WRITE_WRITE_PATH_H_
#define COPPICE_ENGINE_WRITE_WRITE_PATH_H_

#include <vector>

#include "engine/builder/value_coder.h"
#include "engine/write/scheduler.h"
#include "engine/write/succession.h"

namespace coppice::engine {

// Thread-safe. After Close(), every call returns ClosedError().
class WritePath {
 public:
  // Changes the keyspaces, and returns whether it has. It is called repeatedly.
  using KeyspaceEdit = absl::FunctionRef<absl::StatusOr<bool>(View&)>;

  WritePath(Catalog& catalog, CommitQueue& queue, Scheduler& scheduler,
            ValueCoder& coder, Membership& membership, const Settings& settings)
      : catalog_(catalog),
        queue_(queue),
        scheduler_(scheduler),
        coder_(coder),
        membership_(membership),
        settings_(settings) {}

  absl::Status Write(const PendingWrite& write, bool sync);
  // The same for one change, which spares a long value a second copy. Of the
  // batch in `write`, only the features and the earliest deadline count.
  absl::Status Write(const format::KeyspaceName& keyspace,
                     const format::Operation& change, PendingWrite write,
                     bool sync);

  // Has an exclusive handle show its commits to the followers of the feed. No
  // write may be under way.
  absl::Status ShowCommits();

  // Each of the rest makes every earlier write durable.
  absl::Status Sync() { return Write({}, /*sync=*/true); }
  absl::Status Flush(Effort effort);
  absl::Status Close(bool is_last);
  absl::Status KeepHistory(uint64_t bytes);
  // Gives a store that has had no commit the first position of another.
  absl::Status BeginAt(const PositionParts& start);

  // Runs the edit on a copy of the view.
  absl::StatusOr<bool> Try(KeyspaceEdit edit) const {
    View copy = *catalog_.view();
    return edit(copy);
  }
  // Commits the edit as the next write, which is another store's if it is
  // `applied`.
  absl::Status EditKeyspaces(KeyspaceEdit edit,
                             const Succession* applied = nullptr);
  // The same, and adds runs. It flushes the memtable first, so that nothing
  // older lies above them. `make_runs` is given their sequence number, and
  // other writes wait meanwhile.
  using MakeRuns =
      absl::FunctionRef<absl::StatusOr<std::vector<RunPtr>>(uint64_t)>;
  absl::Status Ingest(KeyspaceEdit edit, format::UnixMillis earliest_deadline,
                      MakeRuns make_runs, const Succession* applied);

 private:
  using Turn = CommitQueue::Turn;

  // Writes the batch that `encode` makes, and has it made again if its code
  // tables are dropped meanwhile.
  absl::Status EncodeAndWrite(PendingWrite& write, bool sync,
                              const auto& encode);
  // Does Write() for a write that the queue is not ready for.
  absl::Status WaitAndWrite(const PendingWrite& write, bool sync);
  absl::Status WriteIn(Turn& turn, const PendingWrite& write, bool sync);
  // Sees to all that the batch needs.
  absl::Status Prepare(Turn& turn, const format::Batch& batch);
  // Mends the failures that block writes, or returns why it cannot.
  absl::Status Mend(Turn& turn);
  absl::Status SwitchMemtable(Turn& turn, size_t expected_keys = 0);
  absl::Status FlushAll(Turn& turn);
  // Does Mend() for a commit that goes through the manifest, and checks that
  // any which is `applied` is the next.
  absl::Status BeginEdit(Turn& turn, const Succession* applied);
  // Returns the history's entry for one that leaves the store at `sequence`.
  absl::StatusOr<format::HistoryEntry> Describe(const Turn& turn,
                                                KeyspaceEdit edit,
                                                uint64_t sequence,
                                                const Succession* applied);

  // Sees to it that a new key with this deadline will be live, if the clock has
  // gone back and the store's time is past that already.
  absl::Status FollowClockBack(Turn& turn, format::UnixMillis deadline);

  Catalog& catalog_;
  CommitQueue& queue_;
  WalManager& wal_ = queue_.wal();
  Scheduler& scheduler_;
  ValueCoder& coder_;
  Membership& membership_;
  const Settings& settings_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_WRITE_PATH_H_
