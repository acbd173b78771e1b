// Taking turns, by a clock that moves a millisecond whenever it is read. Its
// times are long past, so no wait for one of them blocks.

#include <atomic>
#include <chrono>

#include "engine/store/contention_gate.h"
#include "engine/transaction/retries.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

using engine::ContentionGate;
using std::chrono::milliseconds;

class Contention : public testing::Test {
 protected:
  Contention() { millis = 0; }

  // Runs a transaction that commits at once, and returns how long it waited.
  int RunShortOne() {
    const int start = millis;
    Must(RetryWhileAborted(gate_, 1, [] { return absl::OkStatus(); }));
    return millis - start;
  }
  int RunShortOneInAnotherThread() {
    int waited = 0;
    RunTogether({[&] { waited = RunShortOne(); }});
    return waited;
  }

  static inline std::atomic<int> millis;
  ContentionGate gate_{
      [] { return ContentionGate::Clock::time_point(milliseconds(++millis)); }};
};

TEST_F(Contention, ALongTransactionCommitsBesideShortOnes) {
  for (const int length : {15, 150, 1500}) {
    int attempts = 0;
    EXPECT_OK(RetryWhileAborted(gate_, 100, [&] {
      // One that has a transaction within it keeps its turn.
      EXPECT_EQ(RunShortOne(), 0);
      ++attempts;
      // It must have time for two attempts, since the first may be spoiled.
      if (RunShortOneInAnotherThread() >= 2 * length) return absl::OkStatus();
      millis += length;
      return absl::AbortedError("a short one came between");
    }));
    EXPECT_EQ(attempts, 5) << length;
  }
}

TEST_F(Contention, AnAbandonedTurnDelaysOthersOnlyOnce) {
  const ContentionGate::Turn turn(gate_, milliseconds(200));
  EXPECT_NEAR(RunShortOneInAnotherThread(), 200, 5);
  EXPECT_EQ(RunShortOneInAnotherThread(), 0);
}

TEST_F(Contention, WaitingForItsOwnTurnToEndDoesNotLengthenTheNext) {
  const absl::Status ran = RetryWhileAborted(gate_, 18, [&] {
    EXPECT_LT(RunShortOneInAnotherThread(), 110);
    return absl::AbortedError("it always conflicts");
  });
  EXPECT_TRUE(absl::IsAborted(ran));
}

}  // namespace
}  // namespace coppice::test
