#include "engine/search/substring/ends_filter.h"

#include "format/processor.h"

#include <bit>
#include <cstdint>

#include "format/coding.h"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace coppice::engine {
namespace {

#if defined(__x86_64__)
// NOLINTBEGIN(portability-simd-intrinsics): FindEndsPortably() is its twin.
[[gnu::target("avx2")]] size_t FindEndsWithAvx2(std::string_view text,
                                                size_t from,
                                                std::string_view needle) {
  constexpr size_t kLanes = sizeof(__m256i);
  const size_t gap = needle.size() - 1;
  if (text.size() < gap + kLanes) return FindEndsPortably(text, from, needle);
  const __m256i first = _mm256_set1_epi8(needle.front());
  const __m256i last = _mm256_set1_epi8(needle.back());
  const size_t final_start = text.size() - gap - kLanes;
  for (; from + gap < text.size(); from += kLanes) {
    // The last round overlaps the one before, rather than read past the end.
    const size_t start = from < final_start ? from : final_start;
    const char* const at = text.data() + start;
    const __m256i starts =
        _mm256_loadu_si256(reinterpret_cast<const __m256i*>(at));
    const __m256i ends =
        _mm256_loadu_si256(reinterpret_cast<const __m256i*>(at + gap));
    const auto hits = static_cast<uint32_t>(_mm256_movemask_epi8(
                          _mm256_and_si256(_mm256_cmpeq_epi8(starts, first),
                                           _mm256_cmpeq_epi8(ends, last)))) >>
                      (from - start);
    if (hits != 0) return from + std::countr_zero(hits);
  }
  return std::string_view::npos;
}
// NOLINTEND(portability-simd-intrinsics)
#endif

}  // namespace

size_t FindEndsPortably(std::string_view text, size_t from,
                        std::string_view needle) {
  constexpr uint64_t kOnes = 0x0101010101010101;
  const size_t gap = needle.size() - 1;
  const uint64_t first = kOnes * format::Byte(needle.front());
  const uint64_t last = kOnes * format::Byte(needle.back());
  for (; from + gap + 8 <= text.size(); from += 8) {
    const uint64_t differences =
        (format::Load<uint64_t>(text.data() + from) ^ first) |
        (format::Load<uint64_t>(text.data() + from + gap) ^ last);
    // Marks the lowest zero byte exactly, which is all that is needed.
    const uint64_t zeros = (differences - kOnes) & ~differences & (kOnes << 7);
    if (zeros != 0) return from + std::countr_zero(zeros) / 8;
  }
  for (; from + gap < text.size(); ++from) {
    if (text[from] == needle.front() && text[from + gap] == needle.back()) {
      return from;
    }
  }
  return std::string_view::npos;
}

EndsFilter BestEndsFilter() {
#if defined(__x86_64__)
  if (format::BestIsa() == format::Isa::kAvx2) return FindEndsWithAvx2;
#endif
  return FindEndsPortably;
}

}  // namespace coppice::engine
