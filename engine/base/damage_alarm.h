#ifndef COPPICE_ENGINE_BASE_DAMAGE_ALARM_H_
#define COPPICE_ENGINE_BASE_DAMAGE_ALARM_H_

#include <atomic>

#include "absl/base/thread_annotations.h"
#include "absl/status/status.h"
#include "coppice/listener.h"
#include "engine/base/mutex.h"

namespace coppice::engine {

// Tells a store's listener of the damage that reads find. Segments share it,
// and snapshots can keep those after the listener is gone. Thread-safe.
class DamageAlarm {
 public:
  explicit DamageAlarm(EventListener& listener) : listener_(&listener) {}

  // The listener may read from the store, so no leaf lock may be held.
  void Raise(const absl::Status& damage) ABSL_LOCKS_EXCLUDED(mutex_);

  bool was_raised() const { return was_raised_; }

  // Waits for the calls that are under way. There are no more after that.
  void Disconnect() ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  std::atomic<bool> was_raised_ = false;
  Mutex mutex_{LockRank::kLeaf};
  CondVar call_ended_;
  EventListener* listener_ ABSL_GUARDED_BY(mutex_);
  int calls_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_DAMAGE_ALARM_H_
