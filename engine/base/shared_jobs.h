#ifndef COPPICE_ENGINE_BASE_SHARED_JOBS_H_
#define COPPICE_ENGINE_BASE_SHARED_JOBS_H_

#include <functional>
#include <memory>

#include "engine/base/thread_pool.h"
#include "format/base/job_queue.h"

namespace coppice::engine {

// A JobQueue whose jobs a pool's free threads may take. The caller works too:
// while it waits for the oldest job, it runs those that nobody has begun. So
// nothing depends on a thread being free, or on there being one at all.
class SharedJobs final : public format::JobQueue {
 public:
  explicit SharedJobs(ThreadPool& pool);
  SharedJobs(const SharedJobs&) = delete;
  SharedJobs& operator=(const SharedJobs&) = delete;
  ~SharedJobs() override { Cancel(); }

  void Push(std::function<void()> job) override;
  void FinishOldest() override;
  void Cancel() override;

 private:
  struct Queue;

  ThreadPool& pool_;
  // A task of the pool may come to it long after the last job.
  const std::shared_ptr<Queue> queue_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_SHARED_JOBS_H_
