#include "engine/memtable/memtable_keys.h"

namespace coppice::engine {

void MemtableKeys::AppendKeysWrittenAfter(
    uint64_t sequence, std::vector<std::string_view>& out) const {
  for (const KeyList* list : {&added_, &revived_, &rewritten_})
    list->AppendKeysAfter(sequence, out);
}

std::vector<SortItem> MemtableKeys::SortedKeys() const {
  KeyList::Position start;
  std::vector<SortItem> items = ItemsSince(added_, start);
  RadixSort(items);
  return items;
}

}  // namespace coppice::engine
