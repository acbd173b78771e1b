#include "engine/memtable/memtable_keys.h"

#include "engine/base/mutex.h"
#include "engine/memtable/key_list.h"
#include "engine/memtable/key_node.h"
#include "engine/memtable/radix_sort.h"
#include "engine/memtable/ternary_trie.h"
#include "format/base/key_range.h"

namespace coppice::engine {

void MemtableKeys::AppendKeysWrittenAfter(
    uint64_t sequence, std::vector<std::string_view>& out) const {
  for (const KeyList* list : {&added_, &revived_, &rewritten_})
    list->AppendKeysAfter(sequence, out);
}

std::vector<SortItem> MemtableKeys::KeysSince(
    KeyList::Position& position) const {
  std::vector<SortItem> items(added_.size() - position.count);
  for (SortItem& item : items) item.node = added_.Next(position);
  return items;
}

std::vector<SortItem> MemtableKeys::SortedKeys() const {
  KeyList::Position start;
  std::vector<SortItem> items = KeysSince(start);
  RadixSort(items);
  return items;
}

void MemtableKeys::UpdateIndex() const {
  // The order matters. Neither list can be shorter than it was for `indexed`,
  // so equal sums mean equal lists. And every revived key is among the added
  // ones.
  const size_t indexed = indexed_;
  const size_t revived = revived_.size();
  if (revived + added_.size() == indexed) return;
  const PoisoningLock lock(index_mutex_, index_poisoned_);
  CatchUpIndex(revived);
}

void MemtableKeys::CatchUpIndex(size_t revived) const {
  if (std::exchange(index_poisoned_, false)) {
    revived = revived_.size();
    index_ = {};
    added_to_index_ = revived_in_index_ = {};
  }
  index_.Insert(KeysSince(added_to_index_));
  while (revived_in_index_.count < revived) {
    index_.Revive(revived_.Next(revived_in_index_));
  }
  indexed_ = added_to_index_.count + revived_in_index_.count;
}

void MemtableKeys::KeysFrom(std::string_view key,
                            std::vector<const KeyNode*>& out,
                            SequenceWindow window) const {
  const PoisoningLock lock(index_mutex_, index_poisoned_);
  if (index_poisoned_) CatchUpIndex(0);
  const TernaryTrie::KeySpan keys = index_.From(key, window);
  out.assign(keys.begin(), keys.end());
}

void MemtableKeys::KeysBelow(format::Limit limit,
                             std::vector<const KeyNode*>& out,
                             SequenceWindow window) const {
  const PoisoningLock lock(index_mutex_, index_poisoned_);
  if (index_poisoned_) CatchUpIndex(0);
  const TernaryTrie::KeySpan keys = index_.Below(limit, window);
  out.assign(keys.begin(), keys.end());
}

size_t MemtableKeys::Candidates(format::Limit bound, bool forward,
                                SequenceWindow window, ByteDfa& dfa,
                                size_t enough,
                                std::vector<const KeyNode*>& out) const {
  const PoisoningLock lock(index_mutex_, index_poisoned_);
  if (index_poisoned_) CatchUpIndex(0);
  out.clear();
  return index_.AppendCandidates(bound, forward, window, dfa, enough, out);
}

uint64_t MemtableKeys::index_keys_moved() const {
  const MutexLock lock(index_mutex_);
  return index_.keys_moved();
}

}  // namespace coppice::engine
