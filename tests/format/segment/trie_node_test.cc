#include "format/segment/trie_node.h"

#include <set>

#include "tests/support/testing.h"

namespace coppice::format {
namespace {

TEST(TrieChildren, VectorCodeAgreesWithItsPortableTwin) {
  test::Random random(uint64_t{1});
  for (size_t count = 1; count <= 40; ++count) {
    std::set<uint8_t> bytes;
    while (bytes.size() < count) bytes.insert(random.Below(256));
    for (const size_t following : {0, 32}) {
      // It has no spare room, so that a sanitizer sees a read past its end.
      std::vector<char> node(2 + 3 * count + following);
      node[0] = static_cast<char>(count - 1);
      std::ranges::copy(bytes, node.begin() + 2);
      ByteReader in({node.data(), node.size()});
      const TrieChildren children(in);
      for (int wanted = 0; wanted < 256; ++wanted) {
        const auto expected =
            std::distance(bytes.begin(), bytes.upper_bound(wanted));
        ASSERT_EQ(children.CountUpTo(wanted), expected);
        ASSERT_EQ(children.CountUpToPortably(wanted), expected);
      }
    }
  }
}

}  // namespace
}  // namespace coppice::format
