#ifndef COPPICE_STATS_H_
#define COPPICE_STATS_H_

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "coppice/options.h"

namespace coppice {

// A run is a sorted sequence of segment files, like a level of an LSM tree. Its
// counts include entries that newer runs hide, so use Reader::Count() for the
// number of keys.
struct RunStats {
  uint64_t segments = 0;
  uint64_t puts = 0;
  uint64_t tombstones = 0;
  uint64_t deleted_ranges = 0;
  uint64_t raw_bytes = 0;  // The size of its keys and values, uncompressed.
  uint64_t file_bytes = 0;
  // How many of the puts have a deadline, whether or not it has come.
  uint64_t expiring_puts = 0;
  uint64_t substring_index_bytes = 0;  // It is part of file_bytes.
};

// A named keyspace. The fields mean what they do in Stats.
struct KeyspaceStats {
  std::string name;
  std::vector<RunStats> runs;
  uint64_t memtable_changes = 0;
  SubstringIndex substring_index = {};
};

// Another handle that has the store open for writing, as it has last reported.
// The fields mean what they do in Stats.
struct WriterStats {
  int64_t process_id = 0;  // As that process knows it.
  bool is_shared = false;
  std::chrono::nanoseconds time_stalled = {};
  uint64_t pinned_memtable_bytes = 0;
  uint64_t pinned_segment_bytes = 0;
  absl::Status background_status = {};
};

// Except for `runs` and `substring_index`, it describes all keyspaces together.
// Later releases may add fields at the end of these structs.
struct Stats {
  std::vector<RunStats> runs;  // The default keyspace's, newest first.

  // How many changes are in the write-ahead log but not yet in a run, and the
  // memory that they take.
  uint64_t memtable_changes = 0;
  uint64_t memtable_bytes = 0;

  // How many bytes at the end of the log were dropped at opening, because a
  // crash had torn them before they were synced.
  uint64_t dropped_log_bytes = 0;

  // What flushes, compactions and bulk loads have written since opening: the
  // size of the keys and values that went in, and of the segments that came
  // out.
  uint64_t raw_bytes_written = 0;
  uint64_t segment_bytes_written = 0;

  // Whether a flush or a compaction is due or under way, or the store has yet
  // to look at what the latest writes have made due.
  bool background_busy = false;
  // Why the last flush or compaction failed. It is retried, and a success
  // clears this. It is DataLoss once any read has found a segment damaged, and
  // stays so until the store is repaired.
  absl::Status background_status;

  // How long writes have been held up since opening, for flushes and
  // compactions to catch up.
  std::chrono::nanoseconds time_stalled = {};

  // The size of the segments that are due to be compacted, compressed or
  // indexed. The store has to read some blocks to tell that a compaction would
  // win back space, so that shows only once its background thread has looked.
  uint64_t compaction_owed_bytes = 0;

  // The memtables and segments that the store has finished with, but that
  // snapshots, cursors or calls under way keep in memory and on disk.
  uint64_t pinned_memtable_bytes = 0;
  uint64_t pinned_segment_bytes = 0;

  std::vector<KeyspaceStats> keyspaces;  // In the order of their names.

  SubstringIndex substring_index = {};  // The default keyspace's setting.

  // How many intact records are among the dropped bytes of the log. A power cut
  // can spare a write and lose an earlier one, and then both are dropped.
  uint64_t dropped_log_records = 0;
  // Where opening for writing has kept the files with such writes, if any.
  std::filesystem::path set_aside = {};

  // The memory that the cache of decoded rows and blocks takes, and how many of
  // those it has supplied since opening. A miss is a read of a value that it
  // could not spare. With several threads the counts may be a little low.
  uint64_t cache_bytes = 0;
  uint64_t cache_hits = 0;
  uint64_t cache_misses = 0;

  // What DB::KeepHistory() was given.
  uint64_t history_limit = 0;

  // The other writable handles, in any process. An exclusive one is listed from
  // its first write on. Each reports within a second of a change.
  std::vector<WriterStats> writers = {};
};

}  // namespace coppice

#endif  // COPPICE_STATS_H_
