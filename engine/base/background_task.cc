#include "engine/base/background_task.h"

#include <pthread.h>
#include <sched.h>
#include <sys/prctl.h>

#include <algorithm>
#include <chrono>
#include <csignal>
#include <system_error>

#include "absl/strings/str_cat.h"

namespace coppice::engine {
namespace {

constexpr std::chrono::milliseconds kIdleDelay(250);
constexpr std::chrono::milliseconds kFirstRetryDelay(100);
constexpr std::chrono::milliseconds kLongestRetryDelay(30'000);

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

// A SCHED_BATCH thread gets its fair share of the processor, but on waking does
// not take it from a thread that is running, which may be the caller's writer.
void AvoidPreempting(pthread_t thread) {
  // A seccomp filter may punish the attempt with SIGSYS, as systemd's
  // ~@resources does, and there is no way to ask it first.
  if (prctl(PR_GET_SECCOMP) != 0) return;
  // Any other policy is the program's choice, which the thread has inherited.
  if (sched_getscheduler(0) != SCHED_OTHER) return;
  const sched_param parameters = {};
  pthread_setschedparam(thread, SCHED_BATCH, &parameters);
}

}  // namespace

absl::Status BackgroundTask::StartThread(const char* name) {
  const MutexLock lock(mutex_);
  try {
    const ScopedSignalBlock signals_blocked;
    thread_ = std::thread([this, name] {
      pthread_setname_np(pthread_self(), name);
      Loop();
    });
  } catch (const std::system_error& error) {
    return absl::InternalError(
        absl::StrCat("cannot start a thread: ", error.what()));
  }
  AvoidPreempting(thread_.native_handle());
  threaded_ = true;
  return absl::OkStatus();
}

void BackgroundTask::Wake() {
  const MutexLock lock(mutex_);
  due_ = true;
  idle_ = false;
  changed_.NotifyAll();
  while (!threaded_ && due_ && !running_ && !stopped_) {
    idle_ = RunStep();
    if (!status_.ok()) break;
  }
}

void BackgroundTask::Stop() {
  {
    const MutexLock lock(mutex_);
    stopped_ = true;
    changed_.NotifyAll();
  }
  if (thread_.joinable()) thread_.join();
}

bool BackgroundTask::busy() const {
  const MutexLock lock(mutex_);
  return due_ || running_;
}

absl::Status BackgroundTask::status() const {
  const MutexLock lock(mutex_);
  return status_;
}

void BackgroundTask::Loop() {
  const MutexLock lock(mutex_);
  auto delay = kFirstRetryDelay;
  while (!stopped_) {
    if (!due_) {
      changed_.Wait(mutex_);
      continue;
    }
    if (RunStep()) {
      idle_ = true;
      const auto deadline = CondVar::Clock::now() + kIdleDelay;
      while (idle_ && !stopped_ && CondVar::Clock::now() < deadline) {
        changed_.WaitUntil(mutex_, deadline);
      }
    } else if (status_.ok()) {
      delay = kFirstRetryDelay;
    } else if (!stopped_) {
      // A new wake ends the wait, since whatever failed may work by now.
      changed_.WaitUntil(mutex_, CondVar::Clock::now() + delay);
      delay = std::min(2 * delay, kLongestRetryDelay);
    }
  }
}

bool BackgroundTask::RunStep() {
  COPPICE_DCHECK(!running_);
  const bool idle = idle_;
  due_ = false;
  running_ = true;
  mutex_.Unlock();
  const absl::StatusOr<Next> next = [&] {
    // Without a thread, the caller of Wake() may hold locks of any rank.
    const LockOrder::FreshScope as_if_on_own_thread;
    return step_(idle);
  }();
  mutex_.Lock();
  running_ = false;
  status_ = next.status();
  const bool woken = due_;
  due_ = woken || next.value_or(Next::kMore) != Next::kNothing;
  return !woken && next.value_or(Next::kMore) == Next::kMoreWhenIdle;
}

}  // namespace coppice::engine
