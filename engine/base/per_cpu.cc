#include "engine/base/per_cpu.h"

#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cstdint>

#include "format/base/made_once.h"

namespace coppice::engine {

size_t CpuSlotCount() {
  return format::MadeOnce([] {
    return std::bit_ceil(static_cast<size_t>(
        std::clamp<int64_t>(sysconf(_SC_NPROCESSORS_CONF), 1, 64)));
  });
}

}  // namespace coppice::engine
