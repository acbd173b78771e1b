// Rewrites what is intact of damaged files as new runs.

#ifndef COPPICE_ENGINE_MAINTENANCE_SALVAGE_H_
#define COPPICE_ENGINE_MAINTENANCE_SALVAGE_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include <map>
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/base/settings.h"
#include "engine/builder/segment_writer.h"
#include "engine/io/store_files.h"
#include "engine/memtable/memtable.h"
#include "engine/version/run.h"
#include "format/base/keyspace_name.h"
#include "format/manifest.h"
#include "format/segment/segment_salvager.h"

namespace coppice::engine {

// What could be saved of one file.
struct SalvagedFile {
  std::vector<RunPtr> runs;  // Newest first, of any keyspaces.
  uint64_t first_sequence = 0;
  uint64_t last_sequence = 0;
};

// It describes in `notes` whatever it could not read.
class Salvager {
 public:
  Salvager(StoreFiles& files, const Settings& settings,
           std::vector<std::string>& notes)
      : files_(files),
        settings_(settings),
        segment_writer_(files, settings),
        pool_(std::make_shared<ArenaPool>(settings.memtable_bytes)),
        notes_(notes) {}

  // Gives the runs that it writes for a keyspace a substring index.
  void SetIndexedFields(format::KeyspaceId keyspace,
                        format::IndexedFields fields) {
    indexed_fields_[keyspace] = fields;
  }
  format::IndexedFields IndexedFieldsOf(format::KeyspaceId keyspace) const {
    const auto found = indexed_fields_.find(keyspace);
    return found != indexed_fields_.end() ? found->second : 0;
  }

  absl::StatusOr<SalvagedFile> SalvageSegment(
      FileName name, const format::KeyspaceName& keyspace,
      const format::SegmentSalvager& segment);

  // Keeps every intact batch, even after a gap. If the start record is lost,
  // the log is taken to follow the write `known_sequence`.
  absl::StatusOr<SalvagedFile> SalvageLog(format::LogMetadata log,
                                          uint64_t known_sequence);

  // Removes the segments that it has written, except for those in `kept`.
  void Discard(const std::set<FileName>& kept);

 private:
  // These gather batches in a memtable, and write it out when it is full.
  absl::Status Add(const format::Batch& batch, SalvagedFile& out);
  absl::Status Flush(SalvagedFile& out);

  StoreFiles& files_;
  const Settings& settings_;
  const SegmentWriter segment_writer_;
  const std::shared_ptr<ArenaPool> pool_;
  std::vector<std::string>& notes_;
  std::unique_ptr<Memtable> memtable_;
  std::vector<RunPtr> written_;
  std::map<format::KeyspaceId, format::IndexedFields> indexed_fields_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_SALVAGE_H_
