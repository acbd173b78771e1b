#include "format/base/check.h"

#include <gtest/gtest.h>

namespace coppice::format {
namespace {

constexpr int HalfOfEven(int number) {
  COPPICE_DCHECK(number % 2 == 0);
  return number / 2;
}
static_assert(HalfOfEven(6) == 3);

TEST(Check, IsEvaluatedOnceWhenOnAndNeverWhenOff) {
  int evaluations = 0;
  const auto evaluate = [&evaluations] { return ++evaluations > 0; };
  COPPICE_DCHECK(evaluate());
#ifdef COPPICE_DEBUG_CHECKS
  EXPECT_EQ(evaluations, 1);
#else
  EXPECT_EQ(evaluations, 0);
#endif
}

TEST(CheckDeathTest, AFalseConditionAbortsOnlyWhenOn) {
  if (kDebugChecks) {
    EXPECT_DEATH(HalfOfEven(7),
                 "check_test.cc:[0-9]+: check failed: number % 2 == 0");
  } else {
    EXPECT_EQ(HalfOfEven(7), 3);
  }
}

}  // namespace
}  // namespace coppice::format
