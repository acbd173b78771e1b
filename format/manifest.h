// The list of a store's files. A file that it does not name is not part of the
// store.

#ifndef COPPICE_FORMAT_MANIFEST_H_
#define COPPICE_FORMAT_MANIFEST_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace coppice::format {

struct LogMetadata {
  uint64_t number = 0;
  // The log's final, synced length. Zero if it has none yet, and then so is
  // that of every newer log.
  uint64_t sealed_bytes = 0;

  bool sealed() const { return sealed_bytes != 0; }
  bool operator==(const LogMetadata&) const = default;
};

struct RunMetadata {
  // Keys below it have been merged into another run, and no longer count here.
  std::string floor;
  std::vector<uint64_t> segments;  // In key order.

  bool operator==(const RunMetadata&) const = default;
};

struct Manifest {
  static absl::StatusOr<Manifest> Parse(std::string_view file);
  std::string Encode() const;

  bool operator==(const Manifest&) const = default;

  uint64_t store_id = 0;
  // Random, for each opening. While it stays, a file number means one file; a
  // restored checkpoint has the store's id, but uses its numbers anew.
  uint64_t writer_id = 0;
  uint64_t next_file_number = 1;
  // Of the last write that the runs hold. The logs go on from there.
  uint64_t flushed_sequence = 0;
  std::vector<LogMetadata> logs = {};  // Oldest first.
  std::vector<RunMetadata> runs = {};  // Newest first.
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_MANIFEST_H_
