#include "engine/write/flusher.h"

#include <chrono>
#include <memory>
#include <vector>

#include "format/base/keyspace_name.h"
#include "format/base/status.h"

namespace coppice::engine {

Flusher::Flusher(Catalog& catalog, WalManager& wal,
                 const SegmentWriter& segment_writer, Compactor& compactor,
                 EventListener& listener)
    : catalog_(catalog),
      wal_(wal),
      segment_writer_(segment_writer),
      compactor_(compactor),
      listener_(listener),
      task_([this](bool /*idle*/) -> absl::StatusOr<BackgroundTask::Next> {
        if (absl::Status flushed = FlushImmutable(Effort::kDeferred);
            !flushed.ok()) {
          listener_.OnBackgroundError(flushed);
          return flushed;
        }
        wal_.MakeSpareIfRequested();
        return BackgroundTask::Next::kNothing;
      }) {}

absl::Status Flusher::FlushImmutable(Effort effort) {
  const MutexLock lock(mutex_);
  const auto start = std::chrono::steady_clock::now();
  std::shared_ptr<const View> view = catalog_.view();
  if (view->memtables.size() == 1) return absl::OkStatus();
  const std::shared_ptr<const Memtable> immutable = view->memtables.back();
  COPPICE_ASSIGN_OR_RETURN(
      const std::vector<RunPtr> runs,
      segment_writer_.WriteMemtable(
          *immutable,
          immutable->CurrentReadPoint(format::kDefaultKeyspace, catalog_.Now()),
          *view, {.effort = effort}));
  view.reset();
  std::vector<RunPtr> unwanted;  // Their keyspaces have been dropped meanwhile.
  const absl::Status committed = catalog_.Commit([&](StoreState& state) {
    COPPICE_DCHECK(state.view.memtables.back() == immutable);
    state.view.memtables.pop_back();
    unwanted.clear();
    for (const RunPtr& run : runs) {
      if (!state.view.AddNewestRun(run)) unwanted.push_back(run);
    }
    std::erase_if(state.logs, [&](const format::LogMetadata& log) {
      return log.number <= state.last_immutable_log;
    });
    state.flushed_sequence = immutable->last_sequence();
  });
  for (const RunPtr& run : unwanted) segment_writer_.Discard(run->segments());
  COPPICE_RETURN_IF_ERROR(committed);
  wal_.DropRetired();

  uint64_t file_bytes = 0;
  for (const RunPtr& run : runs) file_bytes += run->stats().file_bytes;
  listener_.OnFlush(
      {.changes = immutable->last_sequence() - immutable->base_sequence(),
       .file_bytes = file_bytes,
       .duration = std::chrono::steady_clock::now() - start});
  compactor_.NoteNewRun();
  return absl::OkStatus();
}

}  // namespace coppice::engine
