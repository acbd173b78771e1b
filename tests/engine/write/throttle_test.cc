#include "engine/write/throttle.h"

#include <chrono>
#include <future>
#include <thread>

#include "tests/support/testing.h"

namespace coppice::test {
namespace {

using engine::Throttle;

class Throttling : public testing::Test {
 protected:
  static constexpr size_t kMemtable = 32 << 20;
  static constexpr Throttle::Pressure kBehind = {
      .backlog = {.is_pressing = true}, .is_compacting = true};

  EventListener listener_;
  Throttle throttle_{kMemtable, listener_};
};

TEST_F(Throttling, ALateFlushSlowsOnlyTheLastQuarterAndEverMore) {
  throttle_.SetPressure({.is_flushing = true});
  EXPECT_EQ(throttle_.Charge(100, kMemtable / 4 * 3).count(), 0);
  std::chrono::nanoseconds earlier = {};
  for (size_t room = kMemtable / 8; room >= kMemtable / 1024; room /= 2) {
    const auto delay = throttle_.Charge(100, kMemtable - room);
    EXPECT_GT(delay, std::exchange(earlier, delay));
  }
  EXPECT_LT(earlier, std::chrono::milliseconds(1));
  EXPECT_FALSE(throttle_.MustStop(/*was_asked_for=*/false));
}

TEST_F(Throttling, AWriterSettlesAtTheRateThatCompactionCanKeep) {
  constexpr size_t kBatchBytes = 10'000;
  for (const double nanoseconds_per_byte : {2.0, 10.0, 200.0}) {
    Throttle throttle(kMemtable, listener_);
    throttle.SetPressure(kBehind);
    double delay = 0;
    for (int write = 0; write < 50'000; ++write) {
      delay = static_cast<double>(throttle.Charge(kBatchBytes, 0).count());
      throttle.CountWork(static_cast<uint64_t>(delay / nanoseconds_per_byte));
    }
    EXPECT_NEAR(delay / kBatchBytes / Throttle::kShare / nanoseconds_per_byte,
                1, 0.05);
  }
}

TEST_F(Throttling, WorkPaysTheDebtAndAnEndOfTheBacklogForgivesIt) {
  throttle_.SetPressure(kBehind);
  throttle_.Charge(2 * kMemtable, 0);
  EXPECT_TRUE(throttle_.MustStop(/*was_asked_for=*/true));
  throttle_.CountWork(Throttle::kShare * kMemtable);
  EXPECT_FALSE(throttle_.MustStop(/*was_asked_for=*/true));
  EXPECT_GT(throttle_.Charge(100, 0).count(), 0);
  throttle_.SetPressure({});
  throttle_.SetPressure(kBehind);
  EXPECT_EQ(throttle_.Charge(100, 0).count(), 0);
}

TEST_F(Throttling, OnlyPutsStopForALongJob) {
  throttle_.SetPressure({.backlog = {.is_pressing = true, .work_for_room = 1}});
  EXPECT_TRUE(throttle_.MustStop(/*was_asked_for=*/false));
  EXPECT_FALSE(throttle_.MustStop(/*was_asked_for=*/true));
}

}  // namespace
}  // namespace coppice::test
