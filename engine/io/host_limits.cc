#include "engine/io/host_limits.h"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <thread>

#include "absl/strings/numbers.h"
#include "engine/io/control_groups.h"
#include "engine/io/posix_files.h"
#include "format/base/made_once.h"

namespace coppice::engine {
namespace {

template <typename Resource>
uint64_t SoftLimit(Resource resource) {
  rlimit limit = {};
  return getrlimit(resource, &limit) == 0 ? limit.rlim_cur : RLIM_INFINITY;
}

const ControlGroupLimits& OwnGroupLimits() {
  return format::MadeOnce([] { return ControlGroupLimits::Of("/proc/self"); });
}

}  // namespace

uint64_t PageBytes() {
  return format::MadeOnce([] { return sysconf(_SC_PAGESIZE); });
}

uint64_t FileSizeLimit() { return SoftLimit(RLIMIT_FSIZE); }

uint64_t DescriptorLimit() { return SoftLimit(RLIMIT_NOFILE); }

uint64_t MappingLimit() {
  return format::MadeOnce([] {
    constexpr uint64_t kUsualLimit = 65530;
    uint64_t limit = 0;
    return absl::SimpleAtoi(ReadSystemFile("/proc/sys/vm/max_map_count"),
                            &limit)
               ? limit
               : kUsualLimit;
  });
}

uint64_t AddressSpaceLimit() { return SoftLimit(RLIMIT_AS); }

uint64_t MemoryLimit() {
  return format::MadeOnce([] {
    return std::min(
        static_cast<uint64_t>(sysconf(_SC_PHYS_PAGES)) * PageBytes(),
        OwnGroupLimits().memory_bytes);
  });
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
