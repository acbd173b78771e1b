#ifndef COPPICE_ENGINE_READ_KNOWN_DEAD_RANGES_H_
#define COPPICE_ENGINE_READ_KNOWN_DEAD_RANGES_H_

#include <cstdint>
#include <optional>
#include <string_view>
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
    for (const RangeDeletions::Ptr& set : Sets()) {
      if (const auto* dead = set->Find(key, sequence())) return dead;
    }
    return nullptr;
  }

  // Appends the parts of the ranges that lie within `bounds`, in no order.
  void AppendTo(std::vector<format::KeyRange>& out,
                const format::KeyRange& bounds) {
    for (const RangeDeletions::Ptr& set : Sets())
      set->AppendTo(out, bounds, sequence());
  }

  // Makes the next call ask the memtables again.
  void Refresh() { sets_.reset(); }

 private:
  uint64_t sequence() const { return pinned_.read_point.sequence; }

  const std::vector<RangeDeletions::Ptr>& Sets() {
    if (sets_) return *sets_;
    sets_.emplace();
    for (const auto& memtable : pinned_.view->memtables) {
      memtable->dead_ranges().AppendSets(sequence(), *sets_);
    }
    return *sets_;
  }

  const PinnedView& pinned_;
  std::optional<std::vector<RangeDeletions::Ptr>> sets_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_KNOWN_DEAD_RANGES_H_
