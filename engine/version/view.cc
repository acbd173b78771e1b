#include "engine/version/view.h"

#include <atomic>
#include <utility>

#include "format/base/check.h"

namespace coppice::engine {

// The analysis cannot follow locks that are taken in a loop.
void CurrentView::Publish(const std::shared_ptr<const View>& view)
    ABSL_NO_THREAD_SAFETY_ANALYSIS {
  struct alignas(64) Holder {
    std::shared_ptr<const View> view;
  };
  std::array<std::shared_ptr<const View>, kSlots> views;
  if (view != nullptr) {
    COPPICE_DCHECK(!view->memtables.empty());
    for (auto& own : views) {
      own = {std::make_shared<Holder>(Holder{view}), view.get()};
    }
  }
  // All slots change at once, so that no thread sees the old view after another
  // has seen the new. The old one is released after the locks.
  for (Slot& slot : slots_) slot.mutex.Lock();
  for (size_t i = 0; i < kSlots; ++i) {
    slots_[i].view.swap(views[i]);
    slots_[i].mutex.Unlock();
  }
}

absl::StatusOr<PinnedView> CurrentView::Pin() const {
  static std::atomic<size_t> threads_seen = 0;
  static thread_local const size_t kOwnSlot = threads_seen++ % kSlots;
  PinnedView pinned;
  {
    Slot& slot = slots_[kOwnSlot];
    const MutexLock lock(slot.mutex);
    pinned.view = slot.view;
  }
  if (pinned.view == nullptr) return ClosedError();
  pinned.read_point = pinned.view->memtables.front()->CurrentReadPoint();
  return pinned;
}

absl::Status ClosedError() {
  return absl::FailedPreconditionError("the store is closed");
}

}  // namespace coppice::engine
