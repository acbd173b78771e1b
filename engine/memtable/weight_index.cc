#include "engine/memtable/weight_index.h"

#include <algorithm>
#include <string>

#include "absl/container/flat_hash_set.h"
#include "format/base/weight.h"

namespace coppice::engine {
namespace {

double WeightBoundOf(const KeyVersion& version) {
  return version.is_indirect
             ? format::Weight::kUnknown
             : format::Weight::BoundOf(version.value().value_or(""));
}

}  // namespace

std::vector<WeightIndex::Group> WeightIndex::GroupsAt(uint64_t sequence,
                                                      bool with_letters) {
  const MutexLock lock(mutex_);
  if (sequence > sequence_) {
    for (Changes& changes : changed_) NoteChangedKeys(changes);
    sequence_ = sequence;
  }
  if (with_letters) NoteLetters();
  return groups_;
}

void WeightIndex::NoteLetters() {
  letters_.resize(groups_.size());
  std::u32string scratch;
  while (lettered_position_.count < added_position_.count) {
    KeyList::Position next = lettered_position_;
    const size_t group = next.count / Group::kMaxKeys;
    uint32_t& letters = letters_[group][next.count % Group::kMaxKeys];
    letters = LettersOf(added_.Next(next)->key(), scratch);
    groups_[group].letters = letters_[group].data();
    lettered_position_ = next;
  }
}

void WeightIndex::NoteAddedKeys() {
  for (const size_t size = added_.size(); added_position_.count < size;) {
    KeyList::Position next = added_position_;
    const KeyVersion& first = added_.Next(next)->first_version();
    if (added_position_.count % Group::kMaxKeys == 0) {
      groups_.push_back(
          {format::Weight::kNone, first.sequence, added_position_, 0});
    }
    Group& group = groups_.back();
    group.bound = std::max(group.bound, WeightBoundOf(first));
    ++group.size;
    added_position_ = next;
  }
}

void WeightIndex::NoteChangedKeys(Changes& changes) {
  // In this order, each of the changed keys has its group.
  const size_t size = changes.list.size();
  NoteAddedKeys();
  // The list has a key once for each write. One visit takes in all of those
  // that are counted here, since a version is linked before it is listed.
  absl::flat_hash_set<const KeyNode*> visited;
  KeyList::Position position = changes.position;
  while (position.count < size) {
    const KeyNode& node = *changes.list.Next(position);
    if (!visited.insert(&node).second) continue;
    Group& group = std::ranges::upper_bound(groups_.begin() + 1, groups_.end(),
                                            node.first_sequence(), {},
                                            &Group::first_sequence)[-1];
    for (const KeyVersion* version = node.VersionAt(~uint64_t{0});
         version != nullptr && version->sequence > sequence_;
         version = version->older)
      group.bound = std::max(group.bound, WeightBoundOf(*version));
  }
  changes.position = position;
}

}  // namespace coppice::engine
