// The memory of memtables.
//
// A memtable allocates from its Arena by advancing a pointer through a block,
// and frees nothing until it is destroyed. The arena gets its blocks from the
// store's ArenaPool and returns them all at the end. The pool keeps them for
// the next memtable, so a steady writer seldom calls the allocator or faults in
// fresh pages.
//
// For example, a pool with a limit of 80 MiB has blocks of 2 MiB. If two
// memtables hold 15 blocks each and one is destroyed, its blocks stay idle
// until the next memtable takes them. If a 40 MiB value arrives first, it gets
// a block of its own, and the pool frees ten idle blocks to keep within its
// limit.
//
// Large blocks have huge pages. On a virtual machine the first touch of one can
// take 10 ms, which no put should wait for. So a writer's pool has its blocks
// touched ahead of need, in the background. If that lags, it uses small pages.

#ifndef COPPICE_ENGINE_MEMTABLE_ARENA_H_
#define COPPICE_ENGINE_MEMTABLE_ARENA_H_

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "engine/base/mutex.h"
#include "engine/base/page_buffer.h"
#include "engine/cache/cache.h"

namespace coppice::engine {

// Lends blocks to arenas, and keeps returned ones for reuse. Thread-safe.
class ArenaPool {
 public:
  using Block = PageBuffer;

  // Idle blocks are kept only while they and the lent ones together fit in
  // `limit_bytes`. The limit never makes Acquire() fail.
  explicit ArenaPool(size_t limit_bytes);

  // Makes the cache leave room for the memtables from now on.
  void ShareBudgetWith(std::shared_ptr<Cache> cache)
      ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns that cache, or null.
  std::shared_ptr<Cache> cache() ABSL_LOCKS_EXCLUDED(mutex_);

  // From the first on, only the last touches a new huge page. It readies one
  // buffer, and is to be called for as long as the second says so.
  void LeaveTouchingToCaller() { touches_ahead_ = true; }
  bool wants_touch() const {
    return wanted_bytes_.load(std::memory_order_relaxed) > 0;
  }
  void TouchAhead() ABSL_LOCKS_EXCLUDED(mutex_);
  // Returns true once for each time that wants_touch() has become so.
  bool TakeRequest() {
    return is_requested_.load(std::memory_order_relaxed) &&
           is_requested_.exchange(false);
  }

  // Returns the standard block size. Blocks of other sizes are not reused.
  size_t block_bytes() const { return block_bytes_; }

  // Lends a block of exactly `size_bytes`, whose contents are unspecified.
  Block Acquire(size_t size_bytes) ABSL_LOCKS_EXCLUDED(mutex_);
  // Takes back a block that this pool lent.
  void Release(Block block) ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns zeros for a memtable's hash table, outside the limit.
  PageBuffer NewTable(size_t size_bytes) ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns whether it holds more than a huge page, lent or idle. If so, the
  // store is a busy one, and its next memtable will probably fill up too.
  bool in_heavy_use() ABSL_LOCKS_EXCLUDED(mutex_);

  size_t idle_bytes() ABSL_LOCKS_EXCLUDED(mutex_);
  void FreeIdleBlocks() ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  size_t TotalBytes() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return lent_bytes_ + idle_.size() * block_bytes_;
  }
  bool WantsBlock() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void UpdateWanted() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void UpdateClaim() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Frees idle blocks until the pool is within its limit or has none.
  void Trim() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const size_t limit_bytes_;
  const size_t block_bytes_;
  std::atomic<bool> touches_ahead_ = false;
  std::atomic<size_t> wanted_bytes_ = 0;
  std::atomic<bool> is_requested_ = false;
  Mutex mutex_{LockRank::kArenaPool};
  std::optional<Cache::Claim> claim_ ABSL_GUARDED_BY(mutex_);
  std::vector<Block> idle_ ABSL_GUARDED_BY(mutex_);
  size_t lent_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t table_bytes_ ABSL_GUARDED_BY(mutex_) = 0;  // Of the last table.
  std::optional<PageBuffer> next_table_ ABSL_GUARDED_BY(mutex_);
};

// A bump allocator. Not thread-safe. Under AddressSanitizer, the bytes that it
// has not handed out are poisoned.
class Arena {
 public:
  static constexpr size_t kAlignment = 8;

  static constexpr size_t Padded(size_t size_bytes) {
    return (size_bytes + kAlignment - 1) & ~(kAlignment - 1);
  }

  explicit Arena(std::shared_ptr<ArenaPool> pool) : pool_(std::move(pool)) {}
  Arena(const Arena&) = delete;
  Arena& operator=(const Arena&) = delete;
  ~Arena();

  // Returns uninitialized memory, aligned to kAlignment, that stays valid until
  // the arena is destroyed.
  char* Allocate(size_t size_bytes);

  ArenaPool& pool() const { return *pool_; }

  // Returns a copy of `bytes` in the arena.
  std::string_view Copy(std::string_view bytes) {
    char* const copy = Allocate(bytes.size());
    std::copy(bytes.begin(), bytes.end(), copy);
    return {copy, bytes.size()};
  }

  // Returns the size of all its blocks, less the free end of the current one.
  size_t used_bytes() const { return total_bytes_ - free_bytes_; }

 private:
  size_t NextBlockBytes() const;
  char* NewBlock(size_t size_bytes);

  std::shared_ptr<ArenaPool> pool_;
  std::vector<ArenaPool::Block> blocks_;
  size_t total_bytes_ = 0;
  char* free_ = nullptr;
  size_t free_bytes_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_ARENA_H_
