// Hazard pointers, which let a reader use an object with no lock and no
// reference count. It announces the object's address, and then checks that the
// object can still be reached. Whoever unlinks an object frees it only once no
// announcement points into it.

#ifndef COPPICE_ENGINE_CACHE_HAZARD_POINTERS_H_
#define COPPICE_ENGINE_CACHE_HAZARD_POINTERS_H_

#include <array>
#include <atomic>
#include <cstddef>
#include <vector>

#include "engine/base/per_cpu.h"

namespace coppice::engine {

// The announcements of one cache's readers. Thread-safe.
class HazardTable {
 public:
  using Word = std::atomic<const void*>;

  // Takes a free word for `pointer`. Returns null if it finds none, as when
  // hundreds of cursors are open. A like `hint` gives the same word.
  Word* Take(const void* pointer, const void* hint);

  // Returns all that is announced, sorted.
  std::vector<const void*> Announced() const;

 private:
  static constexpr size_t kWordsPerCpu = 512;

  PerCpu<std::array<Word, kWordsPerCpu>> words_;
};

// Protects one object at a time, for one thread at a time.
class HazardPointer {
 public:
  HazardPointer() = default;
  HazardPointer(const HazardPointer&) = delete;
  HazardPointer& operator=(const HazardPointer&) = delete;
  ~HazardPointer() { Release(); }

  // Takes an object that was loaded from `link`, and returns whether it may be
  // used until the next call. The table must be the same each time, and outlive
  // the protection.
  template <typename T>
  bool Protect(const T* object, const std::atomic<const T*>& link,
               HazardTable& table) {
    if (word_ != nullptr) {
      word_->store(object);
    } else {
      word_ = table.Take(object, this);
    }
    return word_ != nullptr && link.load() == object;
  }

  void Release() {
    if (word_ != nullptr) word_->store(nullptr, std::memory_order_release);
    word_ = nullptr;
  }

 private:
  HazardTable::Word* word_ = nullptr;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_CACHE_HAZARD_POINTERS_H_
