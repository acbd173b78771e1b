#include "engine/write/write_controller.h"

#include <algorithm>
#include <utility>

namespace coppice::engine {
namespace {

// Delays are saved up, so that few writes meet one. This is a tick of most
// kernels' schedulers, which a busy thread can lose at any time anyway.
constexpr std::chrono::milliseconds kShortestSleep(4);
// Other writers and Close() wait while one sleeps, so a sleep is bounded.
constexpr std::chrono::nanoseconds kLongestSleep =
    std::chrono::milliseconds(250);

// Each write costs a compaction about this much, besides its own bytes.
constexpr size_t kFixedCostBytes = 8;

constexpr uint64_t kMaxDebtUnits = 64;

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

std::chrono::nanoseconds WriteController::DelayForDebt(size_t batch_bytes,
                                                       uint64_t pace,
                                                       uint64_t work_done) {
  const uint64_t bytes = batch_bytes + kFixedCostBytes;
  const uint64_t paid = work_done - std::exchange(work_seen_, work_done);
  // Nothing is paid in advance, and the cap keeps a stuck disk from stopping
  // writes for long after it has recovered.
  const uint64_t unit = capacity_bytes_ / 8;
  debt_bytes_ -= std::min(debt_bytes_, paid);
  const double units =
      static_cast<double>(debt_bytes_) / static_cast<double>(unit);
  debt_bytes_ = std::min(debt_bytes_ + pace * bytes, kMaxDebtUnits * unit);
  return std::chrono::nanoseconds(static_cast<int64_t>(
      units < 1 ? 0 : units * units * static_cast<double>(bytes)));
}

std::chrono::nanoseconds WriteController::DelayForRuns(size_t run_count,
                                                       size_t batch_bytes) {
  constexpr size_t kMaxExcess = 32;
  const size_t excess = std::min(
      std::max(run_count, kRunsBeforeDelay) - kRunsBeforeDelay, kMaxExcess);
  return std::chrono::nanoseconds(excess * excess *
                                  (batch_bytes + kFixedCostBytes));
}

std::chrono::nanoseconds WriteController::AddDelay(
    std::chrono::nanoseconds delay) {
  owed_delay_ += delay;
  if (owed_delay_ < kShortestSleep) return {};
  return std::min(std::exchange(owed_delay_, {}), kLongestSleep);
}

void WriteController::Stall(StallEvent::Reason reason,
                            absl::FunctionRef<void()> wait) {
  const auto start = std::chrono::steady_clock::now();
  wait();
  const std::chrono::nanoseconds duration =
      std::chrono::steady_clock::now() - start;
  stalled_nanoseconds_ += duration.count();
  listener_.OnStall({reason, duration});
}

}  // namespace coppice::engine
