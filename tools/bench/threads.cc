#include "tools/bench/threads.h"

#include <cstdint>
#include <future>
#include <vector>

#include "absl/functional/function_ref.h"

namespace coppice::bench {
namespace {

thread_local int thread_number = 0;

}  // namespace

uint64_t OnThreads(int threads, absl::FunctionRef<uint64_t(int)> work) {
  std::vector<std::future<uint64_t>> others;
  for (int thread = 1; thread < threads; ++thread) {
    others.push_back(std::async(std::launch::async, [work, thread] {
      thread_number = thread;
      return work(thread);
    }));
  }
  uint64_t sum = work(0);
  for (std::future<uint64_t>& other : others) sum += other.get();
  return sum;
}

int ThreadNumber() { return thread_number; }

}  // namespace coppice::bench
