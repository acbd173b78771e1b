#ifndef COPPICE_ENGINE_READ_VIEW_DIFFERENCES_H_
#define COPPICE_ENGINE_READ_VIEW_DIFFERENCES_H_

#include <cstdint>
#include <memory_resource>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/read/merging_iterator.h"
#include "engine/read/range_index.h"
#include "engine/read/scan_coverage.h"
#include "engine/version/view.h"
#include "format/base/deadline.h"
#include "format/base/key_range.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// A range of keys on which an answer depends. It holds no answer, since the
// view that was read still has that.
struct ReadRange : format::KeyRange {
  format::KeyspaceId keyspace = format::kDefaultKeyspace;
  Asked asked = {};
  bool is_filtered = false;  // Whether only some of its entries match.
  uint32_t question = 0;     // Its owner's number for the call that read it.
  format::UnixMillis deadline = format::kNever;  // No match expires sooner.
  uint64_t blocks_read = 0;
};

// Reads of one keyspace, of which none lies within another. So both their
// starts and their ends are in order, and they can be searched.
struct ReadChain {
  format::KeyspaceId keyspace() const { return reads.front().keyspace; }
  format::KeyRange bounds() const {
    return {reads.front().from, reads.back().to};
  }

  std::vector<ReadRange> reads;
  RangeIndex index;
  // Up to this many writes, it is quicker to go through them than the reads.
  uint64_t most_writes = 0;
};

// Holds copies of keys until it is destroyed. It starts small, and ignores any
// default resource that the program has set.
struct KeyMemory : std::pmr::monotonic_buffer_resource {
  KeyMemory()
      : monotonic_buffer_resource(256, std::pmr::new_delete_resource()) {}
};

// Tells where two pinned views of a writable store may differ, other than by
// expiry.
//
// Mostly the later view is the earlier one plus some recent writes, which are
// all in memtables that the two still hold:
//
//   before    memtable 1 up to write 40                       runs
//   after     memtable 2 up to write 45    run from memtable 1, runs
//   recent    writes 41 to 43 in memtable 1, and 44 and 45 in memtable 2
//
// If not, because a whole memtable has come and gone or there was a bulk load,
// they can still differ only in what is above the old runs that they share.
//
// It is for one thread at a time, and both views must outlive it. Either they
// have no overlay, or they differ only in how far one transaction has come.
class ViewDifferences {
 public:
  ViewDifferences(const PinnedView& before, const PinnedView& after);

  const PinnedView& before() const { return before_; }
  const PinnedView& after() const { return after_; }
  uint64_t write_count() const { return write_count_; }

  // Returns whether all the writes in between are in memtables, and number at
  // most `most`.
  bool AreRecent(uint64_t most) const {
    return recent_ && write_count_ <= most;
  }

  // Returns false only if no write in between has touched the key.
  bool MayInclude(format::KeyspaceId keyspace, std::string_view key) const;

  using Hook = absl::FunctionRef<void()>;

  // Returns ranges, in no order, outside of which no write in between matters
  // to the reads. Most are single keys, and they last as long as this. It
  // lowers a read's deadline for the entries that it leaves out. It calls
  // `keep_up` for each read, or batch of writes, that it goes through.
  absl::StatusOr<std::vector<format::KeyRange>> Within(ReadChain& chain,
                                                       Hook keep_up);
  // Does the same by going through the writes, which must be recent.
  std::vector<format::KeyRange> RecentWithin(const ReadChain& chain,
                                             Hook keep_up);
  // Returns how many times those have compared a written key with a read's
  // bound.
  uint64_t keys_compared() const { return keys_compared_; }

  // For views that differ in their overlays, returns what has changed within
  // `bounds` of their keyspace: deleted ranges, and then single keys. They last
  // as long as this and the bounds.
  std::vector<format::KeyRange> OwnChangesIn(const format::KeyRange& bounds);

 private:
  // Calls visit(memtable, read point) for each memtable with recent writes.
  template <typename Visitor>
  void ForEachMemtable(format::KeyspaceId keyspace, Visitor visit) const;

  // Appends the ranges that were deleted in between, within `bounds`.
  void AppendDeletions(format::KeyspaceId keyspace,
                       const format::KeyRange& bounds,
                       std::vector<format::KeyRange>& found) const;
  // Appends the keys that a memtable has had written after `sequence`, within
  // the reads.
  void AppendKeysInReads(const Memtable& memtable, uint64_t sequence,
                         const ReadChain& chain, Hook keep_up,
                         std::vector<format::KeyRange>& found);

  // Returns iterators for all of a view but its oldest `shared` runs. It may
  // leave out the memtables too, and append their keys to `found`.
  Iterators Unshared(const PinnedView& pinned, size_t shared,
                     const ReadChain& chain, Hook keep_up,
                     std::vector<format::KeyRange>& found);
  // Walks what the views do not share, side by side.
  absl::Status CompareUnshared(ReadChain& chain, Hook keep_up,
                               std::vector<format::KeyRange>& found);

  const PinnedView& before_;
  const PinnedView& after_;
  bool recent_ = true;
  uint64_t since_ = 0;  // No write up to this one is a difference.
  uint64_t write_count_ = 0;
  uint64_t keys_compared_ = 0;
  KeyMemory keys_;
};

// Returns the range that holds just `key`, with its bytes in `memory`.
inline format::KeyRange RangeOfKey(std::string_view key, KeyMemory& memory) {
  auto* const copy = static_cast<char*>(memory.allocate(key.size() + 1, 1));
  copy[key.copy(copy, key.size())] = '\0';
  return {{copy, key.size()}, std::string_view(copy, key.size() + 1)};
}

inline format::KeyRange CopyOfRange(format::KeyRange range, KeyMemory& memory) {
  range.from = RangeOfKey(range.from, memory).from;
  if (range.to) range.to = RangeOfKey(*range.to, memory).from;
  return range;
}

inline bool IsSingleKey(const format::KeyRange& range) {
  return range.to && range.to->size() == range.from.size() + 1 &&
         range.to->back() == '\0' && range.to->starts_with(range.from);
}

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_VIEW_DIFFERENCES_H_
