#include "engine/write/throttle.h"

#include <algorithm>
#include <utility>

namespace coppice::engine {
namespace {

using Clock = CondVar::Clock;

// The debts, in memtables, at which the slowdown and the stop begin.
constexpr uint64_t kDebtForSlowdown = 2;
constexpr uint64_t kDebtForStop = 4;

// Delays are saved up, so that few writes meet one.
constexpr std::chrono::nanoseconds kShortestDelay =
    std::chrono::microseconds(400);
constexpr std::chrono::nanoseconds kLongestDelay =
    std::chrono::milliseconds(250);

}  // namespace

void Throttle::SetPressure(const Pressure& pressure) {
  const MutexLock lock(mutex_);
  const bool is_pressing = pressure.backlog.is_pressing;
  if (!is_pressing) paid_off_at_ = 0;
  if (!is_pressing && !pressure.is_flushing) {
    saved_delay_ = {};
    resume_at_ = {};
    eased_.NotifyAll();
  }
  pressure_ = pressure;
  slow_from_ = pressure.is_flushing ? capacity_ / 4 * 3 : ~size_t{0};
  if (is_pressing) slow_from_ = 0;
}

std::chrono::nanoseconds Throttle::Charge(uint64_t bytes, size_t used_bytes) {
  const MutexLock lock(mutex_);
  const auto capacity = static_cast<double>(capacity_);
  const double room =
      std::max(capacity - static_cast<double>(used_bytes), capacity / 1024);
  double nanoseconds_per_byte = 0;
  // In the last quarter, these can cover a flush that is 0.2 seconds late.
  if (pressure_.is_flushing && room < capacity / 4)
    nanoseconds_per_byte = 32e6 / room;
  if (pressure_.backlog.is_pressing) {
    const auto debt = static_cast<double>(Debt());
    // The cap keeps a stuck disk from slowing writes long after it recovers.
    const double eighths =
        std::clamp(8 * (debt / capacity - kDebtForSlowdown), 0.0, 64.0);
    if (pressure_.is_compacting) nanoseconds_per_byte += eighths * eighths;
    // At the limit of runs, the memtable has to last until there is a place for
    // it. About half of its room is for keys and values.
    const auto work = static_cast<double>(pressure_.backlog.work_for_room);
    const double share =
        work == 0 ? kShare : std::max(3.0 * kShare * capacity, 2 * work) / room;
    paid_off_at_ =
        work_done_ +
        static_cast<uint64_t>(
            debt + (eighths < 64 ? share * static_cast<double>(bytes) : 0));
  }
  return std::chrono::nanoseconds(
      static_cast<int64_t>(nanoseconds_per_byte * static_cast<double>(bytes)));
}

void Throttle::Delay(std::chrono::nanoseconds delay) {
  StallEvent::Reason reason = StallEvent::Reason::kFlush;
  {
    const MutexLock lock(mutex_);
    saved_delay_ += delay;
    if (saved_delay_ >= kShortestDelay) {
      resume_at_ = Clock::now() +
                   std::min(std::exchange(saved_delay_, {}), kLongestDelay);
    }
    if (resume_at_ == Clock::time_point()) return;
    if (Debt() > kDebtForSlowdown * capacity_)
      reason = StallEvent::Reason::kCompaction;
  }
  Stall(reason, [this] {
    const MutexLock lock(mutex_);
    const Clock::time_point end = resume_at_;
    while (resume_at_ != Clock::time_point() && Clock::now() < end)
      eased_.WaitUntil(mutex_, end);
    if (resume_at_ == end) resume_at_ = {};
  });
}

bool Throttle::MustStop(bool was_asked_for) {
  const MutexLock lock(mutex_);
  const Backlog& backlog = pressure_.backlog;
  return (was_asked_for ? backlog.room_comes_soon
                        : backlog.work_for_room > 0) ||
         Debt() > kDebtForStop * capacity_;
}

uint64_t Throttle::Debt() {
  return paid_off_at_ - std::min<uint64_t>(paid_off_at_, work_done_);
}

void Throttle::Stall(StallEvent::Reason reason,
                     absl::FunctionRef<void()> wait) {
  const auto start = Clock::now();
  wait();
  const std::chrono::nanoseconds duration = Clock::now() - start;
  stalled_nanoseconds_ += duration.count();
  listener_.OnStall({reason, duration});
}

}  // namespace coppice::engine
