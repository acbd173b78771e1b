#ifndef COPPICE_ENGINE_BASE_PER_CPU_H_
#define COPPICE_ENGINE_BASE_PER_CPU_H_

#include <sched.h>

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

namespace coppice::engine {

inline constexpr size_t kCacheLineBytes = 64;

// Returns a power of two that covers the machine's processors, up to 64.
size_t CpuSlotCount();

// A value for each processor, in cache lines of its own. However many threads
// there are, those that run at the same time then write to different lines.
//
// A thread can be moved or preempted at any moment. So Local() only makes
// sharing rare, and the values must be thread-safe all the same.
template <typename T>
class PerCpu {
 public:
  size_t size() const { return slots_.size(); }
  T& operator[](size_t index) const { return slots_[index].value; }
  T& Local() const {
    return slots_[static_cast<size_t>(sched_getcpu()) & mask_].value;
  }

 private:
  struct alignas(kCacheLineBytes) Slot {
    T value;
  };

  mutable std::vector<Slot> slots_ = std::vector<Slot>(CpuSlotCount());
  const size_t mask_ = slots_.size() - 1;
};

// Returns a pointer to the same object, whose copies count their references in
// a cache line of their own. It also keeps `other` alive.
template <typename T>
std::shared_ptr<T> WithOwnCount(const std::shared_ptr<T>& shared,
                                std::shared_ptr<const void> other = {}) {
  struct alignas(kCacheLineBytes) Holder {
    std::shared_ptr<T> shared;
    std::shared_ptr<const void> other;
  };
  if (shared == nullptr) return nullptr;
  return {std::make_shared<Holder>(Holder{shared, std::move(other)}),
          shared.get()};
}

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_PER_CPU_H_
