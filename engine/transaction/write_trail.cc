#include "engine/transaction/write_trail.h"

#include <algorithm>

namespace coppice::engine {

void WriteTrail::Extend(const PinnedView& later) {
  ViewDifferences step(end_, later);
  if (!step.AreRecent(chain_.most_writes) ||
      written_.size() > chain_.most_writes)
    return;
  const std::vector<format::KeyRange> found = step.RecentWithin(chain_, [] {});
  for (const format::KeyRange& range : found)
    written_.push_back(CopyOfRange(range, bounds_));
  writes_passed_ +=
      step.write_count() - std::min<uint64_t>(step.write_count(), found.size());
  end_ = later;
}

}  // namespace coppice::engine
