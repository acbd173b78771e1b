#include "engine/base/threads.h"

#include <pthread.h>

#include <csignal>
#include <functional>
#include <system_error>
#include <thread>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"

namespace coppice::engine {
namespace {

// Blocks signals in this thread while it lives, so that a thread started
// meanwhile has them blocked from its first instruction.
class ScopedSignalBlock {
 public:
  ScopedSignalBlock() {
    sigset_t blocked;
    sigfillset(&blocked);
    // These come from the thread's own faults. To block them would only bypass
    // the program's crash handler.
    for (const int signal :
         {SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP}) {
      sigdelset(&blocked, signal);
    }
    pthread_sigmask(SIG_BLOCK, &blocked, &previous_);
  }
  ScopedSignalBlock(const ScopedSignalBlock&) = delete;
  ScopedSignalBlock& operator=(const ScopedSignalBlock&) = delete;
  ~ScopedSignalBlock() { pthread_sigmask(SIG_SETMASK, &previous_, nullptr); }

 private:
  sigset_t previous_ = {};
};

}  // namespace

absl::StatusOr<std::thread> StartNamedThread(const char* name,
                                             std::function<void()> body) {
  try {
    const ScopedSignalBlock signals_blocked;
    return std::thread([name, body = std::move(body)] {
      pthread_setname_np(pthread_self(), name);
      body();
    });
  } catch (const std::system_error& error) {
    return absl::InternalError(
        absl::StrCat("cannot start a thread: ", error.what()));
  }
}

}  // namespace coppice::engine
