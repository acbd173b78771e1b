#ifndef COPPICE_ENGINE_STORE_CONTENTION_GATE_H_
#define COPPICE_ENGINE_STORE_CONTENTION_GATE_H_

#include <atomic>
#include <cstdint>
#include <map>
#include <thread>

#include "absl/base/thread_annotations.h"
#include "engine/base/mutex.h"
#include "engine/io/board.h"

namespace coppice::engine {

// Keeps a transaction that has often been aborted from losing for ever. Backing
// off is not enough against quicker ones, or one that waits for its sync. So a
// loser takes a turn here, and others wait for that before they begin. A turn
// has a limit, and does not hold back its own thread. It holds back other
// shared handles too. Thread-safe.
class ContentionGate {
 public:
  using Clock = CondVar::Clock;

  // Waits for earlier turns. Then it holds others back, for at most `limit`.
  class Turn {
   public:
    Turn(ContentionGate& gate, Clock::duration limit);
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn();

   private:
    friend class ContentionGate;
    ContentionGate& gate_;
    const Clock::duration limit_;
    const std::thread::id thread_ = std::this_thread::get_id();
    uint64_t ticket_;
    Clock::time_point end_ = Clock::time_point::max();
  };

  explicit ContentionGate(Clock::time_point (*now)() = Clock::now)
      : now_(now) {}
  Clock::time_point Now() const { return now_(); }

  // No other thread may be using it yet.
  void ShareThrough(Board* board) { board_ = board; }

  // Waits for the turns that have been taken so far. None costs just one load.
  void GiveWay() ABSL_LOCKS_EXCLUDED(mutex_) {
    if (board_ != nullptr) WaitForOtherHandles();
    if (!contended_.load(std::memory_order_relaxed)) return;
    const MutexLock lock(mutex_);
    WaitForTicketsBelow(next_ticket_);
  }

 private:
  void WaitForOtherHandles();
  void WaitForTicketsBelow(uint64_t ticket)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Clock::time_point (*const now_)();
  Board* board_ = nullptr;
  std::atomic<bool> contended_ = false;
  Mutex mutex_{LockRank::kLeaf};
  CondVar turn_ended_;
  std::map<uint64_t, Turn*> turns_ ABSL_GUARDED_BY(mutex_);
  uint64_t next_ticket_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_CONTENTION_GATE_H_
