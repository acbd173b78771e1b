#ifndef COPPICE_ENGINE_STORE_CONTENTION_GATE_H_
#define COPPICE_ENGINE_STORE_CONTENTION_GATE_H_

#include <atomic>
#include <cstdint>
#include <set>

#include "absl/base/thread_annotations.h"
#include "engine/base/mutex.h"

namespace coppice::engine {

// Keeps a transaction that has often been aborted from losing for ever.
// Thread-safe.
//
// Backing off is not enough. While one thread's commit waits for its sync,
// every transaction that begins sees the older value and is doomed, and that
// thread is the first to begin again. So a loser takes a turn here, and others
// wait before they begin until it has had that.
//
// The gate is only a courtesy. No wait is long, so a slow or nested transaction
// cannot block the rest.
class ContentionGate {
 public:
  // Waits for the turns that were taken before it, and then holds others back
  // while it lives.
  class Turn {
   public:
    explicit Turn(ContentionGate& gate);
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn();

   private:
    ContentionGate& gate_;
    uint64_t ticket_;
  };

  // Waits for the turns that have been taken so far. If there are none, it
  // costs one load.
  void GiveWay() ABSL_LOCKS_EXCLUDED(mutex_) {
    if (!contended_.load(std::memory_order_relaxed)) return;
    const MutexLock lock(mutex_);
    WaitForTicketsBelow(next_ticket_);
  }

 private:
  void WaitForTicketsBelow(uint64_t ticket)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  std::atomic<bool> contended_ = false;
  Mutex mutex_{LockRank::kLeaf};
  CondVar turn_ended_;
  std::set<uint64_t> tickets_ ABSL_GUARDED_BY(mutex_);
  uint64_t next_ticket_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_CONTENTION_GATE_H_
