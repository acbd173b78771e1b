#ifndef COPPICE_STATS_H_
#define COPPICE_STATS_H_

#include <cstdint>
#include <vector>

#include "absl/status/status.h"

namespace coppice {

// A run is a sorted set of segments. Its counts include entries that newer runs
// hide; DB::Count() gives the number of keys.
struct RunStats {
  uint64_t segments = 0;
  uint64_t puts = 0;
  uint64_t tombstones = 0;
  uint64_t deleted_ranges = 0;
  uint64_t raw_bytes = 0;  // Of keys and values, uncompressed.
  uint64_t file_bytes = 0;
};

// Later releases may add fields at the end.
struct Stats {
  std::vector<RunStats> runs;  // Newest first.

  // Changes that are in the log but not yet in a run, and their heap.
  uint64_t memtable_changes = 0;
  uint64_t memtable_bytes = 0;

  // The size of the torn tail, never synced, that opening found in the log.
  uint64_t dropped_log_bytes = 0;

  // By flushes, merges and loads since the store was opened: the keys and
  // values that went into segments, and the bytes that came out.
  uint64_t raw_bytes_written = 0;
  uint64_t segment_bytes_written = 0;

  // Whether a flush or a merge is due or under way.
  bool background_busy = false;
  // Why the last one failed. It is retried, and a success clears this.
  // DataLoss stays until the store is repaired.
  absl::Status background_status;
};

}  // namespace coppice

#endif  // COPPICE_STATS_H_
