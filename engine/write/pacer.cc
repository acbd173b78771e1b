#include "engine/write/pacer.h"

#include <algorithm>
#include <thread>
#include <utility>

namespace coppice::engine {
namespace {

// Delays are saved up, so that few writes meet one. This is a tick of most
// kernels' schedulers, which a busy thread can lose at any time anyway.
constexpr std::chrono::milliseconds kShortestSleep(4);
// Other writers and Close() wait meanwhile.
constexpr std::chrono::nanoseconds kLongestSleep =
    std::chrono::milliseconds(250);

}  // namespace

bool Pacer::PassesMilestone(size_t used_bytes) {
  if (used_bytes < milestone_bytes_) return false;
  // At this rate, the pauses in a memtable's last quarter can cover a flush
  // that is some hundreds of milliseconds late.
  constexpr size_t kStepsToTheEnd = 32;
  const size_t room = capacity_bytes_ - std::min(used_bytes, capacity_bytes_);
  milestone_bytes_ =
      std::max(capacity_bytes_ / 4 * 3, used_bytes + room / kStepsToTheEnd);
  return true;
}

void Pacer::Pause() {
  std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

std::chrono::nanoseconds Pacer::MergeDelay(size_t run_count,
                                           size_t batch_bytes) {
  constexpr size_t kMaxExcess = 32;
  // What a change costs a merge, whatever its size.
  constexpr size_t kFixedCostBytes = 32;
  const size_t excess = std::min(
      std::max(run_count, kRunsBeforeDelay) - kRunsBeforeDelay, kMaxExcess);
  return std::chrono::nanoseconds(excess * excess *
                                  (batch_bytes + kFixedCostBytes));
}

void Pacer::Owe(std::chrono::nanoseconds delay) {
  owed_delay_ += delay;
  if (owed_delay_ >= kShortestSleep) {
    std::this_thread::sleep_for(
        std::min(std::exchange(owed_delay_, {}), kLongestSleep));
  }
}

}  // namespace coppice::engine
