#include "engine/base/page_buffer.h"

#include <sys/mman.h>

#include <atomic>
#include <cstdint>

#include "absl/base/config.h"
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

}  // namespace coppice::engine
