#ifndef COPPICE_ENGINE_READ_KNOWN_DEAD_RANGES_H_
#define COPPICE_ENGINE_READ_KNOWN_DEAD_RANGES_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "engine/memtable/range_deletions.h"
#include "engine/version/view.h"

namespace coppice::engine {

// What the DeadRanges of a view's memtables say, as far as it holds for a
// pinned view. It asks them when it is first used. The view must outlive it.
class KnownDeadRanges {
 public:
  explicit KnownDeadRanges(const PinnedView& pinned) : pinned_(pinned) {}

  // Returns a range around `key`, or null. It lasts until Refresh().
  const RangeDeletion* Find(std::string_view key) {
    for (const auto& [set, moment] : Sets()) {
      if (const auto* dead = set->Find(key, moment)) return dead;
    }
    return nullptr;
  }

  // Appends the parts of the ranges that lie within `bounds`, in no order.
  void AppendTo(std::vector<format::KeyRange>& out,
                const format::KeyRange& bounds) {
    for (const auto& [set, moment] : Sets()) set->AppendTo(out, bounds, moment);
  }

  // Makes the next call ask the memtables again.
  void Refresh() { sets_.reset(); }

 private:
  // A set, and how much of it holds.
  using UsableSet = std::pair<RangeDeletions::Ptr, Moment>;

  const std::vector<UsableSet>& Sets() {
    if (sets_) return *sets_;
    sets_.emplace();
    std::vector<RangeDeletions::Ptr> found;
    for (size_t i = 0; i < pinned_.memtable_count(); ++i) {
      if (!pinned_.UsesDeadRangesOf(i)) continue;
      // A transaction numbers its own changes.
      const Moment moment = {
          pinned_.ReadPointOf(std::min(i, pinned_.overlay_count())).sequence,
          pinned_.now()};
      found.clear();
      pinned_.memtable(i).dead_ranges().AppendSets(pinned_.keyspace(), moment,
                                                   found);
      for (RangeDeletions::Ptr& set : found)
        sets_->emplace_back(std::move(set), moment);
    }
    return *sets_;
  }

  const PinnedView& pinned_;
  std::optional<std::vector<UsableSet>> sets_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_KNOWN_DEAD_RANGES_H_
