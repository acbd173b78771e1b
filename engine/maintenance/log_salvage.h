// Rewrites what is intact of logs as new runs.

#ifndef COPPICE_ENGINE_MAINTENANCE_LOG_SALVAGE_H_
#define COPPICE_ENGINE_MAINTENANCE_LOG_SALVAGE_H_

#include <cstdint>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/maintenance/found_runs.h"
#include "engine/maintenance/salvage.h"
#include "format/base/deadline.h"
#include "format/manifest.h"

namespace coppice::engine {

struct LogSummary {
  format::Lineage lineage;
  format::UnixMillis time = 0;  // The latest that its contexts give.
  bool has_named_keyspaces = false;
};

// If a log's start record is lost, it is taken to follow the write
// `known_sequence`. A missing log is DataLoss.
class LogSalvager {
 public:
  explicit LogSalvager(Salvager& salvager) : salvager_(salvager) {}

  // Reads a log, and writes and notes nothing.
  absl::StatusOr<LogSummary> Survey(format::LogMetadata log,
                                    uint64_t known_sequence);

  // Adds every intact batch as the newest of `found`, even after a gap. But
  // once a value lacks an append, it gets no later ones, and so stays as it
  // once was. The logs must be given oldest first.
  absl::StatusOr<LogSummary> Salvage(format::LogMetadata log,
                                     uint64_t known_sequence, FoundRuns& found);

 private:
  using OnBatch = absl::FunctionRef<absl::Status(const format::Batch&)>;
  using OnGap = absl::FunctionRef<void(uint64_t begin, uint64_t end)>;

  // `summary` is kept up to date with the batches before the present one.
  absl::Status Walk(format::LogMetadata log, LogSummary& summary,
                    OnBatch on_batch, OnGap on_gap);
  // Returns false for an append that is to be left out.
  absl::StatusOr<bool> Admit(const format::Batch& batch,
                             const RunCollector& collector);

  Salvager& salvager_;
  std::set<std::pair<format::KeyspaceId, std::string>> cut_short_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_LOG_SALVAGE_H_
