#include "engine/io/host_limits.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <string>

#include "absl/strings/numbers.h"
#include "engine/io/file_system.h"

namespace coppice::engine {
namespace {

template <typename Resource>
uint64_t SoftLimit(Resource resource) {
  rlimit limit = {};
  return getrlimit(resource, &limit) == 0 ? limit.rlim_cur : RLIM_INFINITY;
}

uint64_t FindMemoryLimit() {
  uint64_t bytes = static_cast<uint64_t>(sysconf(_SC_PHYS_PAGES)) * PageBytes();
  // A container sees its own control group here, of version 2 or 1.
  for (const char* path : {"/sys/fs/cgroup/memory.max",
                           "/sys/fs/cgroup/memory/memory.limit_in_bytes"}) {
    const auto file = OpenFileAt(path);
    std::string text;
    uint64_t limit = 0;
    if (file.ok() && (*file)->Read(0, 32, text).ok() &&
        absl::SimpleAtoi(text, &limit)) {
      bytes = std::min(bytes, limit);
    }
  }
  return bytes;
}

}  // namespace

uint64_t PageBytes() {
  static const auto kBytes = static_cast<uint64_t>(sysconf(_SC_PAGESIZE));
  return kBytes;
}

uint64_t FileSizeLimit() { return SoftLimit(RLIMIT_FSIZE); }

uint64_t DescriptorLimit() { return SoftLimit(RLIMIT_NOFILE); }

uint64_t MemoryLimit() {
  static const uint64_t kBytes = FindMemoryLimit();
  return kBytes;
}

}  // namespace coppice::engine
