#include "engine/memtable/arena.h"

#include <sys/mman.h>

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstdint>
#include <functional>

#include "absl/base/config.h"
#include "format/base/check.h"
#include "format/base/limits.h"

#ifdef ABSL_HAVE_ADDRESS_SANITIZER
#include <sanitizer/asan_interface.h>
#endif

namespace coppice::engine {
namespace {

std::atomic<size_t> all_mapped_bytes = 0;

// Returns null if the size is small, or mmap fails.
char* MapPages(size_t size_bytes, bool huge_pages) {
  constexpr size_t kMinMappedBytes = 256 * format::kKiB;
  if (size_bytes == 0 || size_bytes % kMinMappedBytes != 0) return nullptr;
  huge_pages = huge_pages && size_bytes % kHugePageBytes == 0;
  // mmap promises only page alignment, so this maps extra and trims both ends.
  void* const mapping =
      mmap(nullptr, size_bytes + kHugePageBytes, PROT_READ | PROT_WRITE,
           MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED) return nullptr;
  const size_t skip = -reinterpret_cast<uintptr_t>(mapping) % kHugePageBytes;
  char* const aligned = static_cast<char*>(mapping) + skip;
  if (skip > 0) munmap(mapping, skip);
  munmap(aligned + size_bytes, kHugePageBytes - skip);
  madvise(aligned, size_bytes, huge_pages ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
  all_mapped_bytes += size_bytes;
  return aligned;
}

}  // namespace

#ifdef ABSL_HAVE_ADDRESS_SANITIZER
void Poison(const char* bytes, size_t size) {
  __asan_poison_memory_region(bytes, size);
}
void Unpoison(const char* bytes, size_t size) {
  __asan_unpoison_memory_region(bytes, size);
}
#else
void Poison(const char* /*bytes*/, size_t /*size*/) {}
void Unpoison(const char* /*bytes*/, size_t /*size*/) {}
#endif

PageBuffer::PageBuffer(size_t size_bytes, bool huge_pages)
    : bytes_(MapPages(size_bytes, huge_pages), {size_bytes, true}) {
  if (bytes_ == nullptr) bytes_ = {new char[size_bytes](), {size_bytes, false}};
}

void PageBuffer::Release::operator()(char* bytes) const {
  if (!mapped) {
    delete[] bytes;
    return;
  }
  // Poison would outlast the mapping, and apply to the next at this address.
  Unpoison(bytes, size_bytes);
  munmap(bytes, size_bytes);
  all_mapped_bytes -= size_bytes;
}

size_t PageBuffer::mapped_bytes() { return all_mapped_bytes; }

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
  }
  const bool has_threads = TouchAhead();
  if (!block)
    block.emplace(size_bytes, size_bytes > block_bytes_ || !has_threads);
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
  return {size_bytes, /*huge_pages=*/threads_.expired() && in_heavy_use()};
}

bool ArenaPool::TouchAhead() {
  const std::shared_ptr<ThreadPool> threads = threads_.lock();
  if (threads == nullptr) return false;
  ThreadPool::Task task;
  {
    const MutexLock lock(mutex_);
    // It keeps as much ready as is in use, so that the second memtable is seen
    // to while the first fills. After that, a flush needs the processor.
    const bool wants_block =
        2 * lent_bytes_ > TotalBytes() && TotalBytes() < limit_bytes_ / 5 * 3;
    const bool wants_table = !next_table_ && lent_bytes_ >= limit_bytes_ / 8 &&
                             table_bytes_ >= kHugePageBytes;
    if (is_touching_ || block_bytes_ < kHugePageBytes ||
        lent_bytes_ < kHugePageBytes / 2 || !(wants_block || wants_table))
      return true;
    task = std::bind_front(&ArenaPool::Touch, shared_from_this(),
                           wants_block ? block_bytes_ : table_bytes_,
                           !wants_block);
    is_touching_ = true;
  }
  if (threads->RunAt(threads->Now(), std::move(task))) return true;
  const MutexLock lock(mutex_);
  is_touching_ = false;
  return false;
}

void ArenaPool::Touch(size_t size_bytes, bool is_table) {
  PageBuffer buffer(size_bytes, /*huge_pages=*/true);
  // If this fails, the first writes do its work.
  madvise(buffer.data(), size_bytes, MADV_POPULATE_WRITE);
  {
    const MutexLock lock(mutex_);
    is_touching_ = false;
    if (is_table)
      next_table_ = std::move(buffer);
    else
      idle_.push_back(std::move(buffer));
  }
  TouchAhead();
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
}

void ArenaPool::Trim() {
  while (!idle_.empty() && TotalBytes() > limit_bytes_) idle_.pop_back();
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
