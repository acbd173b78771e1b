// Standard mutexes with thread-safety annotations. absl::Mutex has them too,
// but distributions build it with deadlock tracking on, which slows every lock,
// and without the hooks that ThreadSanitizer needs to understand it.

#ifndef COPPICE_ENGINE_MUTEX_H_
#define COPPICE_ENGINE_MUTEX_H_

#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>

#include "absl/base/thread_annotations.h"

namespace coppice::engine {

class ABSL_LOCKABLE Mutex {
 public:
  void Lock() ABSL_EXCLUSIVE_LOCK_FUNCTION() {
    if (!mutex_.try_lock()) LockContended();
  }
  void Unlock() ABSL_UNLOCK_FUNCTION() { mutex_.unlock(); }

 private:
  friend class CondVar;

  void LockContended();

  std::mutex mutex_;
};

class ABSL_SCOPED_LOCKABLE MutexLock {
 public:
  explicit MutexLock(Mutex& mutex) ABSL_EXCLUSIVE_LOCK_FUNCTION(mutex)
      : mutex_(mutex) {
    mutex_.Lock();
  }
  MutexLock(const MutexLock&) = delete;
  MutexLock& operator=(const MutexLock&) = delete;
  ~MutexLock() ABSL_UNLOCK_FUNCTION() { mutex_.Unlock(); }

 private:
  Mutex& mutex_;
};

// Sets `poisoned` if an exception, which can only be std::bad_alloc, leaves its
// scope: what the mutex guards may then be half changed.
class ABSL_SCOPED_LOCKABLE PoisoningLock {
 public:
  PoisoningLock(Mutex& mutex, bool& poisoned)
      ABSL_EXCLUSIVE_LOCK_FUNCTION(mutex)
      : lock_(mutex), poisoned_(poisoned) {}
  ~PoisoningLock() ABSL_UNLOCK_FUNCTION() {
    if (std::uncaught_exceptions() > exceptions_) poisoned_ = true;
  }

 private:
  const MutexLock lock_;
  bool& poisoned_;
  const int exceptions_ = std::uncaught_exceptions();
};

// Waits may end early, so callers check their condition in a loop.
class CondVar {
 public:
  using Clock = std::chrono::steady_clock;

  void Wait(Mutex& mutex) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex) {
    std::unique_lock lock(mutex.mutex_, std::adopt_lock);
    condition_.wait(lock);
    lock.release();
  }

  void WaitUntil(Mutex& mutex, Clock::time_point deadline)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex) {
    std::unique_lock lock(mutex.mutex_, std::adopt_lock);
    condition_.wait_until(lock, deadline);
    lock.release();
  }

  void NotifyAll() { condition_.notify_all(); }

 private:
  std::condition_variable condition_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MUTEX_H_
