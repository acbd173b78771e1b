#ifndef COPPICE_ENGINE_WRITE_GROUP_COMMIT_H_
#define COPPICE_ENGINE_WRITE_GROUP_COMMIT_H_

#include <deque>
#include <span>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "engine/base/mutex.h"
#include "engine/write/pending_write.h"

namespace coppice::engine {

// Group commit lets concurrent synced writes share one sync. Thread-safe.
//
// The write at the head of the queue is the leader. It commits itself and the
// writes that have gathered behind it, while their threads wait. If A is
// syncing when B and C arrive, B leads next and one sync serves both. Unsynced
// writes do not come here, since they have no wait to share.
class GroupCommit {
 public:
  // It must log, sync and apply the writes, and set the status of each.
  using CommitGroup = absl::FunctionRef<void(std::span<PendingWrite* const>)>;

  // Returns the write's status, once this thread or a leader has committed it.
  absl::Status Write(PendingWrite& own, CommitGroup commit)
      ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  // Returns the writes at the head of the queue that can go together.
  std::vector<PendingWrite*> BuildGroup() ABSL_LOCKS_EXCLUDED(mutex_);
  // Marks the first `count` writes as done, and wakes their threads.
  void Release(size_t count) ABSL_LOCKS_EXCLUDED(mutex_);

  Mutex mutex_{LockRank::kLeaf};
  CondVar group_done_;
  std::deque<PendingWrite*> queue_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_GROUP_COMMIT_H_
