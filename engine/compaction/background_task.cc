#include "engine/compaction/background_task.h"

#include <pthread.h>
#include <sched.h>

#include <algorithm>
#include <chrono>
#include <system_error>

#include "absl/strings/str_cat.h"

namespace coppice::engine {
namespace {

constexpr std::chrono::milliseconds kCalmDelay(250);
constexpr std::chrono::milliseconds kFirstRetryDelay(100);
constexpr std::chrono::milliseconds kLongestRetryDelay(30'000);

// A batch thread gets its fair share of the processor, but on waking does not
// take it from a thread that is running, which may be the caller's writer.
void AvoidPreempting() {
  if (sched_getscheduler(0) != SCHED_OTHER) return;  // The program's choice.
  const sched_param parameters = {};
  sched_setscheduler(0, SCHED_BATCH, &parameters);
}

}  // namespace

absl::Status BackgroundTask::StartThread(const char* name) {
  const MutexLock lock(mutex_);
  try {
    thread_ = std::thread([this, name] {
      pthread_setname_np(pthread_self(), name);
      AvoidPreempting();
      Loop();
    });
  } catch (const std::system_error& error) {
    return absl::InternalError(
        absl::StrCat("cannot start a thread: ", error.what()));
  }
  threaded_ = true;
  return absl::OkStatus();
}

void BackgroundTask::Wake() {
  const MutexLock lock(mutex_);
  due_ = true;
  calm_ = false;
  changed_.NotifyAll();
  while (!threaded_ && due_ && !running_ && !stopped_) {
    calm_ = RunStep();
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
      calm_ = true;
      const auto deadline = CondVar::Clock::now() + kCalmDelay;
      while (calm_ && !stopped_ && CondVar::Clock::now() < deadline) {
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
  const bool calm = calm_;
  due_ = false;
  running_ = true;
  mutex_.Unlock();
  const absl::StatusOr<Next> next = step_(calm);
  mutex_.Lock();
  running_ = false;
  status_ = next.status();
  const bool woken = due_;
  due_ = woken || next.value_or(Next::kMore) != Next::kNothing;
  return !woken && next.value_or(Next::kMore) == Next::kMoreIfCalm;
}

}  // namespace coppice::engine
