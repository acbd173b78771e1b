#include "engine/read/range_index.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "format/base/key_range.h"
#include "gtest/gtest.h"
#include "tests/support/random.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

TEST(RangeIndex, AgreesWithAskingEachRange) {
  FOR_SEEDS(seed, 200) {
    Random random(seed);
    // Keys tie for a digit, for several, and for more than the index holds.
    const std::string prefix(random.Pick({0, 3, 20}), 'p');
    const auto draw = [&] {
      std::string key = prefix;
      for (size_t part = random.Below(4); part > 0; --part) {
        key += random.Text(1, std::string_view("\0a\xFF", 3));
        key.append(random.Pick({0, 0, 1, 5, 6, 7, 60}), '\0');
      }
      return key;
    };
    std::vector<std::string> bounds(random.Pick({2, 10, 300}));
    for (std::string& bound : bounds) bound = draw();
    std::ranges::sort(bounds);

    std::vector<format::KeyRange> ranges;
    engine::RangeIndex index;
    for (size_t from = 0, to = 0; from < bounds.size();
         from += 1 + random.Below(5)) {
      to = std::max(to, from + 1 + random.Below(2));
      format::KeyRange range = {bounds[from]};
      if (to < bounds.size()) range.to = bounds[to];
      if (!range.empty()) index.Add(ranges.emplace_back(range));
    }
    index.Finish();

    for (int batch = 0; batch < 20; ++batch) {
      std::vector<std::string> keys(
          random.Below(engine::RangeIndex::kBatchKeys + 1));
      for (std::string& key : keys)
        key = random.OneIn(8) ? random.Text(random.Below(3), "apz") : draw();
      uint64_t compared = 0;
      const auto contained = index.Contains(
          std::vector<std::string_view>(keys.begin(), keys.end()), compared);
      for (size_t i = 0; i < keys.size(); ++i) {
        ASSERT_EQ(contained[i], std::ranges::any_of(ranges, [&](auto range) {
                    return range.Contains(keys[i]);
                  }));
      }
    }
  }
}

}  // namespace
}  // namespace coppice::test
