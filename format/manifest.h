// The manifest lists a store's live files. A file that it does not name is not
// part of the store. Unlike RocksDB's MANIFEST it is not a log of edits: each
// change writes the whole list anew.

#ifndef COPPICE_FORMAT_MANIFEST_H_
#define COPPICE_FORMAT_MANIFEST_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "format/base/deadline.h"
#include "format/base/file_header.h"
#include "format/base/indexed_fields.h"
#include "format/base/keyspace_name.h"
#include "format/history.h"
#include "format/run_summary.h"

namespace coppice::format {

// A write-ahead log (WAL) whose writes may not all be in segments yet.
struct LogMetadata {
  uint64_t number = 0;
  // The log's final, synced length, or zero if it is not sealed yet. If a log
  // is not sealed, no newer log is.
  uint64_t sealed_bytes = 0;

  bool sealed() const { return sealed_bytes != 0; }
  bool operator==(const LogMetadata&) const = default;
};

// A sorted run: segments whose key spans are disjoint.
struct RunMetadata {
  // Keys below the floor have been compacted into another run, and readers must
  // ignore them in this one.
  std::string floor;
  std::vector<uint64_t> segments;  // File numbers, in key order.
  // It is stored only with kRunSummariesFeature, and need not be.
  std::optional<RunSummary> summary = {};

  bool operator==(const RunMetadata&) const = default;
};

// A named keyspace.
struct KeyspaceMetadata {
  KeyspaceName name;
  std::vector<RunMetadata> runs = {};  // Newest first.
  IndexedFields indexed_fields = 0;

  bool operator==(const KeyspaceMetadata&) const = default;
};

// Counts the changes that decide what a logged write means: keyspaces that have
// been made or dropped, and the first use of a deadline. It only ever rises.
inline uint64_t SchemaVersion(Features features, KeyspaceId next_keyspace_id,
                              size_t named_keyspaces) {
  const uint64_t made = next_keyspace_id - 1;
  return made + (made - named_keyspaces) +
         ((features & kExpiryFeature) != 0 ? 1 : 0);
}

struct Manifest {
  // Parses a whole manifest file. Returns Unimplemented for a newer format, and
  // DataLoss if it is damaged or inconsistent, as when a file is listed twice.
  static absl::StatusOr<Manifest> Parse(std::string_view file);
  // Returns the whole file, including its header.
  std::string Encode() const;

  // Returns the writer id from a manifest's first bytes, without verifying any
  // checksum, or zero if there are too few.
  static constexpr size_t kBytesThroughWriterId = kFileHeaderBytes + 8;
  static uint64_t UncheckedWriterId(std::string_view start);

  // Returns the default keyspace's runs if there is no such named one.
  const std::vector<RunMetadata>& RunsOf(KeyspaceId id) const;
  // Returns the runs of all keyspaces, in the order in which they are stored.
  std::vector<const RunMetadata*> AllRuns() const;
  std::vector<RunMetadata*> AllRuns();
  bool HasSummaries() const;

  // Returns the numbers of the segments of all keyspaces, in rising order.
  std::vector<uint64_t> SegmentNumbers() const;

  // Returns the default keyspace, followed by the named ones.
  std::vector<KeyspaceMetadata> AllKeyspaces() const;

  uint64_t schema_version() const {
    return SchemaVersion(features, next_keyspace_id, keyspaces.size());
  }

  bool operator==(const Manifest&) const = default;

  uint64_t store_id = 0;
  // Chosen at random each time the store is opened for writing. While it is
  // unchanged, a file number always means the same file. The store's id cannot
  // promise that, since a restored checkpoint keeps it and reuses file numbers.
  uint64_t writer_id = 0;
  uint64_t next_file_number = 1;
  // The sequence number of the last write that the runs hold. Later writes are
  // in the logs.
  uint64_t flushed_sequence = 0;
  std::vector<LogMetadata> logs = {};  // Oldest first.
  std::vector<RunMetadata> runs = {};  // The default keyspace's, newest first.

  // Every feature that the store has ever used.
  Features features = 0;
  // These two are stored only with kKeyspacesFeature.
  KeyspaceId next_keyspace_id = 1;
  std::vector<KeyspaceMetadata> keyspaces = {};  // By rising id.
  // What the default keyspace's substring index is to cover. Here and in the
  // named keyspaces, it is stored only with kSubstringIndexFeature.
  IndexedFields indexed_fields = 0;

  // These two are stored only with kTimelineFeature. The generation rises with
  // each commit, from zero in a new store.
  uint64_t generation = 0;
  // Every deadline up to this has passed, whatever a clock says later.
  UnixMillis time = 0;

  // The rest is stored only with kPositionsFeature. The origin is the id of the
  // store in which the commits began, which for a replica is another.
  uint64_t origin = 0;
  Milestone milestone = {};    // Of the latest commit that it has taken in.
  uint64_t history_bytes = 0;  // How much to keep.
  History history = {};        // It is stored only if that is not zero.
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_MANIFEST_H_
