// A forked child has copies of the parent's handles, but not its threads, and
// their locks may be held for ever. It must neither use nor destroy them.

#ifndef COPPICE_ENGINE_IO_FORK_GUARD_H_
#define COPPICE_ENGINE_IO_FORK_GUARD_H_

#include <atomic>
#include <cstdint>
#include <utility>

#include "absl/status/status.h"

namespace coppice::engine {

// Remembers the process that made it.
class ForkGuard {
 public:
  ForkGuard();

  bool inherited() const {
    return generation_ != current_generation.load(std::memory_order_relaxed);
  }

  static absl::Status Refusal();

 private:
  static inline std::atomic<uint64_t> current_generation = 0;

  uint64_t generation_;
};

// Assigns to a smart pointer to something with a fork_guard(). If what it held
// was inherited, that is leaked and not destroyed.
template <typename Pointer>
void Replace(Pointer& pointer, Pointer replacement) {
  if (pointer != nullptr && pointer->fork_guard().inherited()) {
    // Stays reachable, so that leak checkers pass over it.
    struct Kept {
      Pointer pointer;
      Kept* next;
    };
    static std::atomic<Kept*> all_kept = nullptr;
    auto* const kept = new Kept{std::move(pointer), nullptr};
    kept->next = all_kept.exchange(kept);
  }
  pointer = std::move(replacement);
}

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_FORK_GUARD_H_
