// Checks, repairs or removes the store in a folder, and works with a folder of
// backups. Each call returns NotFound if there is none, and FailedPrecondition
// if the folder holds other files.

#ifndef COPPICE_MAINTENANCE_H_
#define COPPICE_MAINTENANCE_H_

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/expiry.h"
#include "coppice/export.h"

namespace coppice {

// It is called in the caller's thread, after each segment has been checked or
// copied.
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
  // How many intact records are in the torn tail; see Stats.
  uint64_t dropped_log_records = 0;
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
  // Sentences for a person, on what was wrong and what may have been lost.
  // Stored bytes in them are escaped.
  std::vector<std::string> notes;
  // Whether changes were lost with no way to tell of which keys, as with a log
  // record. Those keys may have an earlier value again, or be back after being
  // deleted. The notes say why.
  bool older_values_may_show = false;
};

// Makes a damaged store open again, with every block and log record that is
// intact. It verifies the whole store first, and rewrites only the logs and the
// damaged segments. It needs no manifest and deletes no file. If it fails or a
// crash interrupts it, run it again. It returns Unavailable while the store is
// open for writing.
//
// A key whose entry is lost with a block becomes absent, and its older value is
// set aside. Otherwise see RepairReport::older_values_may_show.
COPPICE_EXPORT absl::StatusOr<RepairReport> Repair(
    const std::filesystem::path& dir, const ProgressCallback& progress = {});

// Deletes a store's files, damaged or not, with those that were set aside, and
// then its folder if that is empty and `dir` is not a symbolic link. It follows
// no link within the store. It returns Unavailable while the store is open for
// writing. A crash leaves a damaged store, so run it again.
COPPICE_EXPORT absl::Status Destroy(const std::filesystem::path& dir);

// Deletes a store unless it has a log, a segment, a named keyspace, a substring
// index or files set aside, and returns whether it did. The folder stays. It
// undoes the creation of a store without the risk of losing what another
// process has written to it since. It returns Unavailable while the store is
// open for writing.
COPPICE_EXPORT absl::StatusOr<bool> DestroyIfEmpty(
    const std::filesystem::path& dir);

struct BackupInfo {
  uint64_t number = 0;
  Time time = {};  // When it was made, by the store's clock.
  // What restoring it copies, though other backups may share these files.
  uint64_t segments = 0;
  uint64_t size_bytes = 0;
  // Why its list cannot be read, in which case only the number is set.
  absl::Status status = {};
};

// Returns the backups that DB::Backup() has made in `dir`, oldest first. It
// reads only their lists.
COPPICE_EXPORT absl::StatusOr<std::vector<BackupInfo>> ListBackups(
    const std::filesystem::path& dir);

// Makes a store in `target` from a backup, by default the newest. `target` must
// be missing or empty, or the result is AlreadyExists. It checks each file's
// hash, and if one is damaged returns DataLoss with its name and leaves
// `target` empty. A copy that a crash cut short does not open.
//
// The store is no more open to other users than the backup. If stores have used
// the folder side by side, it is FailedPrecondition to give no number.
COPPICE_EXPORT absl::Status Restore(const std::filesystem::path& dir,
                                    const std::filesystem::path& target,
                                    std::optional<uint64_t> number = {},
                                    const ProgressCallback& progress = {});

// Reads and checks all that Restore() would, for one backup or by default for
// all, and returns the first problem. It changes nothing.
COPPICE_EXPORT absl::Status VerifyBackups(
    const std::filesystem::path& dir, std::optional<uint64_t> number = {},
    const ProgressCallback& progress = {});

// Removes all but a store's newest `keep` backups, and the files that those do
// not need. Keeping none is InvalidArgument. It first reads the newest, and
// returns DataLoss and removes nothing if that is damaged, or the list of
// another that would stay is. If a store and a copy of it share the folder,
// each keeps its own; see docs/backups.md. It returns Unavailable while a
// backup is being made. A crash spoils no backup that is left.
COPPICE_EXPORT absl::Status PruneBackups(const std::filesystem::path& dir,
                                         size_t keep);

}  // namespace coppice

#endif  // COPPICE_MAINTENANCE_H_
