#include "engine/memtable/ordered_index.h"

#include <exception>
#include <optional>
#include <utility>

namespace coppice::engine {

// It poisons the index if an exception leaves its scope.
class OrderedIndex::AllLocks {
 public:
  // The analysis cannot follow locks that are taken in a loop.
  explicit AllLocks(OrderedIndex& index) ABSL_NO_THREAD_SAFETY_ANALYSIS
      : index_(index) {
    for (size_t cpu = 0; cpu < index.locks_.size(); ++cpu)
      index.locks_[cpu].mutex.Lock();
  }
  AllLocks(const AllLocks&) = delete;
  AllLocks& operator=(const AllLocks&) = delete;
  ~AllLocks() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    if (std::uncaught_exceptions() > exceptions_) index_.is_poisoned_ = true;
    for (size_t cpu = 0; cpu < index_.locks_.size(); ++cpu)
      index_.locks_[cpu].mutex.Unlock();
  }

 private:
  OrderedIndex& index_;
  const int exceptions_ = std::uncaught_exceptions();
};

void OrderedIndex::Update() {
  // The order matters. Neither list can be shorter than it was for `indexed`,
  // so equal sums mean equal lists.
  const size_t indexed = indexed_;
  const size_t revived = revived_.size();
  if (revived + added_.size() == indexed) return;
  const AllLocks locks(*this);
  CatchUp(revived);
}

void OrderedIndex::CatchUp(size_t revived) {
  if (std::exchange(is_poisoned_, false)) {
    revived = revived_.size();
    trie_ = {};
    added_position_ = revived_position_ = {};
  }
  trie_.Insert(ItemsSince(added_, added_position_));
  while (revived_position_.count < revived)
    trie_.Revive(revived_.Next(revived_position_));
  indexed_ = added_position_.count + revived_position_.count;
}

size_t OrderedIndex::Search(const TernaryTrie::Query& query,
                            std::vector<const KeyNode*>& out) {
  {
    const MutexLock lock(locks_.Local().mutex);
    const std::optional<size_t> buckets =
        is_poisoned_ ? std::nullopt
                     : trie_.Search(query, /*may_refine=*/false, out);
    if (buckets) return *buckets;
  }
  const AllLocks locks(*this);
  if (is_poisoned_) CatchUp(0);
  return trie_.Search(query, /*may_refine=*/true, out).value_or(0);
}

uint64_t OrderedIndex::keys_moved() const {
  const MutexLock lock(locks_.Local().mutex);
  return trie_.keys_moved();
}

}  // namespace coppice::engine
