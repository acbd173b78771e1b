#include "engine/base/thread_pool.h"

#include <pthread.h>
#include <sched.h>
#include <sys/prctl.h>

#include <csignal>
#include <iterator>
#include <list>
#include <map>
#include <new>
#include <system_error>
#include <thread>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "engine/base/mutex.h"

namespace coppice::engine {
namespace {

// Blocks signals in this thread while it lives, so that a thread started
// meanwhile has them blocked from its first instruction. A program that waits
// for SIGTERM in one thread would otherwise die of its delivery to one of ours.
class ScopedSignalBlock {
 public:
  ScopedSignalBlock() {
    sigset_t blocked;
    sigfillset(&blocked);
    // These come from the thread's own faults. To block them would only bypass
    // the program's crash handler.
    for (const int signal :
         {SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP}) {
      sigdelset(&blocked, signal);
    }
    pthread_sigmask(SIG_BLOCK, &blocked, &previous_);
  }
  ScopedSignalBlock(const ScopedSignalBlock&) = delete;
  ScopedSignalBlock& operator=(const ScopedSignalBlock&) = delete;
  ~ScopedSignalBlock() { pthread_sigmask(SIG_SETMASK, &previous_, nullptr); }

 private:
  sigset_t previous_ = {};
};

// Keeps a new thread from getting in the way of the one that started it, which
// may be the caller's writer.
void KeepOutOfTheWay(pthread_t thread, const cpu_set_t& processors) {
  // A seccomp filter may punish these calls with SIGSYS, as systemd's
  // ~@resources does, and there is no way to ask it first.
  if (prctl(PR_GET_SECCOMP) != 0) return;
  // The starter may be pinned to one processor, which the thread inherits.
  pthread_setaffinity_np(thread, sizeof(processors), &processors);
  // Any other policy is the program's choice, which the thread has inherited.
  if (sched_getscheduler(0) != SCHED_OTHER) return;
  // This gets its fair share of the processor, but on waking does not take it
  // from a thread that is running.
  const sched_param parameters = {};
  pthread_setschedparam(thread, SCHED_BATCH, &parameters);
}

class SystemThreadPool final : public ThreadPool {
 public:
  explicit SystemThreadPool(size_t processors) : ThreadPool(processors) {
    sched_getaffinity(0, sizeof(allowed_), &allowed_);
  }
  ~SystemThreadPool() override { Stop(); }

  Clock::time_point Now() const override { return Clock::now(); }

  bool RunAt(Clock::time_point time, Task task) override {
    const MutexLock lock(mutex_);
    if (stopped_) return false;
    const auto added = tasks_.emplace(time, std::move(task));
    const auto due = std::distance(tasks_.begin(), tasks_.upper_bound(Now()));
    if (idle_ < std::max<ptrdiff_t>(due, 1) && threads_.size() < size())
      StartThread();
    if (threads_.empty()) tasks_.erase(added);
    changed_.NotifyOne();
    return !threads_.empty();
  }

  bool Share(Task task) override { return RunAt(Now(), std::move(task)); }

  void Stop() override {
    const MutexLock lock(mutex_);
    stopped_ = true;
    tasks_.clear();
    changed_.NotifyAll();
    while (!threads_.empty()) changed_.Wait(mutex_);
    ended_.clear();
  }

 private:
  using Threads = std::list<std::jthread>;

  void StartThread() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    ended_.clear();
    Threads started(1);
    try {
      const ScopedSignalBlock signals_blocked;
      started.front() =
          std::jthread([this, self = started.begin()] { Work(self); });
    } catch (const std::system_error&) {
      return;  // The threads that there are will have to do.
    }
    KeepOutOfTheWay(started.front().native_handle(), allowed_);
    threads_.splice(threads_.end(), started);
    ++idle_;
  }

  void Work(Threads::iterator self) ABSL_LOCKS_EXCLUDED(mutex_) {
    pthread_setname_np(pthread_self(), "coppice-work");
    const MutexLock lock(mutex_);
    while (AwaitTask()) {
      Task task = std::move(tasks_.extract(tasks_.begin()).mapped());
      --idle_;
      if (!tasks_.empty())
        changed_.NotifyOne();  // Another is to wait for those.
      try {
        const MutexUnlock unlock(mutex_);
        std::exchange(task, nullptr)();
      } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch)
      }
      ++idle_;
    }
    --idle_;
    ended_.splice(ended_.end(), threads_, self);
    changed_.NotifyAll();
  }

  // Returns whether the first task is due. If not, the thread is to end. One
  // stays for the tasks that are due later.
  bool AwaitTask() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    // In a burst of writes the next task comes sooner, and so finds a thread.
    const auto end = Now() + std::chrono::milliseconds(100);
    while (!stopped_) {
      const auto now = Now();
      const auto next =
          tasks_.empty() ? Clock::time_point::max() : tasks_.begin()->first;
      if (next <= now) return true;
      if (now >= end && (tasks_.empty() || idle_ > 1)) break;
      changed_.WaitUntil(mutex_, now < end ? std::min(next, end) : next);
    }
    return false;
  }

  cpu_set_t allowed_ = {};
  Mutex mutex_{LockRank::kLeaf};
  CondVar changed_;
  std::multimap<Clock::time_point, Task> tasks_ ABSL_GUARDED_BY(mutex_);
  Threads threads_ ABSL_GUARDED_BY(mutex_);
  Threads ended_ ABSL_GUARDED_BY(mutex_);  // They have yet to be joined.
  ptrdiff_t idle_ ABSL_GUARDED_BY(mutex_) = 0;
  bool stopped_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace

std::unique_ptr<ThreadPool> NewThreadPool(size_t processors) {
  return std::make_unique<SystemThreadPool>(processors);
}

}  // namespace coppice::engine
