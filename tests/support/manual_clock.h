#ifndef COPPICE_TESTS_SUPPORT_MANUAL_CLOCK_H_
#define COPPICE_TESTS_SUPPORT_MANUAL_CLOCK_H_

#include <atomic>
#include <chrono>
#include "coppice/expiry.h"

namespace coppice::test {

// A clock that moves only when a test moves it. Thread-safe.
class ManualClock final : public Clock {
 public:
  static constexpr Time kStart{std::chrono::milliseconds(1'800'000'000'000)};

  Time Now() const override { return now_; }

  // The step may be negative. Only one thread may move the clock.
  void Advance(std::chrono::milliseconds step) { now_ = Now() + step; }

 private:
  std::atomic<Time> now_ = kStart;
};

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_MANUAL_CLOCK_H_
