#include "format/base/weight.h"

#include <string>
#include <vector>

#include "gtest/gtest.h"
#include "tests/support/random.h"

namespace coppice::format {
namespace {

TEST(Weights, CompareExactlyAndTheirBoundsNeverRuleOutAWinner) {
  // Each row is heavier than the last, and its members are equal.
  const std::vector<std::vector<std::string>> rows = {
      {"", "x1", " 1", "-", ".", "+-1", "inf", "nan", "-inf", "\xFF"},
      {"-2e999"},
      {"-1e999"},
      {"-9223372036854775808"},
      {"-9223372036854775807"},
      {"-1", "-1.0", "-01 apples"},
      {"-1e-999"},
      {"0", "-0", "0.0", "0x10", "0e5", "0000000000000000000000"},
      {"1e-999"},
      {"1e-320"},
      {"1e-05", ".00001"},
      {"0.1"},
      {"0.10000000000000000001"},
      {"5", "+5", "5.", "5e", "5,000", "5\t6", "50e-1", "5.000000000000000000"},
      {"9"},
      {"10"},
      {"999999999999999"},
      {"9007199254740992"},
      {"9007199254740993"},
      {"9999999999999999999"},
      {"1e19", "10000000000000000000"},
      {"10000000000000000001"},
      {"1e999"},
      {std::string(Weight::kMaxBytes, '9'), std::string(2000, '9')}};
  for (size_t i = 0; i < rows.size(); ++i) {
    for (size_t j = 0; j < rows.size(); ++j) {
      for (const std::string& a : rows[i]) {
        for (const std::string& b : rows[j]) {
          EXPECT_TRUE((Weight(a) <=> Weight(b)) == (i <=> j)) << a << " " << b;
          const Weight last(b);
          const double bound = Weight::BoundOf(a);
          EXPECT_TRUE(i < j || bound >= last.nearest()) << a << " " << b;
          EXPECT_TRUE(i <= j || bound > last.nearest() || !last.is_exact())
              << a << " " << b;
        }
      }
    }
  }
}

TEST(Weights, TheBoundOfAShortNumberIsItsNearestDouble) {
  test::Random random(1);
  for (int i = 0; i < 100'000; ++i) {
    const std::string value =
        random.Text(random.Below(19), "01234567890123456789..e ");
    const Weight weight(value);
    ASSERT_EQ(Weight::BoundOf(value) == weight.nearest(), weight.is_exact())
        << value;
  }
}

}  // namespace
}  // namespace coppice::format
