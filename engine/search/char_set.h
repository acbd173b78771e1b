#ifndef COPPICE_ENGINE_SEARCH_CHAR_SET_H_
#define COPPICE_ENGINE_SEARCH_CHAR_SET_H_

#include <algorithm>
#include <optional>
#include <span>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "engine/search/characters.h"

namespace coppice::engine {

struct CharRange {
  char32_t first;
  char32_t last;  // Inclusive.

  auto operator<=>(const CharRange&) const = default;
};

// A set of characters, from zero to kInvalidByte.
class CharSet {
 public:
  CharSet() = default;
  // The ranges may overlap and be in any order.
  explicit CharSet(std::vector<CharRange> ranges);

  static CharSet Of(char32_t code) {
    CharSet set;
    set.ranges_.push_back({code, code});
    return set;
  }
  static CharSet Any() { return CharSet({{0, kInvalidByte}}); }

  // Sorted, and neither overlapping nor touching.
  std::span<const CharRange> ranges() const { return ranges_; }
  bool Contains(char32_t code) const;
  // The member, if there is exactly one.
  std::optional<char32_t> single() const;

  CharSet Complement() const;

  bool operator==(const CharSet&) const = default;
  auto operator<=>(const CharSet& other) const {
    return std::lexicographical_compare_three_way(
        ranges_.begin(), ranges_.end(), other.ranges_.begin(),
        other.ranges_.end());
  }

 private:
  // Most sets are of one literal, perhaps in its other cases.
  absl::InlinedVector<CharRange, 3> ranges_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_CHAR_SET_H_
