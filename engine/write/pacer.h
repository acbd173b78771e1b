#ifndef COPPICE_ENGINE_WRITE_PACER_H_
#define COPPICE_ENGINE_WRITE_PACER_H_

#include <chrono>
#include <cstddef>

namespace coppice::engine {

// Slows a writer that outruns the background work, by many short pauses. The
// alternative is one long stall when the memtable is full. One thread at a
// time.
class Pacer {
 public:
  explicit Pacer(size_t memtable_bytes)
      : capacity_bytes_(memtable_bytes), milestone_bytes_(memtable_bytes / 2) {}

  // Pauses for longer the more runs have piled up, so that writers slow to the
  // pace that merging can keep.
  void KeepPaceWithMerges(size_t run_count, size_t batch_bytes) {
    if (run_count > kRunsBeforeDelay) Owe(MergeDelay(run_count, batch_bytes));
  }
  static std::chrono::nanoseconds MergeDelay(size_t run_count,
                                             size_t batch_bytes);

  // Whether the memtable has filled past the next milestone. The first is half
  // way, and they come ever closer together towards the end.
  bool PassesMilestone(size_t used_bytes);
  void StartMemtable() { milestone_bytes_ = capacity_bytes_ / 2; }
  // For a milestone at which the last flush is still under way.
  static void Pause();

 private:
  static constexpr size_t kRunsBeforeDelay = 16;

  void Owe(std::chrono::nanoseconds delay);

  const size_t capacity_bytes_;
  size_t milestone_bytes_;
  std::chrono::nanoseconds owed_delay_ = {};
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_PACER_H_
