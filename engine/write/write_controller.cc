#include "engine/write/write_controller.h"

#include <algorithm>
#include <thread>
#include <utility>

namespace coppice::engine {
namespace {

// Delays are saved up, so that few writes meet one. This is a tick of most
// kernels' schedulers, which a busy thread can lose at any time anyway.
constexpr std::chrono::milliseconds kShortestSleep(4);
// Other writers and Close() wait while one sleeps, so a sleep is bounded.
constexpr std::chrono::nanoseconds kLongestSleep =
    std::chrono::milliseconds(250);

}  // namespace

bool WriteController::CrossesThreshold(size_t used_bytes) {
  if (used_bytes < threshold_bytes_) return false;
  // At this rate, the pauses in a memtable's last quarter can cover a flush
  // that is some hundreds of milliseconds late.
  constexpr size_t kStepsToTheEnd = 32;
  const size_t room = capacity_bytes_ - std::min(used_bytes, capacity_bytes_);
  threshold_bytes_ =
      std::max(capacity_bytes_ / 4 * 3, used_bytes + room / kStepsToTheEnd);
  return true;
}

void WriteController::ThrottleForFlush() {
  std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

std::chrono::nanoseconds WriteController::CompactionDelay(size_t run_count,
                                                          size_t batch_bytes) {
  constexpr size_t kMaxExcess = 32;
  // Each write costs a compaction about this much, besides its own bytes.
  constexpr size_t kFixedCostBytes = 32;
  const size_t excess = std::min(
      std::max(run_count, kRunsBeforeDelay) - kRunsBeforeDelay, kMaxExcess);
  return std::chrono::nanoseconds(excess * excess *
                                  (batch_bytes + kFixedCostBytes));
}

void WriteController::AddDelay(std::chrono::nanoseconds delay) {
  owed_delay_ += delay;
  if (owed_delay_ >= kShortestSleep) {
    std::this_thread::sleep_for(
        std::min(std::exchange(owed_delay_, {}), kLongestSleep));
  }
}

}  // namespace coppice::engine
