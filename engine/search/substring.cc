#include "engine/search/substring.h"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <limits>
#include <utility>

#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/processor.h"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace coppice::engine {
namespace {

constexpr size_t kPairSlots = 4096;

size_t PairSlot(const char* pair) {
  return (format::Byte(pair[0]) * size_t{61} + format::Byte(pair[1])) %
         kPairSlots;
}

// Returns, for each shift, how many of the needle's last bytes still match when
// a copy of it is moved right by that shift. This is the Z algorithm, run
// backwards.
std::vector<size_t> MatchedSuffixSizes(std::string_view needle) {
  const std::string reversed(needle.rbegin(), needle.rend());
  std::vector<size_t> sizes(needle.size());
  size_t begin = 0;  // The match that reaches furthest so far.
  size_t end = 0;
  for (size_t shift = 1; shift < needle.size(); ++shift) {
    size_t size = shift < end ? std::min(end - shift, sizes[shift - begin]) : 0;
    while (shift + size < needle.size() &&
           reversed[size] == reversed[shift + size]) {
      ++size;
    }
    sizes[shift] = size;
    if (shift + size > end) {
      begin = shift;
      end = shift + size;
    }
  }
  return sizes;
}

uint16_t Clamped(size_t shift) {
  return std::min<size_t>(shift, std::numeric_limits<uint16_t>::max());
}

#if defined(__x86_64__)
// NOLINTBEGIN(portability-simd-intrinsics): there is a portable fallback.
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

constexpr uint64_t kBase = format::kGoldenRatio;

// The polynomial has no constant term, so that even the last byte affects the
// top bits.
uint64_t HashOf(std::string_view window) {
  uint64_t hash = 0;
  for (const char c : window) hash = (hash + format::Byte(c)) * kBase;
  return hash;
}

}  // namespace

std::vector<uint32_t> Kmp::FailureTable(std::string_view needle) {
  std::vector<uint32_t> next(needle.size());
  for (size_t i = 1; i < needle.size(); ++i) {
    uint32_t j = next[i - 1];
    while (j > 0 && needle[j - 1] != needle[i - 1]) j = next[j - 1];
    next[i] = j + 1;
  }
  return next;
}

std::vector<uint32_t> Kmp::StrongFailureTable(std::string_view needle) {
  std::vector<uint32_t> table = FailureTable(needle);
  for (size_t i = 1; i < needle.size(); ++i) {
    if (needle[i] == needle[table[i] - 1]) table[i] = table[table[i] - 1];
  }
  return table;
}

bool Kmp::IsIn(std::string_view text) const {
  size_t j = 1;
  for (const char byte : text) {
    while (j > 0 && needle_[j - 1] != byte) j = failure_table_[j - 1];
    if (++j > needle_.size()) return true;
  }
  return false;
}

BoyerMoore::BoyerMoore(std::string_view needle)
    : needle_(needle),
      pair_shifts_(kPairSlots, Clamped(needle.size() - 1)),
      suffix_shifts_(needle.size()) {
  COPPICE_DCHECK(needle.size() >= 2);
  const size_t size = needle.size();
  for (size_t at = 0; at + 2 <= size; ++at) {
    pair_shifts_[PairSlot(needle.data() + at)] = Clamped(size - at - 2);
  }
  // A shift is allowed if the bytes that matched still match, and the byte that
  // failed now faces a different byte or lies before the needle's start. The
  // table holds the least such shift.
  const std::vector<size_t> matched = MatchedSuffixSizes(needle);
  size_t period = size;
  for (size_t count = 0; count < size; ++count) {
    if (count > 0 && matched[size - count] == count) period = size - count;
    suffix_shifts_[count] = static_cast<uint32_t>(period);
  }
  for (size_t shift = 1; shift < size; ++shift) {
    uint32_t& least = suffix_shifts_[matched[shift]];
    least = std::min(least, static_cast<uint32_t>(shift));
  }
}

bool BoyerMoore::IsIn(std::string_view text) const {
  const size_t size = needle_.size();
  for (size_t end = size; end <= text.size();) {
    size_t shift = pair_shifts_[PairSlot(text.data() + end - 2)];
    if (shift == 0) {
      size_t count = 0;
      while (text[end - 1 - count] == needle_[size - 1 - count]) {
        if (++count == size) return true;
      }
      shift = suffix_shifts_[count];
    }
    end += shift;
  }
  return false;
}

