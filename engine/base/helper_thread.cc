#include "engine/base/helper_thread.h"

#include <algorithm>
#include <functional>
#include <new>
#include <thread>
#include <utility>

#include "absl/status/statusor.h"
#include "engine/base/threads.h"
#include "format/base/check.h"

namespace coppice::engine {

HelperThread::HelperThread() {
  absl::StatusOr<std::thread> thread =
      StartNamedThread("coppice-encode", [this] { Loop(); });
  if (thread.ok()) thread_ = *std::move(thread);
}

HelperThread::~HelperThread() {
  {
    const MutexLock lock(mutex_);
    stopped_ = true;
    changed_.NotifyAll();
  }
  if (thread_.joinable()) thread_.join();
}

void HelperThread::Push(std::function<void()> job) {
  {
    const MutexLock lock(mutex_);
    jobs_.push_back({.work = std::move(job)});
  }
  changed_.NotifyAll();
}

void HelperThread::FinishOldest() {
  const MutexLock lock(mutex_);
  COPPICE_DCHECK(!jobs_.empty());
  while (!jobs_.front().ended) RunJobOrWait();
  const std::exception_ptr failure = jobs_.front().failure;
  jobs_.pop_front();
  --begun_;
  if (failure) std::rethrow_exception(failure);
}

void HelperThread::Cancel() {
  const MutexLock lock(mutex_);
  jobs_.resize(begun_);
  while (!std::ranges::all_of(jobs_, &Job::ended)) changed_.Wait(mutex_);
  jobs_.clear();
  begun_ = 0;
}

void HelperThread::Loop() {
  const MutexLock lock(mutex_);
  while (!stopped_) RunJobOrWait();
}

void HelperThread::RunJobOrWait() {
  if (begun_ == jobs_.size()) return changed_.Wait(mutex_);
  // A deque does not move its elements when it changes at either end.
  Job& job = jobs_[begun_++];
  mutex_.Unlock();
  try {
    job.work();
  } catch (const std::bad_alloc&) {
    job.failure = std::current_exception();
  }
  mutex_.Lock();
  job.ended = true;
  changed_.NotifyAll();
}

}  // namespace coppice::engine
