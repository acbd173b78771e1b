#ifndef COPPICE_FORMAT_BACKUP_LIST_H_
#define COPPICE_FORMAT_BACKUP_LIST_H_

#include <cstdint>
#include <map>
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
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BACKUP_LIST_H_
