#ifndef COPPICE_ENGINE_MEMTABLE_RANGE_DELETIONS_H_
#define COPPICE_ENGINE_MEMTABLE_RANGE_DELETIONS_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "format/base/key_range.h"

namespace coppice::engine {

struct RangeDeletion : format::KeyRange {
  uint64_t sequence = 0;
};

// A memtable's range deletions at one moment. Immutable: adding one gives a new
// set that shares most of the old. Null is the empty set.
//
// It is a list of layers, newest first, that merge like the digits of a binary
// counter. So adding and finding take polylogarithmic time, however the ranges
// overlap. It does not own the bounds.
class RangeDeletions {
 public:
  using Ptr = std::shared_ptr<const RangeDeletions>;

  // `deletion` is not empty, and is newer than all in `set`.
  static Ptr Add(Ptr set, const RangeDeletion& deletion);

  // A part of the newest deletion that covers `key`, or null.
  const RangeDeletion* Find(std::string_view key) const;

  // Appends ranges, perhaps overlapping, that cover the same keys.
  void AppendTo(std::vector<format::KeyRange>& out) const;

 private:
  std::vector<RangeDeletion> pieces_;  // Sorted and disjoint.
  size_t count_ = 1;                   // Of deletions in this layer.
  Ptr older_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_RANGE_DELETIONS_H_
