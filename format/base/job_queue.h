#ifndef COPPICE_FORMAT_BASE_JOB_QUEUE_H_
#define COPPICE_FORMAT_BASE_JOB_QUEUE_H_

#include <functional>
#include <span>

#include "absl/cleanup/cleanup.h"

namespace coppice::format {

// Lets code that knows nothing of threads share its work with another. One
// thread makes all the calls. Each job runs once, in that thread or another, at
// some time between its Push() and its FinishOldest().
class JobQueue {
 public:
  // Does Cancel().
  virtual ~JobQueue() = default;

  virtual void Push(std::function<void()> job) = 0;

  // Returns once the oldest job has ended, and forgets it. If the job ran out
  // of memory, this throws std::bad_alloc. There must be a job.
  virtual void FinishOldest() = 0;

  // Drops the jobs that have not begun, and waits for those that have.
  virtual void Cancel() = 0;
};

// Calls work(part, half) for each half of `items`, with `half` 0 and 1. Given a
// queue, which must be empty, they may run at the same time.
template <typename Item, typename Work>
void ForBothHalves(JobQueue* jobs, std::span<Item> items, Work work) {
  const auto first = [&] { work(items.first(items.size() / 2), 0); };
  const auto second = [&] { work(items.subspan(items.size() / 2), 1); };
  if (jobs == nullptr) {
    first();
    second();
    return;
  }
  // The job must not outlive this call, even if memory runs out.
  const absl::Cleanup cancel = [jobs] { jobs->Cancel(); };
  jobs->Push(second);
  first();
  jobs->FinishOldest();
}

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_JOB_QUEUE_H_
