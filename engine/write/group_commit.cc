#include "engine/write/group_commit.h"

#include <vector>

#include "absl/cleanup/cleanup.h"
#include "format/base/check.h"
#include "format/base/limits.h"

namespace coppice::engine {
namespace {

// A group goes into one memtable, so it must be small beside the smallest.
constexpr size_t kMaxGroupBytes = 256 * format::kKiB;

}  // namespace

absl::Status GroupCommit::Write(PendingWrite& own, CommitGroup commit) {
  {
    const MutexLock lock(mutex_);
    queue_.push_back(&own);
    while (!own.done && queue_.front() != &own) group_done_.Wait(mutex_);
    if (own.done) return own.status;
  }
  size_t done = 1;  // If memory runs out, the next in line takes over.
  const absl::Cleanup release = [&] { Release(done); };
  const std::vector<PendingWrite*> group = BuildGroup();
  COPPICE_DCHECK(!group.empty() && group.front() == &own);
  commit(group);
  done = group.size();
  return own.status;
}

std::vector<PendingWrite*> GroupCommit::BuildGroup() {
  const MutexLock lock(mutex_);
  std::vector<PendingWrite*> group;
  size_t bytes = 0;
  for (PendingWrite* write : queue_) {
    bytes += write->batch.bytes.size();
    if (!group.empty() && bytes > kMaxGroupBytes) break;
    group.push_back(write);
  }
  return group;
}

void GroupCommit::Release(size_t count) {
  const MutexLock lock(mutex_);
  COPPICE_DCHECK(count <= queue_.size());
  for (; count > 0; --count) {
    queue_.front()->done = true;
    queue_.pop_front();
  }
  group_done_.NotifyAll();
}

}  // namespace coppice::engine
