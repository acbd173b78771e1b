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

  // Looks at the flag and returns true, if it is time to.
  bool Look(TimePoint now) {
    if (now < next_look_) return false;
    next_look_ = now + kInterval;
    if (has_unseen_writes_.exchange(false)) last_write_ = now;
    return true;
  }
  void MakeLookDue() { next_look_ = {}; }

  Load LoadAt(TimePoint now) const {
    if (now < busy_until_) return Load::kBusy;
    return has_unseen_writes() || now < last_write_ + kInterval ? Load::kIdle
                                                                : Load::kQuiet;
  }
  // Returns when the load may next get lighter.
  TimePoint NextChangeAfter(TimePoint now) const {
    return now < busy_until_ ? busy_until_ : next_look_;
  }
  // Returns when a store that stays quiet is to give back its memory.
  TimePoint dormant_from() const {
    return std::max(last_write_, busy_until_) + std::chrono::seconds(3);
  }

 private:
  std::atomic<bool> has_unseen_writes_ = false;
  TimePoint busy_until_ = {};
  TimePoint next_look_ = {};
  TimePoint last_write_ = {};
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_WRITE_ACTIVITY_H_
