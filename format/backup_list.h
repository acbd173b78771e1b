#ifndef COPPICE_FORMAT_BACKUP_LIST_H_
#define COPPICE_FORMAT_BACKUP_LIST_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "format/base/content_hash.h"
#include "format/base/deadline.h"
#include "format/manifest.h"

namespace coppice::format {

// A segment's copy in a folder of backups.
struct BackedUpFile {
  auto operator<=>(const BackedUpFile&) const = default;

  ContentHash hash = {};
  uint64_t size_bytes = 0;
};

// Which of the stores that share an id a backup is of.
struct BackupSource {
  bool operator==(const BackupSource&) const = default;

  std::string path;  // The store's, which is absolute.
  // The first backup from there in this folder, which may have been pruned.
  uint64_t first_number = 0;
};

// One backup: the manifest that restoring it writes, and which copy stands for
// each of that manifest's segments.
struct BackupList {
  // Parses a whole file. Returns Unimplemented for a newer format, and DataLoss
  // if it is damaged or inconsistent.
  static absl::StatusOr<BackupList> Parse(std::string_view file);

  // Returns the whole file, including its header.
  std::string Encode() const;

  bool operator==(const BackupList&) const = default;

  uint64_t number = 0;
  UnixMillis time = 0;
  Manifest manifest = {};                       // It names no log.
  std::map<uint64_t, BackedUpFile> files = {};  // By segment number.
  std::optional<BackupSource> source = {};      // Release 0.2 wrote none.
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BACKUP_LIST_H_
