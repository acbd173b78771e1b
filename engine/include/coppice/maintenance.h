// Checks, repairs or removes the store in a folder. Each call returns NotFound
// if there is no store, and FailedPrecondition if the folder holds other files.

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

// It is called in the caller's thread, after each segment has been checked.
using ProgressCallback =
    std::function<void(uint64_t done_bytes, uint64_t total_bytes)>;

// Later releases may add fields at the end of these reports.
struct VerifyReport {
  uint64_t segments = 0;
  uint64_t logs = 0;
  uint64_t checked_bytes = 0;
  // The size of the log's torn tail. That is no damage, since it was never
  // synced.
  uint64_t dropped_log_bytes = 0;
  // The first problem in each damaged file.
  std::vector<absl::Status> problems;
};

// Reads the whole store, and checks every checksum, the order of the keys, and
// that each segment's trie, filter and counts agree with its blocks. It returns
// the first problem, and lists all of them in `*report`, if that is given. It
// takes no lock, changes nothing, and works beside a writer.
COPPICE_EXPORT absl::Status Verify(const std::filesystem::path& dir,
                                   VerifyReport* report = nullptr,
                                   const ProgressCallback& progress = {});

struct RepairReport {
  // It is false if the store was sound, and so was left alone.
  bool repaired = false;
  // The subfolder that holds the files that were replaced or left out.
  std::filesystem::path set_aside;
  // Sentences for a person, on what was wrong and what may have been lost or
  // revived. Stored bytes in them are escaped.
  std::vector<std::string> notes;
};

// Makes a damaged store open again, with every block and log record that is
// intact. It verifies the whole store first, and rewrites only the logs and the
// damaged segments. It needs no manifest and deletes no file. If it fails or a
// crash interrupts it, run it again. It returns Unavailable while the store is
// open for writing.
//
// Where a newer entry is lost, an older one shows again: a key may come back
// with an earlier value, or after being deleted. The notes say where.
COPPICE_EXPORT absl::StatusOr<RepairReport> Repair(
    const std::filesystem::path& dir, const ProgressCallback& progress = {});

// Deletes a store's files, damaged or not, and then its folder if that is empty
// and `dir` is not a symbolic link. It returns Unavailable while the store is
// open for writing. A crash leaves a damaged store, so run it again.
COPPICE_EXPORT absl::Status Destroy(const std::filesystem::path& dir);

}  // namespace coppice

#endif  // COPPICE_MAINTENANCE_H_
