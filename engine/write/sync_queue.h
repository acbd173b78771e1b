#ifndef COPPICE_ENGINE_WRITE_SYNC_QUEUE_H_
#define COPPICE_ENGINE_WRITE_SYNC_QUEUE_H_

#include <deque>
#include <span>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "engine/mutex.h"
#include "format/operation.h"

namespace coppice::engine {

struct PendingWrite {
  format::Batch batch;
  absl::Status status = {};
  bool done = false;
};

// Lets concurrent synced writes share one sync. The write at the head of the
// queue commits itself and those that have gathered behind it. Thread-safe.
class SyncQueue {
 public:
  // Sets the status of each.
  using CommitGroup = absl::FunctionRef<void(std::span<PendingWrite* const>)>;

  absl::Status Write(const format::Batch& batch, CommitGroup commit)
      ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  // The writes at the head of the queue that can go together.
  std::vector<PendingWrite*> Gather() ABSL_LOCKS_EXCLUDED(mutex_);
  void Release(size_t count) ABSL_LOCKS_EXCLUDED(mutex_);

  Mutex mutex_;
  CondVar group_done_;
  std::deque<PendingWrite*> queue_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_SYNC_QUEUE_H_
