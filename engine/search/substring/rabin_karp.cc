#include "engine/search/substring/rabin_karp.h"

#include <algorithm>
#include <bit>

#include "format/checksum.h"
#include "format/coding.h"

namespace coppice::engine {
namespace {

constexpr uint64_t kBase = format::kGoldenRatio;

// A polynomial without a constant term, so every byte reaches the top bits.
uint64_t HashOf(std::string_view window) {
  uint64_t hash = 0;
  for (const char c : window) hash = (hash + format::Byte(c)) * kBase;
  return hash;
}

}  // namespace

RabinKarp::RabinKarp(std::span<const std::string_view> needles)
    : window_bytes_(needles.front().size()),
      possible_(std::bit_ceil(
          std::clamp<size_t>(64 * needles.size(), 4096, 1 << 18))),
      possible_shift_(64 - std::countr_zero(possible_.size())) {
  for (const std::string_view needle : needles) {
    window_bytes_ = std::min(window_bytes_, needle.size());
  }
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
