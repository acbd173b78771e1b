#include "engine/base/background_task.h"

#include <pthread.h>
#include <sched.h>
#include <sys/prctl.h>

#include <algorithm>
#include <chrono>

#include "engine/base/threads.h"

namespace coppice::engine {
namespace {

constexpr std::chrono::milliseconds kIdleDelay(250);
// In a burst of writes the next wake comes sooner, and so finds a thread.
constexpr std::chrono::milliseconds kThreadLinger(100);
constexpr std::chrono::milliseconds kAlarmInterval(500);
constexpr std::chrono::milliseconds kFirstRetryDelay(100);
constexpr std::chrono::milliseconds kLongestRetryDelay(30'000);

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

}  // namespace

void BackgroundTask::UseThread(const char* name) {
  const MutexLock lock(mutex_);
  thread_name_ = name;
  sched_getaffinity(0, sizeof(processors_), &processors_);
}

void BackgroundTask::StartThread() {
  if (thread_.joinable()) thread_.join();  // It has left its loop.
  absl::StatusOr<std::thread> thread =
      StartNamedThread(thread_name_, [this] { Loop(); });
  if (!thread.ok()) {
    status_ = thread.status();
    return;
  }
  thread_ = *std::move(thread);
  thread_is_looping_ = true;
  KeepOutOfTheWay(thread_.native_handle(), processors_);
}

void BackgroundTask::Wake() {
  const MutexLock lock(mutex_);
  due_ = true;
  idle_ = false;
  awaiting_idleness_ = false;
  changed_.NotifyAll();
  if (thread_name_ != nullptr) {
    if (!thread_is_looping_ && !stopped_) StartThread();
    return;
  }
  while (due_ && !running_ && !stopped_) {
    if (RunStep()) idle_ = true;
    if (!status_.ok()) break;
  }
}

void BackgroundTask::Remind() {
  {
    const MutexLock lock(mutex_);
    reminded_ = true;
    if (thread_is_looping_ && (due_ || running_)) return;
  }
  Wake();
}

void BackgroundTask::Stop() {
  std::thread thread;
  {
    const MutexLock lock(mutex_);
    stopped_ = true;
    changed_.NotifyAll();
    thread = std::move(thread_);
  }
  if (thread.joinable()) thread.join();
}

bool BackgroundTask::busy() const {
  const MutexLock lock(mutex_);
  return due_ || running_;
}

bool BackgroundTask::working() const {
  const MutexLock lock(mutex_);
  return thread_is_looping_ && status_.ok() &&
         (running_ || (due_ && !awaiting_idleness_));
}

absl::Status BackgroundTask::status() const {
  const MutexLock lock(mutex_);
  return status_;
}

void BackgroundTask::Loop() {
  const MutexLock lock(mutex_);
  auto delay = kFirstRetryDelay;
  while (AwaitWork()) {
    if (RunStep()) {
      idle_ = true;
      awaiting_idleness_ = true;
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
  thread_is_looping_ = false;
}

bool BackgroundTask::AwaitWork() {
  while (!due_ && !stopped_) {
    changed_.WaitUntil(mutex_,
                       CondVar::Clock::now() +
                           (alarm_is_set_ ? kAlarmInterval : kThreadLinger));
    if (due_ || stopped_ || !alarm_is_set_) break;
    mutex_.Unlock();
    const bool rings = alarm_();
    mutex_.Lock();
    if (rings && !due_) due_ = idle_ = true;
  }
  return due_ && !stopped_;
}

bool BackgroundTask::RunStep() {
  COPPICE_DCHECK(!running_);
  const bool idle = idle_;
  due_ = false;
  reminded_ = false;
  awaiting_idleness_ = false;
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
  Next wanted = next.value_or(Next::kMore);
  alarm_is_set_ = wanted == Next::kMoreAtAlarm;
  if (alarm_is_set_) wanted = Next::kNothing;
  if (wanted == Next::kNothing && reminded_) wanted = Next::kMoreWhenIdle;
  const bool woken = due_;
  due_ = woken || wanted != Next::kNothing;
  return !woken && wanted == Next::kMoreWhenIdle;
}

}  // namespace coppice::engine
