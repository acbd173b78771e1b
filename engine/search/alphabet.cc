#include "engine/search/alphabet.h"

#include <algorithm>
#include <utility>

#include "absl/container/flat_hash_map.h"

namespace coppice::engine {

Alphabet::Alphabet(std::span<const CharSet> sets, Encoding encoding)
    : encoding_(encoding) {
  std::vector<char32_t> starts = {0, kInvalidByte};
  for (const CharSet& set : sets) {
    for (const CharRange& range : set.ranges()) {
      starts.push_back(range.first);
      if (range.last < kInvalidByte) starts.push_back(range.last + 1);
    }
  }
  std::sort(starts.begin(), starts.end());
  starts.erase(std::unique(starts.begin(), starts.end()), starts.end());
  for (const char32_t first : starts) intervals_.push_back({first, 0});

  // Each set splits the classes that it partly covers, by giving the covered
  // part a new number. Its complement splits them in the same way, and for a
  // negated set has far fewer intervals to visit.
  absl::flat_hash_map<uint32_t, uint32_t> renamed;
  uint32_t next_name = 1;
  for (const CharSet& set : sets) {
    const CharSet side = set.Contains(kInvalidByte) ? set.Complement() : set;
    renamed.clear();
    for (const CharRange& range : side.ranges()) {
      for (size_t i = IntervalOf(range.first);
           intervals_[i].first <= range.last; ++i) {
        const auto [name, added] =
            renamed.try_emplace(intervals_[i].char_class, next_name);
        if (added) ++next_name;
        intervals_[i].char_class = name->second;
      }
    }
  }

  // The splits left gaps in the numbers, and classes must count from zero.
  renamed.clear();
  for (Interval& interval : intervals_) {
    const auto [name, added] =
        renamed.try_emplace(interval.char_class, representatives_.size());
    if (added) representatives_.push_back(interval.first);
    interval.char_class = name->second;
  }
  for (size_t code = 0, i = 0; code < low_classes_.size(); ++code) {
    if (intervals_[i + 1].first == code) ++i;
    low_classes_[code] = intervals_[i].char_class;
  }
}

size_t Alphabet::IntervalOf(char32_t code) const {
  return std::partition_point(intervals_.begin(), intervals_.end(),
                              [code](const Interval& interval) {
                                return interval.first <= code;
                              }) -
         intervals_.begin() - 1;
}

}  // namespace coppice::engine
