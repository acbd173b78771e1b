#ifndef COPPICE_ENGINE_IO_CONTROL_GROUPS_H_
#define COPPICE_ENGINE_IO_CONTROL_GROUPS_H_

#include <cstdint>
#include <limits>

#include "engine/io/file_system.h"

namespace coppice::engine {

// The tightest limits of a process's control groups and their ancestors.
struct ControlGroupLimits {
  // Takes the process's folder in /proc, and reads groups of version 1 and 2.
  // What cannot be read sets no limit.
  static ControlGroupLimits Of(const Path& process);

  uint64_t memory_bytes = std::numeric_limits<uint64_t>::max();
  // The quota of processor time, rounded up.
  uint64_t processors = std::numeric_limits<uint64_t>::max();
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_CONTROL_GROUPS_H_
