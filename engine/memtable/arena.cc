#include "engine/memtable/arena.h"

#include <algorithm>

#include "format/limits.h"

namespace coppice::engine {

ArenaPool::ArenaPool(size_t limit_bytes)
    : limit_bytes_(limit_bytes),
      block_bytes_(
          std::clamp(limit_bytes / 40, 4 * format::kKiB, kHugePageBytes)) {}

ArenaPool::Block ArenaPool::Acquire(size_t size_bytes) {
  {
    const MutexLock lock(mutex_);
    lent_bytes_ += size_bytes;
    if (size_bytes == block_bytes_ && !idle_.empty()) {
      Block block = std::move(idle_.back());
      idle_.pop_back();
      return block;
    }
    Trim();
  }
  Block block(size_bytes);
  Poison(block.data(), size_bytes);
  return block;
}

void ArenaPool::Release(Block block) {
  Poison(block.data(), block.size());
  const MutexLock lock(mutex_);
  lent_bytes_ -= block.size();
  if (block.size() == block_bytes_) idle_.push_back(std::move(block));
  Trim();
}

size_t ArenaPool::idle_bytes() {
  const MutexLock lock(mutex_);
  return idle_.size() * block_bytes_;
}

void ArenaPool::Trim() {
  while (!idle_.empty() &&
         lent_bytes_ + idle_.size() * block_bytes_ > limit_bytes_) {
    idle_.pop_back();
  }
}

Arena::~Arena() {
  for (ArenaPool::Block& block : blocks_) pool_->Release(std::move(block));
}

char* Arena::Allocate(size_t size_bytes) {
  const size_t padded = (size_bytes + kAlignment - 1) & ~(kAlignment - 1);
  char* result = nullptr;
  // A memtable that stays small never takes a huge page.
  constexpr size_t kFirstBlockBytes = 64 * format::kKiB;
  const size_t next_block_bytes =
      blocks_.empty() ? std::min(kFirstBlockBytes, pool_->block_bytes())
                      : pool_->block_bytes();
  if (padded > free_bytes_ && padded > next_block_bytes / 4) {
    result = NewBlock(padded);  // The current block keeps its remainder.
  } else {
    if (padded > free_bytes_) {
      free_bytes_ = next_block_bytes;
      free_ = NewBlock(free_bytes_);
    }
    result = free_;
    free_ += padded;
    free_bytes_ -= padded;
  }
  Unpoison(result, size_bytes);
  return result;
}

char* Arena::NewBlock(size_t size_bytes) {
  block_bytes_ += size_bytes;
  return blocks_.emplace_back(pool_->Acquire(size_bytes)).data();
}

}  // namespace coppice::engine
