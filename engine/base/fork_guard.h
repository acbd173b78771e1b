// A forked child has copies of the parent's handles, but not its threads, and
// their locks may be held for ever. It must neither use nor destroy them. A
// read-only store gets round that by opening its folder anew; see store.h.

#ifndef COPPICE_ENGINE_BASE_FORK_GUARD_H_
#define COPPICE_ENGINE_BASE_FORK_GUARD_H_

#include <atomic>
#include <cstdint>
#include <utility>

#include "absl/status/status.h"

namespace coppice::engine {

// Tells whether the object that holds it was made before a fork(), in the
// parent. Asking costs one load, and no system call.
class ForkGuard {
 public:
  ForkGuard();

  bool inherited() const {
    return generation_ != current_generation.load(std::memory_order_relaxed);
  }

  // Returns the error for a call on an inherited handle.
  static absl::Status InheritedError();

 private:
  static inline std::atomic<uint64_t> current_generation = 0;

  uint64_t generation_;
};

// Assigns to a smart pointer whose target has a fork_guard(). If the old target
// was inherited, it is leaked on purpose and not destroyed.
template <typename Pointer>
void AssignForkSafely(Pointer& pointer, Pointer replacement) {
  if (pointer != nullptr && pointer->fork_guard().inherited()) {
    // It stays reachable, so that leak checkers pass over it.
    struct Leaked {
      Pointer pointer;
      Leaked* next;
    };
    static std::atomic<Leaked*> all_leaked = nullptr;
    auto* const leaked = new Leaked{std::move(pointer), nullptr};
    leaked->next = all_leaked.exchange(leaked);
  }
  pointer = std::move(replacement);
}

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_FORK_GUARD_H_
