// A memtable's deleted ranges.
//
// The set is immutable, so a reader keeps a consistent one by holding a
// pointer. Adding a deletion makes a new set that shares most of the old. A set
// is a list of layers, newest first, and each layer holds sorted, disjoint
// pieces of deletions. A new deletion starts as a layer of its own, and two
// layers with equally many deletions are combined, as the digits of a binary
// counter carry. With n deletions there are at most log2(n) + 1 layers, so
// however the ranges overlap, Add() takes amortized O(log n) time and Find()
// takes O(log^2 n).
//
// For example, after deleting [a, m), [f, h) and [g, z) at the sequence numbers
// 1, 2 and 3, the layers are:
//
//   [g, z)@3
//   [a, f)@1  [f, h)@2  [h, m)@1
//
// Find("g") stops in the first layer, and Find("f") finds @2 in the second.

#ifndef COPPICE_ENGINE_MEMTABLE_RANGE_DELETIONS_H_
#define COPPICE_ENGINE_MEMTABLE_RANGE_DELETIONS_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "format/base/deadline.h"
#include "format/base/key_range.h"

namespace coppice::engine {

// Hides the versions in its range that are older than `sequence`, and all of
// the range in older memtables and runs.
struct RangeDeletion : format::KeyRange {
  uint64_t sequence = 0;
  // A dead range may count keys that have expired, and so holds only from this
  // time on.
  format::UnixMillis time = 0;
};

// A reader's sequence number and time. It may use only the ranges that are no
// newer in either. The default may use all.
struct Moment {
  bool Includes(const RangeDeletion& range) const {
    return range.sequence <= sequence && range.time <= time;
  }

  uint64_t sequence = ~uint64_t{0};
  format::UnixMillis time = format::kNever;
};

// One layer, and through it all the older ones. A null Ptr is the empty set.
// The bytes of the bounds must outlive the set.
class RangeDeletions {
 public:
  using Ptr = std::shared_ptr<const RangeDeletions>;

  // Returns `set` with `deletion` added, which must not be empty, or older than
  // any that it overlaps.
  static Ptr Add(Ptr set, const RangeDeletion& deletion);

  // Returns a piece, containing `key`, of the newest deletion that covers
  // `key`, or null. Newer deletions may cover other keys of that piece. Pieces
  // that are newer than `through` are passed over.
  const RangeDeletion* Find(std::string_view key, Moment through = {}) const;

  // Appends ranges whose union is all the deleted keys within `bounds`. They
  // may overlap, and are in no order. `through` is as for Find().
  void AppendTo(std::vector<format::KeyRange>& out,
                const format::KeyRange& bounds = {}, Moment through = {}) const;

  // Does the same for the deletions whose sequence numbers are above
  // `sequence`. They must have been added in order.
  void AppendWrittenAfter(uint64_t sequence, const format::KeyRange& bounds,
                          std::vector<format::KeyRange>& out) const;

  // Returns whether a piece that is newer than `moment` overlaps `range`.
  bool HasNewerThan(Moment moment, const format::KeyRange& range) const;

 private:
  std::vector<RangeDeletion> pieces_;  // Sorted and disjoint.
  size_t count_ = 1;                   // The deletions in this layer.
  uint64_t last_sequence_ = 0;         // Of the one that was added last.
  Ptr older_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_RANGE_DELETIONS_H_
