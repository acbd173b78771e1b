#include "engine/search/char_set.h"

#include <algorithm>

namespace coppice::engine {

CharSet::CharSet(std::vector<CharRange> ranges) {
  std::ranges::sort(ranges);
  for (const CharRange& range : ranges) {
    if (!ranges_.empty() && range.first <= ranges_.back().last + 1) {
      ranges_.back().last = std::max(ranges_.back().last, range.last);
    } else {
      ranges_.push_back(range);
    }
  }
}

bool CharSet::Contains(char32_t code) const {
  const auto found = std::partition_point(
      ranges_.begin(), ranges_.end(),
      [code](const CharRange& range) { return range.last < code; });
  return found != ranges_.end() && found->first <= code;
}

std::optional<char32_t> CharSet::single() const {
  if (ranges_.size() != 1 || ranges_[0].first != ranges_[0].last) {
    return std::nullopt;
  }
  return ranges_[0].first;
}

CharSet CharSet::Complement() const {
  CharSet complement;
  char32_t next = 0;
  for (const CharRange& range : ranges_) {
    if (range.first > next) {
      complement.ranges_.push_back({next, range.first - 1});
    }
    next = range.last + 1;
  }
  if (next <= kInvalidByte) complement.ranges_.push_back({next, kInvalidByte});
  return complement;
}

}  // namespace coppice::engine
