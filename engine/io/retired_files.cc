#include "engine/io/retired_files.h"

#include <algorithm>
#include <new>

#include "engine/io/pins.h"

namespace coppice::engine {

namespace {

// The next file number comes first in a pin, so that an old pin holds back no
// file that was made since.
constexpr int kGenerationBits = 20;

uint64_t PinOfFileNumber(uint64_t number) {
  // No store gets this far, but a forged manifest may say so.
  return std::min(number, (kEndOfManifestPins >> kGenerationBits) - 1)
         << kGenerationBits;
}

}  // namespace

uint64_t RetiredFiles::NumberOf(const format::Manifest& manifest) {
  return PinOfFileNumber(manifest.next_file_number) +
         manifest.generation % (1 << kGenerationBits);
}

bool RetiredFiles::NeedsNewFileNumber(uint64_t generation) {
  return generation % (1 << kGenerationBits) == 0;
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

absl::Status RetiredFiles::Retire(FileName file, const format::Manifest& latest,
                                  const std::vector<FileName>& named) {
  const FileName retired = {FileRole::kRetired, file.number};
  if (Contains(named, retired)) {
    // Readers try both names, and the next opening tries this again.
    folder_.handle().Rename(file.ToString(), retired.ToString()).IgnoreError();
    return absl::OkStatus();
  }
  const Manifests listed = {PinOfFileNumber(file.number + 1), NumberOf(latest)};
  const MutexLock lock(mutex_);
  if ((file.role != FileRole::kSegment && file.role != FileRole::kRetired) ||
      !IsPinned(listed)) {
    const MutexUnlock unlock(mutex_);
    const absl::Status removed = folder_.handle().Remove(file.ToString());
    return absl::IsNotFound(removed) ? absl::OkStatus() : removed;
  }
  // Under its old name, a repair without a manifest would take it back in.
  if (file != retired &&
      folder_.handle().Rename(file.ToString(), retired.ToString()).ok())
    file = retired;
  kept_.emplace(file, listed);
  return absl::OkStatus();
}

void RetiredFiles::Watch(uint64_t number, const format::Manifest& latest) {
  const MutexLock lock(mutex_);
  kept_.emplace(FileName{FileRole::kRetired, number},
                Manifests{PinOfFileNumber(number + 1), NumberOf(latest)});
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
