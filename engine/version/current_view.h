#ifndef COPPICE_ENGINE_VERSION_CURRENT_VIEW_H_
#define COPPICE_ENGINE_VERSION_CURRENT_VIEW_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "engine/base/damage_alarm.h"
#include "engine/base/mutex.h"
#include "engine/base/per_cpu.h"
#include "engine/base/settings.h"
#include "engine/base/store_clock.h"
#include "engine/version/view.h"

namespace coppice::engine {

// What readers keep alive beyond the latest view.
struct PinnedBytes {
  uint64_t memtables = 0;
  uint64_t segments = 0;
};

// Hands a store's latest view to readers. Each processor has a slot, with
// its own lock and reference counts, so that readers on different cores do
// not write to one cache line. Thread-safe.
class CurrentView {
 public:
  explicit CurrentView(const Settings& settings)
      : clock_(settings.options.clock),
        damage_alarm_(std::make_shared<DamageAlarm>(settings.listener())),
        cache_(std::make_shared<ReadCache>(settings.cache_budget_bytes,
                                           settings.most_cache_bytes)) {}

  std::shared_ptr<Cache> cache() const { return {cache_, &cache_->memory}; }

  // Returns what the segments of its views are to be opened with.
  const std::shared_ptr<DamageAlarm>& damage_alarm() const {
    return damage_alarm_;
  }

  const StoreClock& clock() const { return clock_; }
  StoreClock& clock() { return clock_; }

  // Replaces the view. Null means that the store is closed.
  void Publish(const std::shared_ptr<const View>& view);

  // Returns the latest contents, in the default keyspace, or ClosedError().
  // Unless it `asks_clock`, their time is the latest that the store has had.
  absl::StatusOr<PinnedView> Pin(bool asks_clock = true) const;

  // Returns what the views that are still held have and `latest` does not.
  PinnedBytes PinnedBeyond(const View& latest) const
      ABSL_LOCKS_EXCLUDED(published_mutex_);

 private:
  // Sets all but the time. Returns false if the store is closed.
  bool PinContents(PinnedView& pinned) const;

  struct Slot {
    Mutex mutex{LockRank::kViewSlot};
    std::shared_ptr<const View> view ABSL_GUARDED_BY(mutex);
    // It is of the first memtable, as of the last pin.
    Memtable::ReadPoint read_point ABSL_GUARDED_BY(mutex);
  };

  StoreClock clock_;
  const std::shared_ptr<DamageAlarm> damage_alarm_;
  const std::shared_ptr<ReadCache> cache_;
  PerCpu<Slot> slots_;

  mutable Mutex published_mutex_{LockRank::kLeaf};
  std::vector<std::weak_ptr<const View>> published_
      ABSL_GUARDED_BY(published_mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_VERSION_CURRENT_VIEW_H_
