#include "engine/base/fork_guard.h"

#include <pthread.h>

#include "format/base/made_once.h"

namespace coppice::engine {

ForkGuard::ForkGuard()
    : generation_(current_generation.load(std::memory_order_relaxed)) {
  format::MadeOnce([] {
    return pthread_atfork(nullptr, nullptr, [] { ++current_generation; });
  });
}

absl::Status ForkGuard::InheritedError() {
  return absl::FailedPreconditionError(
      "this handle belongs to the parent process; open the store again after "
      "fork()");
}

}  // namespace coppice::engine
