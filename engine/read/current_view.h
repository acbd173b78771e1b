#ifndef COPPICE_ENGINE_READ_CURRENT_VIEW_H_
#define COPPICE_ENGINE_READ_CURRENT_VIEW_H_

#include <array>
#include <cstddef>
#include <memory>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "engine/mutex.h"
#include "engine/read/view.h"

namespace coppice::engine {

// Hands a store's latest view to readers. Threads are spread over slots, each
// with its own lock and reference count, so that readers on different cores do
// not write to one cache line.
class CurrentView {
 public:
  // Null closes it.
  void Publish(const std::shared_ptr<const View>& view);

  // FailedPrecondition if it is closed.
  absl::StatusOr<Moment> Now() const;

 private:
  static constexpr size_t kSlots = 32;

  struct alignas(64) Slot {
    Mutex mutex;
    std::shared_ptr<const View> view ABSL_GUARDED_BY(mutex);
  };

  mutable std::array<Slot, kSlots> slots_;
};

absl::Status ClosedError();

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_CURRENT_VIEW_H_
