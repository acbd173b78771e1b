#include "engine/memtable/deadline_sample.h"

#include <algorithm>
#include <utility>

#include "engine/base/mutex.h"
#include "format/base/deadline.h"

namespace coppice::engine {

void DeadlineSample::TakeSample(format::UnixMillis deadline) {
  const MutexLock lock(mutex_);
  samples_.push_back({deadline, std::exchange(unsampled_bytes_, 0)});
}

format::UnixMillis DeadlineSample::TimeOfHalf(uint64_t least_bytes) const {
  std::vector<Sample> samples;
  {
    const MutexLock lock(mutex_);
    samples = samples_;
  }
  std::sort(
      samples.begin(), samples.end(),
      [](const Sample& a, const Sample& b) { return a.deadline < b.deadline; });
  uint64_t total = 0;
  for (const Sample& sample : samples) total += sample.bytes;
  uint64_t expired = 0;
  for (const Sample& sample : samples) {
    expired += sample.bytes;
    if (expired >= std::max(least_bytes, total / 2)) return sample.deadline;
  }
  return format::kNever;
}

}  // namespace coppice::engine
