#ifndef COPPICE_TESTS_SUPPORT_STEPPED_THREADS_H_
#define COPPICE_TESTS_SUPPORT_STEPPED_THREADS_H_

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "engine/base/thread_pool.h"
#include "tests/support/random.h"

namespace coppice::test {

// Returns a pool that can start no thread, so that callers do all the work.
std::unique_ptr<engine::ThreadPool> NoThreads(size_t processors);

// Stands in for the threads of a machine with four processors. Their tasks run
// in the test's own thread when it says so, in an order that the seed chooses,
// and time passes only when it says so too. It must outlive its stores.
class SteppedThreads {
 public:
  using Clock = engine::ThreadPool::Clock;

  explicit SteppedThreads(uint64_t seed = 1) : random_(seed) {}

  // Returns what Settings::new_thread_pool is to be.
  std::function<std::unique_ptr<engine::ThreadPool>(size_t)> Pools();

  // Runs one task that is due, and returns whether there was one. From within a
  // task's call to the disk, it shows what another thread could do meanwhile.
  bool Step();
  // Lets time pass, and runs each task as it falls due.
  void RunFor(Clock::duration duration);
  // The same, but the tasks have yet to run.
  void Skip(Clock::duration duration) { now_ += duration; }

  size_t waiting_tasks() const { return tasks_.size(); }
  // Returns the most tasks that were under way at once.
  size_t most_running() const { return most_running_; }
  // Returns how many pieces of other tasks its threads have been offered.
  size_t shared_pieces() const { return shared_pieces_; }

 private:
  class Pool;
  struct Waiting {
    const Pool* pool;
    Clock::time_point time;
    engine::ThreadPool::Task task;
  };

  Random random_;
  Clock::time_point now_ = Clock::time_point() + std::chrono::hours(1);
  std::vector<Waiting> tasks_;
  size_t running_ = 0;
  size_t most_running_ = 0;
  size_t shared_pieces_ = 0;
};

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_STEPPED_THREADS_H_
