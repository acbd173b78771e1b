#ifndef COPPICE_TOOLS_BENCH_THREADS_H_
#define COPPICE_TOOLS_BENCH_THREADS_H_

#include <cstdint>

#include "absl/functional/function_ref.h"

namespace coppice::bench {

inline constexpr int kMaxThreads = 2;

// Runs work(thread) on each, and adds up what they return. Thread 0 is the
// caller's.
uint64_t OnThreads(int threads, absl::FunctionRef<uint64_t(int)> work);

// Returns the number that OnThreads() gave this thread.
int ThreadNumber();

}  // namespace coppice::bench

#endif  // COPPICE_TOOLS_BENCH_THREADS_H_
