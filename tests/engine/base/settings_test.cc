#include "engine/base/settings.h"

#include <cstddef>

#include "engine/io/file_system.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

TEST(MemoryBudget, IsHonouredOrRefused) {
  const auto settings_for = [](size_t budget) {
    return engine::Settings::For({.memory_budget = budget},
                                 engine::PosixFileSystem());
  };
  constexpr size_t kLargest = size_t{64} << 30;
  for (size_t budget = 4 << 20; budget <= kLargest; budget *= 2)
    EXPECT_EQ(Must(settings_for(budget)).memtable_bytes, budget / 4);
  EXPECT_TRUE(IsError(settings_for(kLargest + 1).status(),
                      absl::StatusCode::kInvalidArgument, "maximum of 64 GiB"));
}

}  // namespace
}  // namespace coppice::test
