#ifndef COPPICE_ENGINE_CATALOG_STORE_STATE_H_
#define COPPICE_ENGINE_CATALOG_STORE_STATE_H_

#include <cstdint>
#include <vector>

#include "engine/base/settings.h"
#include "engine/io/store_files.h"
#include "engine/version/view.h"
#include "format/history.h"
#include "format/manifest.h"

namespace coppice::engine {

// What a store is made of: what the manifest lists, opened, and the memtables.
struct StoreState {
  format::Manifest ToManifest(const StoreFiles& files,
                              const Settings& settings) const;

  // Moves the logs up to `last_log`, whose writes are now in runs, to the
  // history. Their last commit is `end`. If they are not `durable`, the history
  // has to begin after them.
  void RecordFlush(uint64_t last_log, const format::Milestone& end,
                   uint64_t log_bytes, bool durable);
  // Gives a commit that no log holds its position, and its place in the
  // history.
  void RecordCommit(format::HistoryEntry commit);
  // If there was no history, it begins after `latest`.
  void KeepHistory(uint64_t bytes, const format::Milestone& latest);

  View view;
  std::vector<format::LogMetadata> logs;  // Oldest first.
  // Logs up to this number hold only writes of the immutable memtable.
  uint64_t last_immutable_log = 0;
  // The runs hold every write up to this one, and the memtables the rest.
  uint64_t flushed_sequence = 0;
  // These three are as in the manifest, which is all that they are for.
  uint64_t generation = 1;
  format::UnixMillis time = 0;
  format::History history;
};

// Makes the logs up to `last_log` durable, if the store keeps a history. It is
// given the cause of any Failure::kLog.
absl::Status SyncLogsForHistory(const Folder& folder, const StoreState& state,
                                uint64_t last_log,
                                const absl::Status& log_failure);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_CATALOG_STORE_STATE_H_
