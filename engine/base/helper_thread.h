#ifndef COPPICE_ENGINE_BASE_HELPER_THREAD_H_
#define COPPICE_ENGINE_BASE_HELPER_THREAD_H_

#include <cstddef>
#include <deque>
#include <exception>
#include <functional>
#include <thread>

#include "absl/base/thread_annotations.h"
#include "engine/base/mutex.h"
#include "format/base/job_queue.h"

namespace coppice::engine {

// A JobQueue with a thread of its own. The caller works too: while it waits for
// the oldest job, it runs those that the thread has not begun. So nothing
// depends on the thread being scheduled promptly, or on its having started at
// all.
class HelperThread final : public format::JobQueue {
 public:
  HelperThread();
  HelperThread(const HelperThread&) = delete;
  HelperThread& operator=(const HelperThread&) = delete;
  ~HelperThread() override;

  void Push(std::function<void()> job) override ABSL_LOCKS_EXCLUDED(mutex_);
  void FinishOldest() override ABSL_LOCKS_EXCLUDED(mutex_);
  void Cancel() override ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  struct Job {
    std::function<void()> work;
    bool ended = false;
    std::exception_ptr failure = {};
  };

  void Loop() ABSL_LOCKS_EXCLUDED(mutex_);

  // Runs the first job that has not begun, with the mutex released. If there is
  // none, it waits for a change instead.
  void RunJobOrWait() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Mutex mutex_{LockRank::kLeaf};
  CondVar changed_;
  std::deque<Job> jobs_ ABSL_GUARDED_BY(mutex_);
  size_t begun_ ABSL_GUARDED_BY(mutex_) = 0;  // They begin in order.
  bool stopped_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_HELPER_THREAD_H_
