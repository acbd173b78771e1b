#ifndef COPPICE_ENGINE_WRITE_WRITE_CONTROLLER_H_
#define COPPICE_ENGINE_WRITE_WRITE_CONTROLLER_H_

#include <chrono>
#include <cstddef>

namespace coppice::engine {

// Slows down a writer that outruns the background work. It makes many short
// pauses, where there would otherwise be one long write stall when the memtable
// is full. It is for one thread at a time.
class WriteController {
 public:
  explicit WriteController(size_t memtable_bytes)
      : capacity_bytes_(memtable_bytes), threshold_bytes_(memtable_bytes / 2) {}

  // Sleeps for longer the more runs have piled up, so that writers slow to the
  // pace that compaction can keep.
  void ThrottleForCompaction(size_t run_count, size_t batch_bytes) {
    if (run_count > kRunsBeforeDelay) {
      AddDelay(CompactionDelay(run_count, batch_bytes));
    }
  }
  static std::chrono::nanoseconds CompactionDelay(size_t run_count,
                                                  size_t batch_bytes);

  // Returns true each time that the memtable fills past a threshold. The first
  // is at a half and the second at three quarters. From there they come ever
  // closer together.
  bool CrossesThreshold(size_t used_bytes);
  // Starts the thresholds again, for a new memtable.
  void StartMemtable() { threshold_bytes_ = capacity_bytes_ / 2; }
  // Sleeps briefly. Call it at a threshold, if the last flush has not finished.
  static void ThrottleForFlush();

 private:
  static constexpr size_t kRunsBeforeDelay = 16;

  // Sleeps only once the delays add up to enough.
  void AddDelay(std::chrono::nanoseconds delay);

  const size_t capacity_bytes_;
  size_t threshold_bytes_;
  std::chrono::nanoseconds owed_delay_ = {};
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_WRITE_CONTROLLER_H_
