#include "engine/write/sync_queue.h"

#include <vector>

#include "format/limits.h"

namespace coppice::engine {
namespace {

// A group goes into one memtable, so it must be small beside the smallest.
constexpr size_t kMaxGroupBytes = 256 * format::kKiB;

}  // namespace

absl::Status SyncQueue::Write(const format::Batch& batch, CommitGroup commit) {
  PendingWrite own = {.batch = batch};
  std::vector<PendingWrite*> group;
  {
    const MutexLock lock(mutex_);
    queue_.push_back(&own);
    while (!own.done && queue_.front() != &own) group_done_.Wait(mutex_);
    if (own.done) return own.status;
    size_t bytes = 0;
    for (PendingWrite* write : queue_) {
      bytes += write->batch.bytes.size();
      if (write != &own && bytes > kMaxGroupBytes) break;
      group.push_back(write);
    }
  }
  commit(group);
  const MutexLock lock(mutex_);
  for (PendingWrite* write : group) {
    write->done = true;
    queue_.pop_front();
  }
  group_done_.NotifyAll();
  return own.status;
}

}  // namespace coppice::engine
