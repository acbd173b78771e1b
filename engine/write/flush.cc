#include "engine/write/flush.h"

#include <chrono>
#include <memory>
#include <vector>

#include "coppice/interruption.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::Status FlushImmutable(Catalog& catalog, WalManager& wal,
                            const SegmentWriter& writer,
                            SegmentWriteOptions options,
                            EventListener& listener) {
  const auto start = std::chrono::steady_clock::now();
  StoreState before = catalog.state();
  if (!before.view.has_immutable_memtable()) return absl::OkStatus();
  const std::shared_ptr<const Memtable> immutable = before.view.memtables[1];
  // Other handles may have moved on, and it would then pass over its own keys.
  if (options.durable != nullptr &&
      options.durable->view->memtables != before.view.memtables)
    options.durable = nullptr;
  options.dead_ranges_after = catalog.erasures().last_sequence();
  COPPICE_ASSIGN_OR_RETURN(
      const std::vector<RunPtr> runs,
      writer.WriteMemtable(
          *immutable,
          immutable->CurrentReadPoint(format::kDefaultKeyspace, catalog.Now()),
          before.view, options));
  const absl::Status log_failure = catalog.failures().CauseOf(Failure::kLog);
  const absl::Status synced = SyncLogsForHistory(
      catalog.folder(), before, before.last_immutable_log, log_failure);
  // A second try might succeed, and yet leave pages out.
  if (log_failure.ok() && !synced.ok())
    catalog.failures().Set(Failure::kLog, synced);
  before = {};
  const uint64_t last = immutable->last_sequence();
  const auto replace_memtable = [&](StoreState& state) {
    // Another shared handle may have flushed it meanwhile.
    if (state.view.memtables.back() != immutable) return;
    state.view.memtables.pop_back();
    for (const RunPtr& run : runs) state.view.AddNewestRun(run);
    state.RecordFlush(state.last_immutable_log,
                      {last, immutable->TimelineAt(last)},
                      immutable->log_bytes(), synced.ok());
  };
  COPPICE_RETURN_IF_ERROR(wal.CommitFlush(replace_memtable, runs));

  const InterruptionScope off(nullptr);  // Writes may be waiting for this.
  listener.OnFlush(
      {.changes = immutable->last_sequence() - immutable->base_sequence(),
       .file_bytes = FileBytesOf(runs),
       .duration = std::chrono::steady_clock::now() - start});
  return absl::OkStatus();
}

}  // namespace coppice::engine
