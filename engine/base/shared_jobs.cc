#include "engine/base/shared_jobs.h"

#include <algorithm>
#include <cstddef>
#include <deque>
#include <exception>
#include <new>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "engine/base/mutex.h"
#include "format/base/check.h"

namespace coppice::engine {

struct SharedJobs::Queue {
  struct Job {
    std::function<void()> work;
    bool ended = false;
    std::exception_ptr failure = {};
  };

  // Runs the first job that has not begun, and returns whether there was one.
  bool RunNext() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex) {
    if (begun == jobs.size()) return false;
    // A deque does not move its elements when it changes at either end.
    Job& job = jobs[begun++];
    try {
      const MutexUnlock unlock(mutex);
      job.work();
    } catch (const std::bad_alloc&) {
      job.failure = std::current_exception();
    }
    job.ended = true;
    job_ended.NotifyAll();
    return true;
  }

  Mutex mutex{LockRank::kLeaf};
  CondVar job_ended;
  std::deque<Job> jobs ABSL_GUARDED_BY(mutex);
  size_t begun ABSL_GUARDED_BY(mutex) = 0;  // They begin in order.
  // The tasks that the pool has been given and has not begun.
  size_t offers ABSL_GUARDED_BY(mutex) = 0;
};

SharedJobs::SharedJobs(ThreadPool& pool)
    : pool_(pool), queue_(std::make_shared<Queue>()) {}

void SharedJobs::Push(std::function<void()> job) {
  {
    const MutexLock lock(queue_->mutex);
    queue_->jobs.push_back({.work = std::move(job)});
    if (queue_->begun + queue_->offers >= queue_->jobs.size()) return;
    ++queue_->offers;
  }
  // A task takes one job, so that a flush is never kept waiting for a thread.
  pool_.Share([queue = queue_] {
    const MutexLock lock(queue->mutex);
    --queue->offers;
    queue->RunNext();
  });
}

void SharedJobs::FinishOldest() {
  const MutexLock lock(queue_->mutex);
  COPPICE_DCHECK(!queue_->jobs.empty());
  while (!queue_->jobs.front().ended) {
    if (!queue_->RunNext()) queue_->job_ended.Wait(queue_->mutex);
  }
  const std::exception_ptr failure = queue_->jobs.front().failure;
  queue_->jobs.pop_front();
  --queue_->begun;
  if (failure) std::rethrow_exception(failure);
}

void SharedJobs::Cancel() {
  const MutexLock lock(queue_->mutex);
  queue_->jobs.resize(queue_->begun);
  while (!std::ranges::all_of(queue_->jobs, &Queue::Job::ended))
    queue_->job_ended.Wait(queue_->mutex);
  queue_->jobs.clear();
  queue_->begun = 0;
}

}  // namespace coppice::engine
