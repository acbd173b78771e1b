#include "engine/io/host_limits.h"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <thread>

#include "absl/strings/numbers.h"
#include "engine/io/control_groups.h"
#include "engine/io/posix_files.h"

namespace coppice::engine {
namespace {

template <typename Resource>
uint64_t SoftLimit(Resource resource) {
  rlimit limit = {};
  return getrlimit(resource, &limit) == 0 ? limit.rlim_cur : RLIM_INFINITY;
}

const ControlGroupLimits& OwnGroupLimits() {
  static const auto kLimits = ControlGroupLimits::Of("/proc/self");
  return kLimits;
}

}  // namespace

uint64_t PageBytes() {
  static const auto kBytes = static_cast<uint64_t>(sysconf(_SC_PAGESIZE));
  return kBytes;
}

uint64_t FileSizeLimit() { return SoftLimit(RLIMIT_FSIZE); }

uint64_t DescriptorLimit() { return SoftLimit(RLIMIT_NOFILE); }

uint64_t MappingLimit() {
  static const uint64_t kLimit = [] {
    constexpr uint64_t kUsualLimit = 65530;
    uint64_t limit = 0;
    return absl::SimpleAtoi(ReadSystemFile("/proc/sys/vm/max_map_count"),
                            &limit)
               ? limit
               : kUsualLimit;
  }();
  return kLimit;
}

uint64_t AddressSpaceLimit() { return SoftLimit(RLIMIT_AS); }

uint64_t MemoryLimit() {
  static const uint64_t kBytes =
      std::min(static_cast<uint64_t>(sysconf(_SC_PHYS_PAGES)) * PageBytes(),
               OwnGroupLimits().memory_bytes);
  return kBytes;
}

int UsableProcessors() {
  cpu_set_t set = {};
  // This fails on a machine with more processors than the set can hold.
  const uint64_t allowed = sched_getaffinity(0, sizeof(set), &set) == 0
                               ? CPU_COUNT(&set)
                               : std::thread::hardware_concurrency();
  return static_cast<int>(std::min(allowed, OwnGroupLimits().processors));
}

}  // namespace coppice::engine
