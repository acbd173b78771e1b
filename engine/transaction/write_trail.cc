#include "engine/transaction/write_trail.h"

namespace coppice::engine {

void WriteTrail::Extend(const PinnedView& later) {
  ViewDifferences step(end_, later);
  if (!step.AreRecent(chain_.most_writes - writes_)) return;
  const std::vector<format::KeyRange> found = step.RecentWithin(chain_, [] {});
  for (const format::KeyRange& range : found)
    written_.push_back(CopyOfRange(range, bounds_));
  writes_ += step.write_count();
  end_ = later;
}

}  // namespace coppice::engine