size_t FindEndsPortably(std::string_view text, size_t from,
                        std::string_view needle) {
  COPPICE_DCHECK(!needle.empty());
  constexpr uint64_t kOnes = 0x0101010101010101;
  const size_t gap = needle.size() - 1;
  const uint64_t first = kOnes * format::Byte(needle.front());
  const uint64_t last = kOnes * format::Byte(needle.back());
  for (; from + gap + 8 <= text.size(); from += 8) {
    const uint64_t differences =
        (format::DecodeFixed<uint64_t>(text.data() + from) ^ first) |
        (format::DecodeFixed<uint64_t>(text.data() + from + gap) ^ last);
    // This marks the lowest zero byte exactly. Higher marks may be wrong, but
    // are not used.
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

Needle::Needle(std::string bytes, EndsFilter filter)
    : bytes_(std::move(bytes)), filter_(filter), kmp_(bytes_) {
  if (bytes_.size() >= kBoyerMooreBytes) boyer_moore_.emplace(bytes_);
}

bool Needle::IsIn(std::string_view text) const {
  return boyer_moore_ ? boyer_moore_->IsIn(text) : FilterAndVerify(text);
}

bool Needle::FilterAndVerify(std::string_view text) const {
  // Costs are counted in the bytes that KMP would cover in the same time. Once
  // the failed candidates have cost more than KMP would have, it takes over.
  constexpr size_t kCandidateCost = 4;
  constexpr size_t kAllowance = 64;
  size_t cost = 0;
  for (size_t at = filter_(text, 0, bytes_); at != std::string_view::npos;
       at = filter_(text, at + 1, bytes_)) {
    const size_t common = format::CommonPrefixSize(text.substr(at), bytes_);
    if (common == bytes_.size()) return true;
    cost += kCandidateCost + common / 4;
    if (cost > at + kAllowance) return kmp_.IsIn(text.substr(at + 1));
  }
  return false;
}

RabinKarp::RabinKarp(std::span<const std::string_view> needles)
    : window_bytes_(needles.front().size()),
      possible_(std::bit_ceil(
          std::clamp<size_t>(64 * needles.size(), 4096, 1 << 18))),
      possible_shift_(64 - std::countr_zero(possible_.size())) {
  for (const std::string_view needle : needles) {
    window_bytes_ = std::min(window_bytes_, needle.size());
  }
  COPPICE_DCHECK(window_bytes_ >= 1);
  for (size_t i = 0; i < window_bytes_; ++i) leaving_weight_ *= kBase;
  for (const std::string_view needle : needles) {
    const uint64_t hash = HashOf(needle.substr(0, window_bytes_));
    candidates_.push_back({hash, std::string(needle)});
    possible_[hash >> possible_shift_] = 1;
  }
  std::sort(candidates_.begin(), candidates_.end(),
            [](const auto& a, const auto& b) { return a.hash < b.hash; });
}

std::optional<bool> RabinKarp::AnyIsIn(std::string_view text) const {
  if (text.size() < window_bytes_) return false;
  constexpr size_t kCompareCost = 8;
  const size_t allowance = 16 * text.size();
  size_t cost = 0;
  uint64_t hash = HashOf(text.substr(0, window_bytes_));
  for (size_t at = 0;; ++at) {
    if (possible_[hash >> possible_shift_] != 0) [[unlikely]] {
      for (auto candidate = std::partition_point(
               candidates_.begin(), candidates_.end(),
               [hash](const Candidate& each) { return each.hash < hash; });
           candidate != candidates_.end() && candidate->hash == hash;
           ++candidate) {
        const size_t common =
            format::CommonPrefixSize(text.substr(at), candidate->needle);
        if (common == candidate->needle.size()) return true;
        cost += kCompareCost + common;
        if (cost > allowance) return std::nullopt;
      }
    }
    if (at + window_bytes_ == text.size()) return false;
    hash = (hash + (format::Byte(text[at + window_bytes_]) -
                    format::Byte(text[at]) * leaving_weight_)) *
           kBase;
  }
}

}  // namespace coppice::engine
