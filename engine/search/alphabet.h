#ifndef COPPICE_ENGINE_SEARCH_ALPHABET_H_
#define COPPICE_ENGINE_SEARCH_ALPHABET_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/search/char_set.h"
#include "engine/search/characters.h"

namespace coppice::engine {

// Groups the characters that a pattern cannot tell apart into classes, so that
// an automaton needs one transition for each class and not for each character.
class Alphabet {
 public:
  // Neighbouring characters of one class, up to the start of the next interval.
  struct Interval {
    char32_t first;
    uint32_t char_class;
  };

  // Each set will be a union of classes.
  Alphabet(std::span<const CharSet> sets, Encoding encoding);

  Encoding encoding() const { return encoding_; }
  size_t class_count() const { return representatives_.size(); }
  char32_t representative(uint32_t char_class) const {
    return representatives_[char_class];
  }

  uint32_t ClassOf(char32_t code) const {
    return code < low_classes_.size() ? low_classes_[code]
                                      : intervals_[IntervalOf(code)].char_class;
  }

  // In order. The last holds just kInvalidByte.
  std::span<const Interval> intervals() const { return intervals_; }
  size_t IntervalOf(char32_t code) const;

 private:
  Encoding encoding_;
  std::array<uint32_t, 256> low_classes_;
  std::vector<Interval> intervals_;
  std::vector<char32_t> representatives_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_ALPHABET_H_
