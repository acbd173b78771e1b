#ifndef COPPICE_TOOLS_CLI_INSPECT_PREFIX_STATS_H_
#define COPPICE_TOOLS_CLI_INSPECT_PREFIX_STATS_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/version/view.h"

namespace coppice::cli {

struct PrefixUsage {
  std::string prefix;
  uint64_t keys = 0;
  uint64_t raw_bytes = 0;
};

struct PrefixStats {
  PrefixUsage all;
  std::vector<PrefixUsage> largest;  // Most bytes first.
};

// Counts two levels of prefixes past the start that all keys share. A level
// ends at a separator such as "/" or, if none comes soon, after one character.
// A prefix's figures cover every key that starts with it. Returns the `count`
// largest, from one pass in fixed memory.
absl::StatusOr<PrefixStats> CountPrefixes(const engine::PinnedView& pinned,
                                          size_t count);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_INSPECT_PREFIX_STATS_H_
