// Under CI, a test may be skipped only because the machine cannot run it. Such
// a test gives a reason that starts with "this machine". Any other skip fails.

#include <gtest/gtest.h>

#include <cstdlib>

#include "absl/strings/match.h"

namespace coppice::test {
namespace {

class SkipChecker final : public testing::EmptyTestEventListener {
  void OnTestEnd(const testing::TestInfo& test) override {
    const testing::TestResult& result = *test.result();
    if (!result.Skipped() || std::getenv("CI") == nullptr) return;
    for (int i = 0; i < result.total_part_count(); ++i) {
      if (absl::StartsWith(result.GetTestPartResult(i).message(),
                           "this machine")) {
        return;
      }
    }
    ADD_FAILURE() << "it was skipped, though this machine could have run it";
  }
};

[[maybe_unused]] const bool kChecksSkips = [] {
  testing::UnitTest::GetInstance()->listeners().Append(new SkipChecker());
  return true;
}();

}  // namespace
}  // namespace coppice::test
