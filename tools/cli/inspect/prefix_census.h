#ifndef COPPICE_TOOLS_CLI_INSPECT_PREFIX_CENSUS_H_
#define COPPICE_TOOLS_CLI_INSPECT_PREFIX_CENSUS_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/read/view.h"

namespace coppice::cli {

struct PrefixUsage {
  std::string prefix;
  uint64_t keys = 0;
  uint64_t raw_bytes = 0;
};

struct PrefixCensus {
  PrefixUsage all;
  std::vector<PrefixUsage> largest;  // By bytes, falling.
};

// Groups keys by what follows the start that they all share: up to a separator
// such as "/" or, if none comes soon, two characters. One pass, in fixed memory.
absl::StatusOr<PrefixCensus> CountPrefixes(const engine::Moment& moment, size_t count);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_INSPECT_PREFIX_CENSUS_H_
