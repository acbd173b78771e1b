#include "engine/transaction/retries.h"

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <optional>
#include <thread>

#include "absl/strings/str_cat.h"
#include "format/base/checksum.h"

namespace coppice::engine {
namespace {

// Attempts go in cycles of some that give way, and then some that hold the
// gate. A plain write ignores the gate, so holding it for good might help
// nobody.
constexpr int kPoliteAttempts = 4;
constexpr int kInsistentAttempts = 8;

// A turn must outlast several attempts, since transactions that had already
// begun can spoil the first.
ContentionGate::Clock::duration LimitOfTurn(
    ContentionGate::Clock::duration attempt) {
  return std::chrono::milliseconds(100) + 4 * attempt;
}

void BackOff(int failures) {
  // A first conflict is mostly bad luck, and even the shortest sleep takes as
  // long as many transactions.
  if (failures == 1) return std::this_thread::yield();
  constexpr int kMostDoublings = 10;
  const uint64_t longest_micros = uint64_t{8}
                                  << std::min(failures, kMostDoublings);
  const uint64_t draw =
      (std::chrono::steady_clock::now().time_since_epoch().count() *
       format::kGoldenRatio) >>
      32;
  std::this_thread::sleep_for(std::chrono::microseconds(draw % longest_micros));
}

}  // namespace

absl::Status RetryWhileAborted(ContentionGate& gate, int max_attempts,
                               absl::FunctionRef<absl::Status()> attempt) {
  if (max_attempts < 1)
    return absl::InvalidArgumentError(absl::StrCat(
        "max_attempts is ", max_attempts, ", but must be at least 1"));
  std::optional<ContentionGate::Turn> turn;
  ContentionGate::Clock::time_point start;
  for (int failures = 0;; ++failures) {
    const int step = failures % (kPoliteAttempts + kInsistentAttempts);
    if (step < kPoliteAttempts) {
      turn.reset();
      if (failures > 0) BackOff(failures);
      gate.GiveWay();
      if (step == kPoliteAttempts - 1) start = gate.Now();
    } else if (!turn) {
      turn.emplace(gate, LimitOfTurn(gate.Now() - start));
    }
    absl::Status status = attempt();
    if (!absl::IsAborted(status) || failures + 1 == max_attempts) return status;
  }
}

}  // namespace coppice::engine
