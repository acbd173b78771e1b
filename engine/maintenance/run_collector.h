#ifndef COPPICE_ENGINE_MAINTENANCE_RUN_COLLECTOR_H_
#define COPPICE_ENGINE_MAINTENANCE_RUN_COLLECTOR_H_

#include <functional>
#include <map>
#include <memory>
#include <set>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/base/settings.h"
#include "engine/builder/segment_writer.h"
#include "engine/io/store_files.h"
#include "engine/memtable/memtable.h"
#include "engine/version/run.h"
#include "format/base/indexed_fields.h"
#include "format/base/keyspace_name.h"
#include "format/operation.h"
#include "format/segment/segment_layout.h"

namespace coppice::engine {

// What a repair needs in order to write new segments, and a list of those that
// it has written.
class RepairOutput {
 public:
  RepairOutput(StoreFiles& files, const Settings& settings)
      : files_(files),
        settings_(settings),
        segment_writer_(files, settings),
        pool_(std::make_shared<ArenaPool>(settings.arena_pool_bytes())) {}

  const StoreFiles& files() const { return files_; }

  // Gives the runs that it writes for a keyspace a substring index.
  void SetIndexedFields(format::KeyspaceId keyspace,
                        format::IndexedFields fields) {
    indexed_fields_[keyspace] = fields;
  }
  format::IndexedFields IndexedFieldsOf(format::KeyspaceId keyspace) const {
    const auto found = indexed_fields_.find(keyspace);
    return found != indexed_fields_.end() ? found->second : 0;
  }

  // Removes the segments that have been written, except for those in `kept`.
  void Discard(const std::vector<FileName>& kept) const;

 private:
  friend class RunCollector;

  StoreFiles& files_;
  const Settings& settings_;
  const SegmentWriter segment_writer_;
  const std::shared_ptr<ArenaPool> pool_;
  std::vector<RunPtr> written_;
  std::map<format::KeyspaceId, format::IndexedFields> indexed_fields_;
};

// Turns changes into runs. It gathers them in a memtable, and writes that out
// whenever it is full.
class RunCollector {
 public:
  // Returns the runs that lie under the changes, newest first.
  using OlderRuns =
      std::function<std::vector<RunPtr>(const format::KeyspaceName&)>;

  // Each run gets `lineage` as it is when that run is written. Only appends
  // need the older runs.
  RunCollector(RepairOutput& output, const format::Lineage& lineage,
               OlderRuns older_runs = {})
      : output_(output),
        lineage_(lineage),
        older_runs_(std::move(older_runs)) {}

  // Does engine::CanExtend(), given the changes so far.
  absl::StatusOr<bool> CanExtend(const format::KeyspaceName& keyspace,
                                 const format::Operation& append) const;

  absl::Status Add(const format::Batch& batch);
  absl::Status Add(const format::KeyspaceName& keyspace,
                   const format::Operation& change) {
    return Add(single_.Encode(keyspace, change));
  }

  // Returns the runs, of any keyspaces, oldest first.
  absl::StatusOr<std::vector<RunPtr>> Finish();

 private:
  absl::Status Flush();
  std::vector<RunPtr> RunsOf(const format::KeyspaceName& keyspace) const;

  RepairOutput& output_;
  const format::Lineage& lineage_;
  const OlderRuns older_runs_;
  format::SingleBatch single_;
  std::shared_ptr<Memtable> memtable_;
  std::vector<RunPtr> runs_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_RUN_COLLECTOR_H_
