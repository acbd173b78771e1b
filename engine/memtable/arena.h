#ifndef COPPICE_ENGINE_MEMTABLE_ARENA_H_
#define COPPICE_ENGINE_MEMTABLE_ARENA_H_

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "engine/mutex.h"

namespace coppice::engine {

inline constexpr size_t kHugePageBytes = 2 << 20;

// Under AddressSanitizer, these forbid and allow access. Otherwise nothing.
void Poison(const char* bytes, size_t size);
void Unpoison(const char* bytes, size_t size);

// Zeroed memory. A whole number of huge pages is mapped as such, where the
// system allows: one fault then does the work of 512, and reading it at random
// seldom misses the TLB.
class PageBuffer {
 public:
  explicit PageBuffer(size_t size_bytes);

  char* data() const { return bytes_.get(); }
  size_t size() const { return bytes_.get_deleter().size_bytes; }

  // Of all buffers: what malloc's statistics leave out.
  static size_t mapped_bytes();

 private:
  struct Release {
    void operator()(char* bytes) const;

    size_t size_bytes;
    bool mapped;
  };

  std::unique_ptr<char, Release> bytes_;
};

// Keeps the blocks of finished arenas for the next ones, so that a steady
// writer neither calls the allocator nor faults in fresh pages. Thread-safe.
class ArenaPool {
 public:
  using Block = PageBuffer;

  // Idle blocks are kept only while idle and lent ones fit in `limit_bytes`.
  explicit ArenaPool(size_t limit_bytes);

  // Only blocks of this size are kept.
  size_t block_bytes() const { return block_bytes_; }

  Block Acquire(size_t size_bytes) ABSL_LOCKS_EXCLUDED(mutex_);
  void Release(Block block) ABSL_LOCKS_EXCLUDED(mutex_);

  size_t idle_bytes() ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  void Trim() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const size_t limit_bytes_;
  const size_t block_bytes_;
  Mutex mutex_;
  std::vector<Block> idle_ ABSL_GUARDED_BY(mutex_);
  size_t lent_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
};

// One thread at a time. Under AddressSanitizer, what has not been handed out is
// poisoned.
class Arena {
 public:
  static constexpr size_t kAlignment = 8;

  explicit Arena(std::shared_ptr<ArenaPool> pool) : pool_(std::move(pool)) {}
  Arena(const Arena&) = delete;
  Arena& operator=(const Arena&) = delete;
  ~Arena();

  char* Allocate(size_t size_bytes);

  // What is handed out, or too small a remainder to use.
  size_t used_bytes() const { return block_bytes_ - free_bytes_; }

 private:
  char* NewBlock(size_t size_bytes);

  std::shared_ptr<ArenaPool> pool_;
  std::vector<ArenaPool::Block> blocks_;
  size_t block_bytes_ = 0;
  char* free_ = nullptr;
  size_t free_bytes_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_ARENA_H_
