#ifndef COPPICE_FORMAT_BASE_WEIGHT_H_
#define COPPICE_FORMAT_BASE_WEIGHT_H_

#include <compare>
#include <cstddef>
#include <limits>
#include <string>
#include <string_view>

namespace coppice::format {

// A value's weight: the decimal number that it starts with, such as 42, -0.5 or
// 1e-05. A value with none is lighter than any number.
//
// Weights compare exactly, however many digits they have. An index holds only
// a bound on each, which is a double.
class Weight {
 public:
  // No more of a value than this is read.
  static constexpr size_t kMaxBytes = 1024;
  // The bounds of a value with no number, and of one that has not been read.
  static constexpr double kNone = -std::numeric_limits<double>::infinity();
  static constexpr double kUnknown = std::numeric_limits<double>::infinity();

  explicit Weight(std::string_view value);

  // Returns the double that is nearest to the value's number. If another number
  // could be taken for the same, it returns the next double above.
  static double BoundOf(std::string_view value) {
    return MayStartWith(value) ? BoundOfNumber(value) : kNone;
  }
  // Returns false for most values that have no number, from their first byte.
  static bool MayStartWith(std::string_view value) {
    return !value.empty() && value.front() >= '+' && value.front() <= '9';
  }

  // A value whose bound is below this is lighter. One whose bound equals it is
  // no heavier, if this is_exact().
  double nearest() const { return nearest_; }
  // Returns whether its digits are so few that no other such number has the
  // same nearest double.
  bool is_exact() const { return is_exact_; }

  std::weak_ordering operator<=>(const Weight& other) const;

 private:
  static double BoundOfNumber(std::string_view value);

  double nearest_ = kNone;
  bool is_exact_ = true;
  std::string number_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_WEIGHT_H_
