#include "tests/support/stepped_threads.h"

#include <algorithm>
#include <utility>

namespace coppice::test {
namespace {

constexpr size_t kProcessors = 4;

class ThreadlessPool final : public engine::ThreadPool {
 public:
  ThreadlessPool() : ThreadPool(1) {}

  // Its time stands still, so that no test depends on the machine's speed.
  Clock::time_point Now() const override {
    return Clock::time_point() + std::chrono::hours(1);
  }
  bool RunAt(Clock::time_point /*time*/, Task /*task*/) override {
    return false;
  }
  bool Share(Task /*task*/) override { return false; }
  void Stop() override {}
};

}  // namespace

std::unique_ptr<engine::ThreadPool> NoThreads(size_t /*processors*/) {
  return std::make_unique<ThreadlessPool>();
}

class SteppedThreads::Pool final : public engine::ThreadPool {
 public:
  explicit Pool(SteppedThreads& owner)
      : ThreadPool(kProcessors), owner_(owner) {}
  ~Pool() override { Stop(); }

  Clock::time_point Now() const override { return owner_.now_; }

  bool RunAt(Clock::time_point time, Task task) override {
    owner_.tasks_.push_back({this, time, std::move(task)});
    return true;
  }

  bool Share(Task task) override {
    ++owner_.shared_pieces_;
    if (!owner_.random_.OneIn(2)) return RunAt(Now(), std::move(task));
    task();
    return true;
  }

  void Stop() override {
    std::erase_if(owner_.tasks_, [this](const Waiting& waiting) {
      return waiting.pool == this;
    });
  }

 private:
  SteppedThreads& owner_;
};

std::function<std::unique_ptr<engine::ThreadPool>(size_t)>
SteppedThreads::Pools() {
  return
      [this](size_t /*processors*/) { return std::make_unique<Pool>(*this); };
}

bool SteppedThreads::Step() {
  const auto later = std::partition(
      tasks_.begin(), tasks_.end(),
      [this](const Waiting& waiting) { return waiting.time <= now_; });
  if (later == tasks_.begin() || running_ == kProcessors) return false;
  const auto chosen =
      tasks_.begin() +
      static_cast<ptrdiff_t>(random_.Below(later - tasks_.begin()));
  const engine::ThreadPool::Task task = std::move(chosen->task);
  tasks_.erase(chosen);
  most_running_ = std::max(most_running_, ++running_);
  task();
  --running_;
  return true;
}

void SteppedThreads::RunFor(Clock::duration duration) {
  const Clock::time_point end = now_ + duration;
  while (true) {
    while (Step()) {
    }
    if (now_ == end) return;
    now_ =
        tasks_.empty()
            ? end
            : std::min(end, std::ranges::min(tasks_, {}, &Waiting::time).time);
  }
}

}  // namespace coppice::test
