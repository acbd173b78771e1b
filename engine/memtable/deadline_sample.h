#ifndef COPPICE_ENGINE_MEMTABLE_DEADLINE_SAMPLE_H_
#define COPPICE_ENGINE_MEMTABLE_DEADLINE_SAMPLE_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "engine/base/mutex.h"
#include "format/base/deadline.h"

namespace coppice::engine {

// The deadlines of some of a memtable's puts, picked evenly by their bytes.
// They tell when a flush would free much, for a store that gets no more writes.
// One thread may call Add() while others ask.
class DeadlineSample {
 public:
  explicit DeadlineSample(size_t memtable_bytes)
      : spacing_bytes_(memtable_bytes / kSamplesWhenFull) {}

  void Add(format::UnixMillis deadline, size_t bytes) {
    unsampled_bytes_ += bytes;
    if (unsampled_bytes_ >= spacing_bytes_) TakeSample(deadline);
  }

  // Returns when half of the expiring bytes, and at least `least_bytes`, will
  // have expired. That may be never.
  format::UnixMillis TimeOfHalf(uint64_t least_bytes) const
      ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  static constexpr size_t kSamplesWhenFull = 512;

  struct Sample {
    format::UnixMillis deadline;
    uint64_t bytes;  // What it stands for.
  };

  void TakeSample(format::UnixMillis deadline) ABSL_LOCKS_EXCLUDED(mutex_);

  const size_t spacing_bytes_;
  size_t unsampled_bytes_ = 0;
  mutable Mutex mutex_{LockRank::kLeaf};
  std::vector<Sample> samples_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_DEADLINE_SAMPLE_H_
