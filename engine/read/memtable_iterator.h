#ifndef COPPICE_ENGINE_READ_MEMTABLE_ITERATOR_H_
#define COPPICE_ENGINE_READ_MEMTABLE_ITERATOR_H_

#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

#include "engine/memtable/memtable.h"
#include "engine/memtable/memtable_keys.h"
#include "engine/read/memtable_value.h"
#include "engine/search/key_filter.h"
#include "format/base/deadline.h"

namespace coppice::engine {

// Walks a memtable in key order, as of a read point. It copies the keys out of
// the memtable's ternary search trie a bucket at a time, so it holds no lock in
// between. With a key pattern, it takes only the buckets that could hold a
// match, and more of them each time. A key that one of the memtable's own
// deleted ranges hides, or that has expired, is shown as a tombstone. The
// memtable must outlive it.
class MemtableIterator final : public VersionIterator {
 public:
  MemtableIterator(const MemtableKeys& keys, Memtable::ReadPoint read_point,
                   const OlderSources& older, const IteratorOptions& options);

  void Seek(std::string_view key) override;
  void SeekBelow(format::Limit limit) override;
  void Advance() override;
  void SkipDead(const RangeDeletion& dead) override;
  std::optional<format::KeyRange> DeletedRangeAt(std::string_view key) override;
  bool has_deleted_ranges() const override {
    return read_point_.deletions != nullptr;
  }
  // The iterator must be valid.
  const KeyNode& node() const { return *node_; }

 private:
  // Forgets the last bucket, and returns whether another may be fetched.
  bool StartFetch();
  // These fill bucket_, so that the next key to visit is at the back.
  // They leave out buckets with no key that was added or revived `after`.
  void FetchFrom(std::string_view key, uint64_t after = 0);
  void FetchBelow(format::Limit limit, uint64_t after = 0);
  void Fetch(const TernaryTrie::Query& query);
  void FetchPast(std::string_view key);
  // Does the same with the next matches, from `bound` up or from below it.
  void FetchMatches(format::Limit bound);

  // Drops from the back of bucket_ the keys in the range that have not been
  // written since it was found dead.
  void DropDeadKeys(const RangeDeletion& dead);

  bool IsPastBounds(std::string_view key) const {
    return forward_ ? !format::Below(key, options_.bounds.to)
                    : key < options_.bounds.from;
  }

  OrderedIndex& index_;
  const Memtable::ReadPoint read_point_;
  const IteratorOptions options_;
  std::optional<KeyFilter> filter_;
  size_t candidates_per_fetch_ = 1;

  bool forward_ = true;
  std::vector<const KeyNode*> bucket_;  // The keys still to visit.
  std::optional<std::string_view> last_visited_;
  // If bucket_ holds matches, the last key that they were picked from.
  std::optional<std::string_view> last_candidate_;
  const KeyNode* node_ = nullptr;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_MEMTABLE_ITERATOR_H_
