#include "engine/base/damage_alarm.h"

#include "absl/cleanup/cleanup.h"

namespace coppice::engine {

void DamageAlarm::Raise(const absl::Status& damage) {
  was_raised_ = true;
  EventListener* listener = nullptr;
  {
    const MutexLock lock(mutex_);
    listener = listener_;
    ++calls_;
  }
  const absl::Cleanup end_call = [this] {
    const MutexLock lock(mutex_);
    --calls_;
    call_ended_.NotifyAll();
  };
  if (listener != nullptr) listener->OnBackgroundError(damage);
}

void DamageAlarm::Disconnect() {
  const MutexLock lock(mutex_);
  listener_ = nullptr;
  while (calls_ > 0) call_ended_.Wait(mutex_);
}

}  // namespace coppice::engine
