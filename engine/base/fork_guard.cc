#include "engine/base/fork_guard.h"

#include <pthread.h>

namespace coppice::engine {

ForkGuard::ForkGuard()
    : generation_(current_generation.load(std::memory_order_relaxed)) {
  [[maybe_unused]] static const int kRegistered =
      pthread_atfork(nullptr, nullptr, [] { ++current_generation; });
}

absl::Status ForkGuard::InheritedError() {
  return absl::FailedPreconditionError(
      "this handle belongs to the parent process; open the store again after "
      "fork()");
}

}  // namespace coppice::engine
