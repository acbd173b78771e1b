#include "engine/cache/hazard_pointers.h"

#include <algorithm>
#include <cstdint>
#include <functional>

#include "format/base/checksum.h"

namespace coppice::engine {

HazardTable::Word* HazardTable::Take(const void* pointer, const void* hint) {
  constexpr size_t kTries = 32;
  std::array<Word, kWordsPerCpu>& words = words_.Local();
  const size_t first =
      (reinterpret_cast<uintptr_t>(hint) * format::kGoldenRatio) >> 32;
  for (size_t i = first; i < first + kTries; ++i) {
    Word& word = words[i % kWordsPerCpu];
    const void* free = nullptr;
    if (word.load(std::memory_order_relaxed) == nullptr &&
        word.compare_exchange_strong(free, pointer))
      return &word;
  }
  return nullptr;
}

std::vector<const void*> HazardTable::Announced() const {
  std::vector<const void*> announced;
  for (size_t cpu = 0; cpu < words_.size(); ++cpu) {
    for (const Word& word : words_[cpu]) {
      if (const void* pointer = word.load()) announced.push_back(pointer);
    }
  }
  std::ranges::sort(announced, std::less());
  return announced;
}

}  // namespace coppice::engine
