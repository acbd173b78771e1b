#include "tools/cli/text/interrupt.h"

#include <atomic>
#include <csignal>

namespace coppice::cli {
namespace {

std::atomic<int> deferred_signal = 0;

}  // namespace

void DeferInterrupts() {
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
    struct sigaction action = {};
    sigaction(number, nullptr, &action);
    if (action.sa_handler == SIG_IGN) continue;
    action.sa_handler = [](int received) { deferred_signal = received; };
    action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
    sigaction(number, &action, nullptr);
  }
}

absl::Status CheckInterrupt() {
  if (deferred_signal == 0) return absl::OkStatus();
  return absl::CancelledError("interrupted; nothing was changed");
}

void ForgetCtrlC() {
  int expected = SIGINT;
  if (deferred_signal.compare_exchange_strong(expected, 0)) DeferInterrupts();
}

void RaiseDeferredInterrupt() {
  if (deferred_signal != 0) std::raise(deferred_signal);
}

}  // namespace coppice::cli
