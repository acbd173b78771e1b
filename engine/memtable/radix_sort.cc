#include "engine/memtable/radix_sort.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <utility>
#include <vector>

#include "format/base/check.h"
#include "format/base/coding.h"

namespace coppice::engine {
namespace {

constexpr size_t kComparisonSortSize = 48;

// Items whose keys share their first `depth` bytes, and whose digits hold the
// bytes that follow.
struct Group {
  std::span<SortItem> items;
  size_t depth;
};

void LoadDigits(const Group& group) {
  for (size_t i = 0; i < group.items.size(); ++i) {
    if (i + kPrefetchDistance < group.items.size()) {
      __builtin_prefetch(group.items[i + kPrefetchDistance].node + 1);
    }
    group.items[i].digits = DigitsAt(group.items[i].node->key(), group.depth);
  }
}

// Partitions a group in place by the byte of its digits at bit `shift`, as
// American flag sort does. Parts of more than one item are added to `todo`.
void Distribute(const Group& group, unsigned shift, std::vector<Group>& todo) {
  const auto bin_of = [shift](const SortItem& item) {
    return static_cast<uint8_t>(item.digits >> shift);
  };
  std::array<size_t, 256> ends = {};
  for (const SortItem& item : group.items) ++ends[bin_of(item)];
  std::array<size_t, 256> next = {};
  for (size_t bin = 0, begin = 0; bin < ends.size(); ++bin) {
    const size_t size = ends[bin];
    if (size > 1) {
      todo.push_back({group.items.subspan(begin, size), group.depth});
    }
    next[bin] = begin;
    begin += size;
    ends[bin] = begin;
  }
  for (size_t bin = 0; bin < ends.size(); ++bin) {
    for (; next[bin] < ends[bin]; ++next[bin]) {
      SortItem item = group.items[next[bin]];
      while (bin_of(item) != bin) {
        std::swap(item, group.items[next[bin_of(item)]++]);
      }
      group.items[next[bin]] = item;
    }
  }
}

// Sorts a small group by its digits, and adds each set of ties to `todo`.
void SortByComparing(const Group& group, std::vector<Group>& todo) {
  const std::span<SortItem> items = group.items;
  std::sort(items.begin(), items.end(),
            [](const auto& a, const auto& b) { return a.digits < b.digits; });
  for (size_t begin = 0, end = 1; begin < items.size(); begin = end++) {
    while (end < items.size() && items[end].digits == items[begin].digits) {
      ++end;
    }
    if (end - begin > 1) {
      todo.push_back({items.subspan(begin, end - begin), group.depth});
    }
  }
}

}  // namespace

void RadixSort(std::span<SortItem> items) {
  if (items.size() < 2) return;
  std::vector<Group> todo = {{items, 0}};
  LoadDigits(todo.back());
  while (!todo.empty()) {
    const Group group = todo.back();
    todo.pop_back();
    const uint64_t first = group.items.front().digits;
    uint64_t varying = 0;
    for (const SortItem& item : group.items) varying |= item.digits ^ first;

    if (varying == 0) {
      if (first % 256 < kDigitBytes) continue;  // The keys end here.
      todo.push_back({group.items, group.depth + kDigitBytes});
      LoadDigits(todo.back());
    } else if (group.items.size() <= kComparisonSortSize) {
      SortByComparing(group, todo);
    } else {
      Distribute(group, (std::bit_width(varying) - 1) / 8 * 8, todo);
    }
  }
  COPPICE_DCHECK(std::is_sorted(items.begin(), items.end(),
                                [](const SortItem& a, const SortItem& b) {
                                  return a.node->key() < b.node->key();
                                }));
}

}  // namespace coppice::engine
