#include "engine/search/alphabet.h"

#include <algorithm>
#include <utility>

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
  intervals_.reserve(starts.size());
  for (const char32_t first : starts) intervals_.push_back({first, 0});

  // Each set splits the classes that it partly covers, by giving the covered
  // part a new number. Its complement splits them in the same way, and for a
  // negated set has far fewer intervals to visit.
  std::vector<uint32_t> latest_part = {0};  // Of each class.
  for (const CharSet& set : sets) {
    const bool is_negated = set.Contains(kInvalidByte);
    const CharSet complement = is_negated ? set.Complement() : CharSet();
    const size_t first_new = latest_part.size();
    size_t i = 0;
    for (const CharRange& range : (is_negated ? complement : set).ranges()) {
      // A large set's next range mostly starts just after a gap.
      i = intervals_[i + 1].first == range.first ? i + 1
                                                 : IntervalOf(range.first);
      for (; intervals_[i].first <= range.last; ++i) {
        uint32_t& name = intervals_[i].char_class;
        if (latest_part[name] < first_new) {
          latest_part[name] = latest_part.size();
          latest_part.push_back(0);
        }
        name = latest_part[name];
      }
    }
  }
  Finish(latest_part.size());
}

Alphabet::Alphabet(std::vector<Interval> intervals, uint32_t names,
                   Encoding encoding)
    : encoding_(encoding), intervals_(std::move(intervals)) {
  Finish(names);
}

void Alphabet::Finish(uint32_t names) {
  constexpr uint32_t kUnseen = ~uint32_t{0};
  std::vector<uint32_t> numbers(names, kUnseen);
  for (Interval& interval : intervals_) {
    uint32_t& number = numbers[interval.char_class];
    if (number == kUnseen) {
      number = representatives_.size();
      representatives_.push_back(interval.first);
    }
    interval.char_class = number;
  }
  for (size_t code = 0, i = 0; code < low_classes_.size(); ++code) {
    if (intervals_[i + 1].first == code) ++i;
    low_classes_[code] = intervals_[i].char_class;
  }
}

size_t Alphabet::IntervalOf(char32_t code) const {
  // The library's search branches, and half of those branches are mispredicted.
  size_t index = 0;
  for (size_t size = intervals_.size(); size > 1; size -= size / 2)
    index += intervals_[index + size / 2].first <= code ? size / 2 : 0;
  return index;
}

}  // namespace coppice::engine
