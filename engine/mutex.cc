#include "engine/mutex.h"

namespace coppice::engine {
namespace {

// Tells the processor that this is a wait.
void Relax() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

}  // namespace

// Most locks are held for less time than it takes to sleep and be woken, so
// this tries again for a few microseconds first.
void Mutex::LockContended() {
  constexpr int kLongestWait = 128;
  for (int wait = 2; wait <= kLongestWait; wait *= 2) {
    for (int i = 0; i < wait; ++i) Relax();
    if (mutex_.try_lock()) return;
  }
  mutex_.lock();
}

}  // namespace coppice::engine
