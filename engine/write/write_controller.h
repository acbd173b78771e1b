#ifndef COPPICE_ENGINE_WRITE_WRITE_CONTROLLER_H_
#define COPPICE_ENGINE_WRITE_WRITE_CONTROLLER_H_

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>

#include "absl/functional/function_ref.h"
#include "coppice/listener.h"

namespace coppice::engine {

// Slows down a writer that outruns the background work. It makes many short
// pauses, where there would otherwise be one long write stall when the memtable
// is full. It is for one thread at a time, except where it says otherwise.
//
// When compaction is behind, each write runs up a debt of some bytes of
// compaction for each of its own, and the work that compaction does pays that
// off. Writes are delayed by the square of the debt, so the writer settles at
// just the rate that compaction can keep, whatever the machine and the data.
class WriteController {
 public:
  WriteController(size_t memtable_bytes, EventListener& listener)
      : capacity_bytes_(memtable_bytes),
        listener_(listener),
        threshold_bytes_(memtable_bytes / 2) {}

  // Returns how long a write should be delayed. `pace` and `work_done` are the
  // Compactor's, and `pace` must not be zero.
  std::chrono::nanoseconds DelayForDebt(size_t batch_bytes, uint64_t pace,
                                        uint64_t work_done);
  void ForgiveDebt() { debt_bytes_ = 0; }

  // Returns whether the debt is over two memtables, as it can be only if
  // compaction is very slow.
  bool IsDeepInDebt(uint64_t work_done) const {
    return debt_bytes_ > work_done - work_seen_ + 2 * capacity_bytes_;
  }

  // Returns how long a write should be delayed if runs pile up all the same,
  // because compactions fail or the caller's own takes long.
  static std::chrono::nanoseconds DelayForRuns(size_t run_count,
                                               size_t batch_bytes);
  static constexpr size_t kRunsBeforeDelay = 16;

  // Adds up delays. Returns how long to sleep now, which is zero until they
  // come to enough.
  std::chrono::nanoseconds AddDelay(std::chrono::nanoseconds delay);

  // Returns true each time that the memtable fills past a threshold. The first
  // is at a half and the second at three quarters. From there they come ever
  // closer together.
  bool CrossesThreshold(size_t used_bytes);

  // Starts the thresholds again, for a new memtable.
  void StartMemtable() { threshold_bytes_ = capacity_bytes_ / 2; }

  // Any thread may call the rest.

  // Runs `wait`, and counts and reports its time as a stall.
  void Stall(StallEvent::Reason reason, absl::FunctionRef<void()> wait);
  std::chrono::nanoseconds time_stalled() const {
    return std::chrono::nanoseconds(stalled_nanoseconds_);
  }

 private:
  const size_t capacity_bytes_;
  EventListener& listener_;
  size_t threshold_bytes_;
  uint64_t debt_bytes_ = 0;
  uint64_t work_seen_ = 0;
  std::chrono::nanoseconds owed_delay_ = {};
  std::atomic<int64_t> stalled_nanoseconds_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_WRITE_CONTROLLER_H_
