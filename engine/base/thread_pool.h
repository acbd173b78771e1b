#ifndef COPPICE_ENGINE_BASE_THREAD_POOL_H_
#define COPPICE_ENGINE_BASE_THREAD_POOL_H_

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>

namespace coppice::engine {

// A store's threads, and the time by which they run. Like the file system it is
// an interface, so that tests can choose when each task runs. Thread-safe.
class ThreadPool {
 public:
  using Clock = std::chrono::steady_clock;
  using Task = std::function<void()>;

  explicit ThreadPool(size_t processors) : processors_(processors) {}
  virtual ~ThreadPool() = default;  // It does Stop().

  size_t processors() const { return processors_; }
  // Returns how many tasks may run at once. Even one processor gets two, so
  // that a short task need not wait for a long one.
  size_t size() const { return std::max<size_t>(processors_, 2); }

  virtual Clock::time_point Now() const = 0;

  // Has another thread run `task` once `time` has come. Returns false if no
  // thread is to be had. A task that runs out of memory just ends.
  virtual bool RunAt(Clock::time_point time, Task task) = 0;

  // The same for a piece of the caller's own work, which is due at once and may
  // have run by the time that this returns.
  virtual bool Share(Task task) = 0;

  // Drops the tasks that have not begun, waits for the rest, and takes no more.
  virtual void Stop() = 0;

 private:
  const size_t processors_;
};

// Returns a pool that has threads only while it has tasks, and for a moment
// after. They run on the processors that the caller may use now, and take no
// signals but their own faults.
std::unique_ptr<ThreadPool> NewThreadPool(size_t processors);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_THREAD_POOL_H_
