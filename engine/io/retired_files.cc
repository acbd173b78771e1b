#include "engine/io/retired_files.h"

#include <algorithm>
#include <new>

namespace coppice::engine {

uint64_t RetiredFiles::NumberOf(const format::Manifest& manifest) {
  // No store gets this far, but a forged manifest may say so.
  constexpr uint64_t kMost = uint64_t{1} << 60;
  return std::min(manifest.next_file_number, kMost) +
         std::min(manifest.generation, kMost);
}

absl::Status RetiredFiles::SetPin(uint64_t number, Pin& pin) {
  struct Holder {
    ~Holder() {
      if (files != nullptr) files->EndPin(number);
    }

    std::shared_ptr<RetiredFiles> files;
    uint64_t number = 0;
  };
  const auto holder = std::make_shared<Holder>();
  pin = holder;
  const MutexLock lock(mutex_);
  holder->number = number;
  ++own_pins_[holder->number];
  holder->files = shared_from_this();
  return folder_.handle().SetPin(holder->number, true);
}

void RetiredFiles::EndPin(uint64_t number) {
  try {
    {
      const MutexLock lock(mutex_);
      if (--own_pins_[number] > 0) return;
      own_pins_.erase(number);
      folder_.handle().SetPin(number, false).IgnoreError();
    }
    Sweep();
  } catch (const std::bad_alloc&) {
    return;  // A later sweep does it.
  }
}

void RetiredFiles::Retire(FileName file, Manifests listed) {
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

bool RetiredFiles::IsPinned(Manifests listed) const {
  const auto [begin, end] = listed;
  if (begin >= end) return false;
  const auto own = own_pins_.lower_bound(begin);
  return (own != own_pins_.end() && own->first < end) ||
         folder_.handle().IsPinnedByAnother(begin, end);
}

}  // namespace coppice::engine
