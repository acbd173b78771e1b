// Checking, mending and removing a store, given its folder.

#ifndef COPPICE_MAINTENANCE_H_
#define COPPICE_MAINTENANCE_H_

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/export.h"

namespace coppice {

using ProgressCallback =
    std::function<void(uint64_t done_bytes, uint64_t total_bytes)>;

// Later releases may add fields at the end of these reports.
struct VerifyReport {
  uint64_t segments = 0;
  uint64_t logs = 0;
  uint64_t checked_bytes = 0;
  // A torn tail of the log, which is no damage: it was never synced.
  uint64_t dropped_log_bytes = 0;
  std::vector<absl::Status> problems;  // The first of each damaged file.
};

// Reads the whole store, and checks every checksum, the order of the keys, and
// that each segment's trie, filter and counts agree with its blocks. Returns
// the first problem. Changes nothing, and works beside a writer.
COPPICE_EXPORT absl::Status Verify(const std::filesystem::path& dir,
                                   VerifyReport* report = nullptr,
                                   const ProgressCallback& progress = {});

struct RepairReport {
  // False if the store was sound, and so was left alone.
  bool repaired = false;
  // Where the files that were replaced or left out now are.
  std::filesystem::path set_aside;
  // What was wrong, and what may have been lost or revived: sentences for a
  // person, with stored bytes escaped.
  std::vector<std::string> notes;
};

// Makes a closed, damaged store open again, with every block and log record
// that is intact. Needs no manifest. Deletes no file, and may be run again if
// it is interrupted.
//
// Where a newer entry is lost, an older one shows again: a key may come back
// with an earlier value, or after being deleted. The notes say where.
COPPICE_EXPORT absl::StatusOr<RepairReport> Repair(
    const std::filesystem::path& dir, const ProgressCallback& progress = {});

// Deletes a closed store's files, and its folder if that leaves it empty. Works
// on a damaged store; refuses somebody else's folder.
COPPICE_EXPORT absl::Status Destroy(const std::filesystem::path& dir);

}  // namespace coppice

#endif  // COPPICE_MAINTENANCE_H_
