#include "engine/search/substring/needle.h"

#include <utility>

#include "format/coding.h"

namespace coppice::engine {

Needle::Needle(std::string bytes, EndsFilter filter)
    : bytes_(std::move(bytes)), filter_(filter), kmp_(bytes_) {
  if (bytes_.size() >= kBoyerMooreBytes) boyer_moore_.emplace(bytes_);
}

bool Needle::IsIn(std::string_view text) const {
  return boyer_moore_ ? boyer_moore_->IsIn(text) : FilterAndVerify(text);
}

bool Needle::FilterAndVerify(std::string_view text) const {
  // Counted in the bytes that KMP would cover in the same time.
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

}  // namespace coppice::engine
