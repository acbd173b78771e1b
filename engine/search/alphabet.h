#ifndef COPPICE_ENGINE_SEARCH_ALPHABET_H_
#define COPPICE_ENGINE_SEARCH_ALPHABET_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/search/char_set.h"
#include "engine/search/characters.h"
#include "format/base/check.h"

namespace coppice::engine {

// Groups the characters that a pattern cannot tell apart into classes, so that
// an automaton needs a transition for each class and not for each character.
// For example, the regex "[a-z]x" has three classes: 'x', the other lower-case
// letters, and everything else. It is immutable.
class Alphabet {
 public:
  // The characters from `first` up to the next interval, all of one class.
  struct Interval {
    char32_t first;
    uint32_t char_class;
  };

  // Makes the fewest classes such that each of `sets` is a union of classes.
  Alphabet(std::span<const CharSet> sets, Encoding encoding);
  // Takes intervals as intervals() gives them, but the classes may have any
  // numbers below `names`.
  Alphabet(std::vector<Interval> intervals, uint32_t names, Encoding encoding);

  Encoding encoding() const { return encoding_; }
  size_t class_count() const { return representatives_.size(); }
  // Returns one character of the class, which can stand for all of them.
  char32_t representative(uint32_t char_class) const {
    COPPICE_DCHECK(char_class < class_count());
    return representatives_[char_class];
  }

  // Returns the class of a character, which must be at most kInvalidByte.
  uint32_t ClassOf(char32_t code) const {
    COPPICE_DCHECK(code <= kInvalidByte);
    return code < low_classes_.size() ? low_classes_[code]
                                      : intervals_[IntervalOf(code)].char_class;
  }

  uint32_t invalid_class() const { return intervals_.back().char_class; }

  // Returns the intervals in order. The last holds only kInvalidByte.
  std::span<const Interval> intervals() const { return intervals_; }
  // Returns the index of the interval that holds `code`.
  size_t IntervalOf(char32_t code) const;

 private:
  // Numbers the classes from zero, and fills in the tables.
  void Finish(uint32_t names);

  Encoding encoding_;
  std::array<uint32_t, 256> low_classes_;
  std::vector<Interval> intervals_;
  std::vector<char32_t> representatives_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_ALPHABET_H_
