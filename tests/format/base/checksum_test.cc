#include "format/base/checksum.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "tests/support/testing.h"

namespace coppice::format {
namespace {

// This file is compiled without AVX2, so its xxHash is the twin of the one that
// Hash() may choose.
TEST(Checksum, TheHashIsXxh3AtEverySizeAndAlignment) {
  const std::string bytes = test::Random(uint64_t{1}).Text(2500);
  for (size_t size = 0; size + 64 <= bytes.size(); ++size) {
    const std::string_view part =
        std::string_view(bytes).substr(size % 64, size);
    ASSERT_EQ(Hash(part), XXH3_64bits(part.data(), part.size())) << size;
  }
}

}  // namespace
}  // namespace coppice::format
