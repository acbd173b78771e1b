// Decides when a writer waits for background work.
//
// While compaction is pressing, a handle owes it a fixed multiple of the bytes
// that it writes, and the work that compaction does pays that off. Past an
// allowance there is a slowdown: writes are delayed by the square of the debt,
// so they settle at just the rate that compaction can keep. A flush that is
// late slows them likewise, as the room in the memtable runs out.
//
// The slowdown is there to spare writers the stop, which comes when they need a
// new memtable and there is no place for its run, or they owe too much.

#ifndef COPPICE_ENGINE_WRITE_THROTTLE_H_
#define COPPICE_ENGINE_WRITE_THROTTLE_H_

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "coppice/listener.h"
#include "engine/base/mutex.h"
#include "engine/compaction/planner.h"

namespace coppice::engine {

// Thread-safe.
class Throttle {
 public:
  // A handle owes this many bytes of compaction for each that it writes.
  static constexpr uint64_t kShare = 4;

  struct Pressure {
    Backlog backlog = {};
    // Whether another thread is at that work, so that waiting can help.
    bool is_flushing = false;
    bool is_compacting = false;
  };

  Throttle(size_t memtable_bytes, EventListener& listener)
      : capacity_(memtable_bytes), listener_(listener) {}

  // The scheduler calls these two. Less pressure ends a delay at once.
  void SetPressure(const Pressure& pressure) ABSL_LOCKS_EXCLUDED(mutex_);
  void CountWork(uint64_t bytes) { work_done_ += bytes; }
  uint64_t work_done() const { return work_done_; }

  // Delays a write if need be. `used_bytes` of the memtable are taken.
  void SlowDown(size_t bytes, size_t used_bytes) ABSL_LOCKS_EXCLUDED(mutex_) {
    if (used_bytes >= slow_from_.load(std::memory_order_relaxed))
      Delay(Charge(bytes, used_bytes));
  }
  // Adds a write to the debt, and returns the delay that it deserves.
  std::chrono::nanoseconds Charge(uint64_t bytes, size_t used_bytes)
      ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns whether a new run must wait for compaction. One that a caller has
  // asked for does not wait for a long job to make room.
  bool MustStop(bool was_asked_for) ABSL_LOCKS_EXCLUDED(mutex_);

  // Runs `wait`, and counts and reports its time as a stall.
  void Stall(StallEvent::Reason reason, absl::FunctionRef<void()> wait);
  std::chrono::nanoseconds time_stalled() const {
    return std::chrono::nanoseconds(stalled_nanoseconds_);
  }

 private:
  // Adds up delays, and waits once they come to enough. All writers wait then.
  void Delay(std::chrono::nanoseconds delay) ABSL_LOCKS_EXCLUDED(mutex_);
  uint64_t Debt() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const size_t capacity_;
  EventListener& listener_;
  // Writes are left alone while the memtable is emptier than this.
  std::atomic<size_t> slow_from_ = ~size_t{0};
  std::atomic<int64_t> stalled_nanoseconds_ = 0;
  // It has a cache line to itself, since every write reads the members above.
  alignas(64) std::atomic<uint64_t> work_done_ = 0;

  alignas(64) Mutex mutex_{LockRank::kLeaf};
  CondVar eased_;
  Pressure pressure_ ABSL_GUARDED_BY(mutex_);
  uint64_t paid_off_at_ ABSL_GUARDED_BY(mutex_) = 0;  // In terms of work_done_.
  std::chrono::nanoseconds saved_delay_ ABSL_GUARDED_BY(mutex_) = {};
  CondVar::Clock::time_point resume_at_ ABSL_GUARDED_BY(mutex_) = {};
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_THROTTLE_H_
