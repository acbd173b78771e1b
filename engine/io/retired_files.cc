#include "engine/io/retired_files.h"

#include <algorithm>
#include <new>

namespace coppice::engine {
namespace {

// No store gets this far, but a forged manifest may say so.
uint64_t PinNumber(uint64_t generation) {
  return std::min(generation, (uint64_t{1} << 62) - 2);
}

}  // namespace

absl::Status RetiredFiles::SetPin(uint64_t generation, Pin& pin) {
  struct Holder {
    ~Holder() {
      if (files != nullptr) files->EndPin(generation);
    }

    std::shared_ptr<RetiredFiles> files;
    uint64_t generation = 0;
  };
  const auto holder = std::make_shared<Holder>();
  pin = holder;
  const MutexLock lock(mutex_);
  holder->generation = PinNumber(generation);
  ++own_pins_[holder->generation];
  holder->files = shared_from_this();
  return folder_.handle().SetPin(holder->generation, true);
}

void RetiredFiles::EndPin(uint64_t generation) {
  try {
    {
      const MutexLock lock(mutex_);
      if (--own_pins_[generation] > 0) return;
      own_pins_.erase(generation);
      folder_.handle().SetPin(generation, false).IgnoreError();
    }
    Sweep();
  } catch (const std::bad_alloc&) {
    return;  // A later sweep does it.
  }
}

void RetiredFiles::Retire(FileName file, Generations listed) {
  const MutexLock lock(mutex_);
  if ((file.role != FileRole::kSegment && file.role != FileRole::kRetired) ||
      !IsPinned(listed)) {
    const MutexUnlock unlock(mutex_);
    return folder_.Discard(file);
  }
  // Under its old name, a repair without a manifest would take it back in.
  const FileName retired = {FileRole::kRetired, file.number};
  if (file != retired &&
      folder_.handle().Rename(file.ToString(), retired.ToString()).ok())
    file = retired;
  kept_.emplace(file, listed);
}

void RetiredFiles::Sweep() {
  const MutexLock lock(mutex_);
  std::erase_if(kept_, [this](const auto& kept) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    if (IsPinned(kept.second)) return false;
    folder_.Discard(kept.first);
    return true;
  });
}

void RetiredFiles::Close() {
  Sweep();
  const MutexLock lock(mutex_);
  kept_.clear();
}

bool RetiredFiles::IsPinned(Generations listed) const {
  const uint64_t begin = PinNumber(listed.begin);
  const uint64_t end = PinNumber(listed.end);
  if (begin >= end) return false;
  const auto own = own_pins_.lower_bound(begin);
  return (own != own_pins_.end() && own->first < end) ||
         folder_.handle().IsPinnedByAnother(begin, end);
}

}  // namespace coppice::engine
