#ifndef COPPICE_ENGINE_MEMTABLE_PAGE_BUFFER_H_
#define COPPICE_ENGINE_MEMTABLE_PAGE_BUFFER_H_

#include <cstddef>
#include <memory>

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

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_PAGE_BUFFER_H_
