#ifndef COPPICE_ENGINE_BASE_PAGE_BUFFER_H_
#define COPPICE_ENGINE_BASE_PAGE_BUFFER_H_

#include <cstddef>
#include <memory>

namespace coppice::engine {

inline constexpr size_t kHugePageBytes = 2 << 20;

// Under AddressSanitizer, these forbid and allow access to the bytes. In other
// builds they do nothing.
void Poison(const char* bytes, size_t size);
void Unpoison(const char* bytes, size_t size);

// An owned buffer that starts as zeros. A large one is mapped, so that it takes
// memory only where it is written, and a small one comes from the heap.
class PageBuffer {
 public:
  // With `huge_pages`, a multiple of kHugePageBytes is mapped with huge pages
  // where the system allows. One page fault then does the work of 512, and
  // random reads seldom miss the TLB, but the first byte written takes 2 MiB.
  PageBuffer(size_t size_bytes, bool huge_pages);

  char* data() const { return bytes_.get(); }
  size_t size() const { return bytes_.get_deleter().size_bytes; }

  // Returns the total size of the process's mapped buffers, which malloc's
  // statistics leave out.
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

#endif  // COPPICE_ENGINE_BASE_PAGE_BUFFER_H_
