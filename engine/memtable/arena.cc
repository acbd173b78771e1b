#include "engine/memtable/arena.h"

#include <algorithm>

#include "absl/base/config.h"
#include "format/limits.h"

#ifdef ABSL_HAVE_ADDRESS_SANITIZER
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(address, size) ((void)(address), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(address, size) \
  ((void)(address), (void)(size))
#endif

namespace coppice::engine {

ArenaPool::ArenaPool(size_t limit_bytes)
    : limit_bytes_(limit_bytes),
      block_bytes_(
          std::clamp(limit_bytes / 64, 4 * format::kKiB, format::kMiB)) {}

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
  Block block = {std::make_unique_for_overwrite<char[]>(size_bytes),
                 size_bytes};
  ASAN_POISON_MEMORY_REGION(block.bytes.get(), size_bytes);
  return block;
}

void ArenaPool::Release(Block block) {
  ASAN_POISON_MEMORY_REGION(block.bytes.get(), block.size_bytes);
  const MutexLock lock(mutex_);
  lent_bytes_ -= block.size_bytes;
  if (block.size_bytes == block_bytes_) idle_.push_back(std::move(block));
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
  if (padded > free_bytes_ && padded > pool_->block_bytes() / 4) {
    result = NewBlock(padded);  // The current block keeps its remainder.
  } else {
    if (padded > free_bytes_) {
      free_bytes_ = pool_->block_bytes();
      free_ = NewBlock(free_bytes_);
    }
    result = free_;
    free_ += padded;
    free_bytes_ -= padded;
  }
  ASAN_UNPOISON_MEMORY_REGION(result, size_bytes);
  return result;
}

char* Arena::NewBlock(size_t size_bytes) {
  block_bytes_ += size_bytes;
  return blocks_.emplace_back(pool_->Acquire(size_bytes)).bytes.get();
}

}  // namespace coppice::engine
