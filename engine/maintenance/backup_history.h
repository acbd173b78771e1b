#ifndef COPPICE_ENGINE_MAINTENANCE_BACKUP_HISTORY_H_
#define COPPICE_ENGINE_MAINTENANCE_BACKUP_HISTORY_H_

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/io/file_system.h"
#include "engine/maintenance/backup_folder.h"
#include "format/backup_list.h"
#include "format/manifest.h"

namespace coppice::engine {

// Whose backups a folder holds, and so who may add one and which may go.
//
// A checkpoint or a restored store has the id of its source, and may either
// take the source's place or live beside it. So backups form series, one for
// each id and path. One series carries on another if it began after that one's
// last backup, and that one's store is gone.
//
// A list of release 0.2's has no path. If its store had no segment yet, its id
// is a random one too, and it is called anonymous here.
class BackupHistory {
 public:
  // Reads all the lists. One that cannot be read is noted, and is no error.
  static absl::StatusOr<BackupHistory> Read(FileSystem& file_system,
                                            const BackupFolder& backups);

  // Returns the list of the next backup, without its time and files. Returns
  // FailedPrecondition if the folder is another store's.
  absl::StatusOr<format::BackupList> NextList(const format::Manifest& manifest,
                                              const Path& store) const;

  // Returns the newest backup's number, or FailedPrecondition if that might as
  // well be another store's as the wanted one's.
  absl::StatusOr<uint64_t> Newest() const;

  struct Pruning {
    std::vector<uint64_t> removed;
    // The backups that take their place, and so must be sound.
    std::vector<format::BackupList> successors;
    std::set<format::BackedUpFile> needed;
  };
  // Keeps the newest `keep` of each series, which must be at least one.
  absl::StatusOr<Pruning> PlanPruning(size_t keep) const;

 private:
  struct Series {
    uint64_t store_id = 0;
    format::BackupSource source;
    std::set<uint64_t> numbers;

    uint64_t last() const { return *numbers.rbegin(); }
  };

  BackupHistory(FileSystem& file_system, Path dir)
      : file_system_(file_system), dir_(std::move(dir)) {}

  // Returns the first error of a list that may be sound all the same.
  absl::Status CheckReadable() const;
  // Returns the series by their last backups, oldest first, each with those
  // that it carries on. Anonymous and damaged lists are in none.
  std::vector<Series> FindSeries() const;

  FileSystem& file_system_;
  Path dir_;
  std::map<uint64_t, absl::StatusOr<format::BackupList>> lists_;
  std::set<uint64_t> anonymous_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_BACKUP_HISTORY_H_
