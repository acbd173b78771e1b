#include "engine/base/mutex.h"

#include <algorithm>
#include <utility>

namespace coppice::engine {
namespace {

// How many locks of each rank this thread holds.
thread_local std::array<int, static_cast<size_t>(LockRank::kLeaf) + 1>
    held_by_rank;

}  // namespace

LockOrder::FreshScope::FreshScope() : outer_(std::exchange(held_by_rank, {})) {}

LockOrder::FreshScope::~FreshScope() { held_by_rank = outer_; }

void LockOrder::CheckAndCount(LockRank rank) {
  const auto index = static_cast<size_t>(rank);
  const bool is_per_cpu =
      rank == LockRank::kViewSlot || rank == LockRank::kMemtableIndex;
  const size_t first_forbidden = is_per_cpu ? index + 1 : index;
  const bool taken_in_order =
      std::all_of(held_by_rank.begin() + first_forbidden, held_by_rank.end(),
                  [](int count) { return count == 0; });
  COPPICE_DCHECK(taken_in_order);
  ++held_by_rank[index];
}

void LockOrder::Uncount(LockRank rank) {
  --held_by_rank[static_cast<size_t>(rank)];
}

// Most locks are held for less time than it takes to sleep and be woken, so
// this tries again for a few microseconds first.
void Mutex::LockContended() {
  constexpr int kLongestWait = 128;
  for (int wait = 2; wait <= kLongestWait; wait *= 2) {
    for (int i = 0; i < wait; ++i) CpuRelax();
    if (mutex_.try_lock()) return;
  }
  mutex_.lock();
}

}  // namespace coppice::engine
