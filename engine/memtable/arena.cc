#include "engine/memtable/arena.h"

#include <algorithm>
#include <bit>
#include <cstdint>

#include "format/base/check.h"
#include "format/base/limits.h"

namespace coppice::engine {

ArenaPool::ArenaPool(size_t limit_bytes)
    : limit_bytes_(limit_bytes),
      block_bytes_(
          std::clamp(limit_bytes / 40, 4 * format::kKiB, kHugePageBytes)) {}

ArenaPool::Block ArenaPool::Acquire(size_t size_bytes) {
  std::optional<Block> block;
  {
    const MutexLock lock(mutex_);
    lent_bytes_ += size_bytes;
    if (size_bytes == block_bytes_ && !idle_.empty()) {
      block = std::move(idle_.back());
      idle_.pop_back();
    }
    Trim();
    UpdateWanted();
  }
  // A put that needs a larger block takes long in any case.
  if (!block)
    block.emplace(size_bytes,
                  /*huge_pages=*/size_bytes > block_bytes_ || !touches_ahead_);
  Poison(block->data(), size_bytes);
  return *std::move(block);
}

PageBuffer ArenaPool::NewTable(size_t size_bytes) {
  std::optional<PageBuffer> table;
  {
    const MutexLock lock(mutex_);
    table_bytes_ = size_bytes;
    table.swap(next_table_);
  }
  if (table && table->size() == size_bytes) return *std::move(table);
  return {size_bytes, /*huge_pages=*/!touches_ahead_ && in_heavy_use()};
}

bool ArenaPool::WantsBlock() const {
  // It keeps as much ready as is in use, so that the second memtable is seen to
  // while the first fills. After that, flushes need the processor.
  return 2 * lent_bytes_ > TotalBytes() && TotalBytes() < limit_bytes_ / 5 * 3;
}

void ArenaPool::UpdateWanted() {
  if (!touches_ahead_ || block_bytes_ < kHugePageBytes) return;
  size_t wanted = 0;
  if (!next_table_ && lent_bytes_ >= limit_bytes_ / 8) wanted = table_bytes_;
  if (lent_bytes_ >= kHugePageBytes / 2 && WantsBlock()) wanted = block_bytes_;
  if (wanted_bytes_.exchange(wanted) == 0 && wanted > 0) is_requested_ = true;
}

void ArenaPool::TouchAhead() {
  const size_t size_bytes = wanted_bytes_.exchange(0);
  if (size_bytes == 0) return;
  PageBuffer buffer(size_bytes, /*huge_pages=*/true);
  // To have the kernel populate it would keep all threads from mapping
  // meanwhile.
  for (size_t at = 0; at < size_bytes; at += 4 * format::kKiB)
    static_cast<volatile char*>(buffer.data())[at] = 0;
  const MutexLock lock(mutex_);
  if (size_bytes == block_bytes_ && WantsBlock()) {
    idle_.push_back(std::move(buffer));
  } else {
    next_table_ = std::move(buffer);
  }
  UpdateClaim();
  UpdateWanted();
}

void ArenaPool::Release(Block block) {
  Poison(block.data(), block.size());
  const MutexLock lock(mutex_);
  COPPICE_DCHECK(block.size() <= lent_bytes_);
  lent_bytes_ -= block.size();
  if (block.size() == block_bytes_) idle_.push_back(std::move(block));
  Trim();
}

bool ArenaPool::in_heavy_use() {
  const MutexLock lock(mutex_);
  return TotalBytes() > kHugePageBytes;
}

size_t ArenaPool::idle_bytes() {
  const MutexLock lock(mutex_);
  return idle_.size() * block_bytes_;
}

void ArenaPool::FreeIdleBlocks() {
  const MutexLock lock(mutex_);
  idle_.clear();
  next_table_.reset();
  UpdateClaim();
}

void ArenaPool::Trim() {
  while (!idle_.empty() && TotalBytes() > limit_bytes_) idle_.pop_back();
  UpdateClaim();
}

void ArenaPool::ShareBudgetWith(std::shared_ptr<Cache> cache) {
  const MutexLock lock(mutex_);
  claim_.emplace(std::move(cache), 0);
  UpdateClaim();
}

std::shared_ptr<Cache> ArenaPool::cache() {
  const MutexLock lock(mutex_);
  return claim_ ? claim_->cache() : nullptr;
}

void ArenaPool::UpdateClaim() {
  // A memtable's table, its index and its flush's sort take half as much again.
  if (claim_) claim_->Set(TotalBytes() + lent_bytes_ / 2);
}

Arena::~Arena() {
  for (ArenaPool::Block& block : blocks_) pool_->Release(std::move(block));
}

char* Arena::Allocate(size_t size_bytes) {
  const size_t padded = Padded(size_bytes);
  char* result = nullptr;
  const size_t next_block_bytes = padded > free_bytes_ ? NextBlockBytes() : 0;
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
  COPPICE_DCHECK(reinterpret_cast<uintptr_t>(result) % kAlignment == 0);
  COPPICE_DCHECK(free_bytes_ <= total_bytes_);
  Unpoison(result, size_bytes);
  return result;
}

size_t Arena::NextBlockBytes() const {
  // Blocks start small and grow, so that a small memtable takes no huge page.
  constexpr size_t kFirstBlockBytes = 32 * format::kKiB;
  if (total_bytes_ > 0 && pool_->in_heavy_use()) return pool_->block_bytes();
  return std::min(std::max(kFirstBlockBytes, std::bit_ceil(total_bytes_)),
                  pool_->block_bytes());
}

char* Arena::NewBlock(size_t size_bytes) {
  total_bytes_ += size_bytes;
  return blocks_.emplace_back(pool_->Acquire(size_bytes)).data();
}

}  // namespace coppice::engine
