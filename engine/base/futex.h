// Waiting for a word of memory that another process may change.

#ifndef COPPICE_ENGINE_BASE_FUTEX_H_
#define COPPICE_ENGINE_BASE_FUTEX_H_

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <ctime>
#include <limits>

namespace coppice::engine {

// Sleeps until it is woken, unless the word has changed. It may return early.
// The word may be in memory that is mapped only for reading.
inline void AwaitChange(const std::atomic<uint32_t>& word, uint32_t seen,
                        std::chrono::nanoseconds timeout) {
  constexpr int64_t kSecond = 1'000'000'000;
  const timespec relative = {timeout.count() / kSecond,
                             timeout.count() % kSecond};
  syscall(SYS_futex, &word, FUTEX_WAIT, seen, &relative, nullptr, 0);
}

inline void WakeWaiters(const std::atomic<uint32_t>& word,
                        int most = std::numeric_limits<int>::max()) {
  syscall(SYS_futex, &word, FUTEX_WAKE, most, nullptr, nullptr, 0);
}

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_FUTEX_H_
