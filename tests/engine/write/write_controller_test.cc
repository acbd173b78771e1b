#include "engine/write/write_controller.h"

#include "tests/support/testing.h"

namespace coppice::test {
namespace {

TEST(WriteController, ThresholdsStartHalfWayAndCrowdTowardsTheEnd) {
  EventListener listener;
  engine::WriteController controller(1 << 20, listener);
  std::vector<size_t> passed;
  for (size_t used = 0; used < 1 << 20; used += 64) {
    if (controller.CrossesThreshold(used)) passed.push_back(used);
  }
  ASSERT_GT(passed.size(), 100);
  EXPECT_LT(passed.size(), 300);
  EXPECT_EQ(passed[0], 1 << 19);
  EXPECT_EQ(passed[1], 3 << 18);
  EXPECT_GT(passed[2] - passed[1], 10 * (passed[100] - passed[99]));
  controller.StartMemtable();
  EXPECT_TRUE(controller.CrossesThreshold(1 << 19));
}

TEST(WriteController, WritersSlowDownGradually) {
  EXPECT_EQ(engine::WriteController::DelayForRuns(10, 100).count(), 0);
  for (size_t runs = 17; runs < 40; ++runs) {
    EXPECT_GT(engine::WriteController::DelayForRuns(runs, 100),
              engine::WriteController::DelayForRuns(runs - 1, 100));
  }
  EXPECT_LT(engine::WriteController::DelayForRuns(1000, 100),
            std::chrono::milliseconds(1));
}

TEST(WriteController, AWriterSettlesAtTheRateThatCompactionCanKeep) {
  constexpr uint64_t kPace = 4;
  constexpr size_t kBatchBytes = 10'000;
  for (const double nanoseconds_per_byte : {2.0, 10.0, 200.0}) {
    EventListener listener;
    engine::WriteController controller(32 << 20, listener);
    double now = 0;
    double delay = 0;
    for (int write = 0; write < 50'000; ++write) {
      const auto work_done = static_cast<uint64_t>(now / nanoseconds_per_byte);
      delay = static_cast<double>(
          controller.DelayForDebt(kBatchBytes, kPace, work_done).count());
      now += delay;
    }
    EXPECT_NEAR(delay / kBatchBytes / kPace / nanoseconds_per_byte, 1, 0.05);
  }
}

}  // namespace
}  // namespace coppice::test
