#include "engine/base/per_cpu.h"

#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cstdint>

namespace coppice::engine {

size_t CpuSlotCount() {
  static const size_t kCount = std::bit_ceil(static_cast<size_t>(
      std::clamp<int64_t>(sysconf(_SC_NPROCESSORS_CONF), 1, 64)));
  return kCount;
}

}  // namespace coppice::engine
