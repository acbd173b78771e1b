#include "engine/read/current_view.h"

#include <atomic>
#include <utility>

namespace coppice::engine {

// The analysis cannot follow locks that are taken in a loop.
void CurrentView::Publish(const std::shared_ptr<const View>& view)
    ABSL_NO_THREAD_SAFETY_ANALYSIS {
  struct alignas(64) Holder {
    std::shared_ptr<const View> view;
  };
  std::array<std::shared_ptr<const View>, kSlots> views;
  if (view != nullptr) {
    for (auto& own : views) {
      own = {std::make_shared<Holder>(Holder{view}), view.get()};
    }
  }
  // All at once, so that no thread sees the old view after one saw the new. The
  // old one is released after the locks.
  for (Slot& slot : slots_) slot.mutex.Lock();
  for (size_t i = 0; i < kSlots; ++i) {
    slots_[i].view.swap(views[i]);
    slots_[i].mutex.Unlock();
  }
}

absl::StatusOr<Moment> CurrentView::Now() const {
  static std::atomic<size_t> threads_seen = 0;
  static thread_local const size_t kOwnSlot = threads_seen++ % kSlots;
  Moment moment;
  {
    Slot& slot = slots_[kOwnSlot];
    const MutexLock lock(slot.mutex);
    moment.view = slot.view;
  }
  if (moment.view == nullptr) return ClosedError();
  moment.read_point = moment.view->memtables.front()->CurrentReadPoint();
  return moment;
}

absl::Status ClosedError() {
  return absl::FailedPreconditionError("the store is closed");
}

}  // namespace coppice::engine
