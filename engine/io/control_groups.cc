#include "engine/io/control_groups.h"

#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "engine/io/posix_files.h"

namespace coppice::engine {
namespace {

using Words = std::vector<std::string>;

// Undoes the escapes of a path in mountinfo.
Path MountPath(const std::string& field) {
  return absl::StrReplaceAll(
      field,
      {{"\\040", " "}, {"\\011", "\t"}, {"\\012", "\n"}, {"\\134", "\\"}});
}

// A group has the files of one version, and of its own controllers only. For
// no limit they say "max" or -1.
void ApplyLimitsOfGroup(const Path& group, ControlGroupLimits& limits) {
  for (const char* name :
       {"memory.max", "memory.high", "memory.limit_in_bytes"}) {
    uint64_t bytes = 0;
    if (absl::SimpleAtoi(ReadSystemFile(group / name), &bytes))
      limits.memory_bytes = std::min(limits.memory_bytes, bytes);
  }
  const Words times =
      absl::StrSplit(ReadSystemFile(group / "cpu.max") +
                         ReadSystemFile(group / "cpu.cfs_quota_us") +
                         ReadSystemFile(group / "cpu.cfs_period_us"),
                     absl::ByAnyChar(" \n"), absl::SkipEmpty());
  uint64_t quota = 0;
  uint64_t period = 0;
  if (times.size() == 2 && absl::SimpleAtoi(times[0], &quota) &&
      absl::SimpleAtoi(times[1], &period) && period > 0) {
    limits.processors =
        std::min(limits.processors, (quota + period - 1) / period);
  }
}

// Returns whether a line of mountinfo, whose last three fields are the type,
// the source and the options, shows the hierarchy of these controllers. That
// of version 2 names none.
bool ShowsHierarchy(const Words& mount, const Words& controllers) {
  const std::string& type = mount[mount.size() - 3];
  if (controllers.empty()) return type == "cgroup2";
  const Words options = absl::StrSplit(mount.back(), ',');
  return type == "cgroup" && std::ranges::count(options, controllers[0]) > 0;
}

}  // namespace

ControlGroupLimits ControlGroupLimits::Of(const Path& process) {
  ControlGroupLimits limits;
  const Words groups = absl::StrSplit(ReadSystemFile(process / "cgroup"), '\n');
  const Words mounts =
      absl::StrSplit(ReadSystemFile(process / "mountinfo"), '\n');
  for (const std::string& group_line : groups) {
    const Words group = absl::StrSplit(group_line, absl::MaxSplits(':', 2));
    if (group.size() != 3) continue;
    const Words controllers = absl::StrSplit(group[1], ',', absl::SkipEmpty());
    if (!controllers.empty() &&
        std::ranges::count(controllers, "memory") == 0 &&
        std::ranges::count(controllers, "cpu") == 0) {
      continue;
    }
    for (const std::string& mount_line : mounts) {
      const Words mount = absl::StrSplit(mount_line, ' ');
      if (mount.size() < 10 || !ShowsHierarchy(mount, controllers)) continue;
      // A container's mount shows only its own part of the hierarchy.
      const Path below = Path(group[2]).lexically_relative(MountPath(mount[3]));
      if (below.empty() || *below.begin() == "..") continue;
      Path folder = MountPath(mount[4]);
      ApplyLimitsOfGroup(folder, limits);
      for (const Path& name : below) ApplyLimitsOfGroup(folder /= name, limits);
    }
  }
  return limits;
}

}  // namespace coppice::engine
