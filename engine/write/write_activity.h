#ifndef COPPICE_ENGINE_WRITE_WRITE_ACTIVITY_H_
#define COPPICE_ENGINE_WRITE_WRITE_ACTIVITY_H_

#include <algorithm>
#include <atomic>
#include <chrono>

#include "engine/base/thread_pool.h"
#include "engine/compaction/planner.h"

namespace coppice::engine {

// Tells how busy the writers are. They only set a flag, at which the scheduler
// looks now and then. All calls but the first need the scheduler's lock.
class WriteActivity {
 public:
  using TimePoint = ThreadPool::Clock::time_point;

  // A store is busy for this long after a flush, and quiet after as long
  // without a write.
  static constexpr std::chrono::milliseconds kInterval{250};

  bool has_unseen_writes() const {
    return has_unseen_writes_.load(std::memory_order_relaxed);
  }
  void NoteWrite() { has_unseen_writes_ = true; }
  void NoteFlush(TimePoint now) { busy_until_ = now + kInterval; }
  void MakeLookDue() { next_look_ = {}; }

  // Brings the two below up to date. Returns whether it has looked at the flag.
  bool Update(TimePoint now) {
    const bool looks = now >= next_look_;
    if (looks) next_look_ = now + kInterval;
    if (looks && has_unseen_writes_.exchange(false)) last_write_ = now;
    const bool is_idle = has_unseen_writes() || now < last_write_ + kInterval;
    const TimePoint dormant =
        std::max(last_write_, busy_until_) + std::chrono::seconds(3);
    state_ = {Load::kDormant, TimePoint::max()};
    if (now < dormant) state_ = {Load::kQuiet, dormant};
    if (is_idle) state_ = {Load::kIdle, next_look_};
    if (now < busy_until_) state_ = {Load::kBusy, busy_until_};
    return looks;
  }
  Load load() const { return state_.first; }
  // Returns when the load may next get lighter.
  TimePoint next_change() const { return state_.second; }

 private:
  std::atomic<bool> has_unseen_writes_ = false;
  TimePoint busy_until_ = {};
  TimePoint next_look_ = {};
  TimePoint last_write_ = {};
  std::pair<Load, TimePoint> state_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_WRITE_ACTIVITY_H_
