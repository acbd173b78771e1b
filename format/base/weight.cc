#include "format/base/weight.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <system_error>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/charconv.h"

namespace coppice::format {
namespace {

constexpr size_t kExactDigits = std::numeric_limits<double>::digits10;

// A number as 0.DIGITS × 10^exponent, with no zero at either end of the digits.
// So magnitudes compare as their fields do.
struct Decimal {
  // Takes a whole number that absl::from_chars() has read.
  explicit Decimal(std::string_view number) {
    const size_t mark = std::min(number.find_first_of("eE"), number.size());
    bool in_fraction = false;
    for (const char c : number.substr(0, mark)) {
      in_fraction = in_fraction || c == '.';
      if (!absl::ascii_isdigit(c)) continue;
      if (c != '0' || !digits.empty()) digits += c;
      if (digits.empty() == in_fraction) exponent += in_fraction ? -1 : 1;
    }
    digits.erase(digits.find_last_not_of('0') + 1);
    constexpr int64_t kHugePower = int64_t{1} << 50;
    int64_t power = 0;
    for (const char c : number.substr(mark)) {
      if (absl::ascii_isdigit(c))
        power = std::min(10 * power + (c - '0'), kHugePower);
    }
    exponent += number.find('-', mark) == number.npos ? power : -power;
    if (!digits.empty()) sign = number.starts_with('-') ? -1 : 1;
  }

  int sign = 0;
  int64_t exponent = 0;
  std::string digits;
};

}  // namespace

Weight::Weight(std::string_view value) {
  // The library would also take "inf", "nan" and hex, but no plus sign.
  value = value.substr(0, kMaxBytes);
  value = value.substr(0, value.find_first_not_of("0123456789.eE+-"));
  if (value.starts_with('+') && !value.starts_with("+-"))
    value.remove_prefix(1);
  double nearest = 0;
  const auto [end, error] =
      absl::from_chars(value.data(), value.data() + value.size(), nearest);
  if (error == std::errc::invalid_argument) return;
  number_.assign(value.data(), end);
  nearest_ = std::clamp(nearest, std::numeric_limits<double>::lowest(),
                        std::numeric_limits<double>::max());
  is_exact_ = error == std::errc() &&
              std::fpclassify(nearest) != FP_SUBNORMAL &&
              (number_.size() <= kExactDigits ||
               Decimal(number_).digits.size() <= kExactDigits);
}

double Weight::BoundOfNumber(std::string_view value) {
  // Every entry of every segment comes here, and most numbers are short. Their
  // digits and a power of ten are then exact doubles, whose quotient is rounded
  // as the number is.
  uint64_t digits = 0;
  uint64_t divisor = 1;
  size_t at = 0;
  const auto take_digits = [&](uint64_t factor) {
    for (; at < std::min(value.size(), kExactDigits) &&
           absl::ascii_isdigit(value[at]);
         ++at, divisor *= factor)
      digits = 10 * digits + (value[at] - '0');
    return at < value.size() ? value[at] : ' ';
  };
  char next = take_digits(1);
  if (next == '.' && at > 0) {
    ++at;
    next = take_digits(10);
  }
  if (at > 0 && !absl::ascii_isdigit(next) && next != 'e' && next != 'E')
    return static_cast<double>(digits) / static_cast<double>(divisor);
  const Weight weight(value);
  return weight.is_exact_ ? weight.nearest_
                          : std::nextafter(weight.nearest_, kUnknown);
}

std::weak_ordering Weight::operator<=>(const Weight& other) const {
  if (nearest_ < other.nearest_) return std::weak_ordering::less;
  if (nearest_ > other.nearest_) return std::weak_ordering::greater;
  if (is_exact_ && other.is_exact_) return std::weak_ordering::equivalent;
  Decimal a(number_);
  Decimal b(other.number_);
  if (a.sign != b.sign || a.sign == 0) return a.sign <=> b.sign;
  if (a.sign < 0) std::swap(a, b);
  return a.exponent != b.exponent ? a.exponent <=> b.exponent
                                  : a.digits <=> b.digits;
}

}  // namespace coppice::format
