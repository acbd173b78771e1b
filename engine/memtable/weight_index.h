#ifndef COPPICE_ENGINE_MEMTABLE_WEIGHT_INDEX_H_
#define COPPICE_ENGINE_MEMTABLE_WEIGHT_INDEX_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "engine/base/mutex.h"
#include "engine/memtable/key_list.h"
#include "engine/search/letter_sketch.h"

namespace coppice::engine {

// Bounds on the weights of one keyspace in a memtable, by which a ranked search
// takes the heaviest keys first. Like the TST, it is brought up to date by the
// readers that need it, and costs a write nothing. Thread-safe.
class WeightIndex {
 public:
  // Some keys that were added one after another.
  struct Group {
    static constexpr size_t kMaxKeys = 64;

    double bound;  // No version of any of them is heavier.
    uint64_t first_sequence;
    KeyList::Position position;  // In the list of added keys.
    size_t size;
    const uint32_t* letters = nullptr;  // Each key's LettersOf(), if known.
  };

  // The lists must outlive it.
  WeightIndex(const KeyList& added, const KeyList& revived,
              const KeyList& rewritten)
      : added_(added), changed_{Changes{revived}, Changes{rewritten}} {}

  // Returns groups that have every write up to `sequence`. That takes time for
  // each group, and for each write since the last call.
  std::vector<Group> GroupsAt(uint64_t sequence, bool with_letters)
      ABSL_LOCKS_EXCLUDED(mutex_);

  // Calls visit(node) for each key of a group, or for those that pass a filter.
  // With one, the group must have its letters.
  template <typename Visit>
  void ForEachKey(Group group, const SketchFilter* filter, Visit visit) const {
    for (size_t i = 0; i < group.size; ++i) {
      const KeyNode* const node = added_.Next(group.position);
      if (filter == nullptr || filter->MayBeAmong(group.letters[i]))
        visit(*node);
    }
  }

 private:
  struct Changes {
    const KeyList& list;
    KeyList::Position position = {};
  };

  void NoteAddedKeys() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void NoteLetters() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void NoteChangedKeys(Changes& changes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const KeyList& added_;
  Mutex mutex_{LockRank::kLeaf};
  KeyList::Position added_position_ ABSL_GUARDED_BY(mutex_);
  Changes changed_[2] ABSL_GUARDED_BY(mutex_);
  uint64_t sequence_ ABSL_GUARDED_BY(mutex_) = 0;  // It has all up to this.
  std::vector<Group> groups_ ABSL_GUARDED_BY(mutex_);
  KeyList::Position lettered_position_ ABSL_GUARDED_BY(mutex_);
  // Readers use those of their groups without the lock.
  std::deque<std::array<uint32_t, Group::kMaxKeys>> letters_
      ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_WEIGHT_INDEX_H_
