#include "engine/write/write_controller.h"

#include "tests/support/testing.h"

namespace coppice::test {
namespace {

TEST(WriteController, ThresholdsStartHalfWayAndCrowdTowardsTheEnd) {
  engine::WriteController controller(1 << 20);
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
  EXPECT_EQ(engine::WriteController::CompactionDelay(10, 100).count(), 0);
  for (size_t runs = 17; runs < 40; ++runs) {
    EXPECT_GT(engine::WriteController::CompactionDelay(runs, 100),
              engine::WriteController::CompactionDelay(runs - 1, 100));
  }
  EXPECT_LT(engine::WriteController::CompactionDelay(1000, 100),
            std::chrono::milliseconds(1));
}

}  // namespace
}  // namespace coppice::test
