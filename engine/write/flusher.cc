#include "engine/write/flusher.h"

#include <chrono>
#include <memory>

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
  View view = catalog_.state().view;
  if (view.memtables.size() == 1) return absl::OkStatus();
  const std::shared_ptr<const Memtable> immutable = view.memtables.back();
  const bool has_runs = !view.runs.empty();
  COPPICE_ASSIGN_OR_RETURN(
      const RunPtr run,
      segment_writer_.WriteMemtable(*immutable, immutable->CurrentReadPoint(),
                                    effort, view.runs));
  view = {};
  COPPICE_RETURN_IF_ERROR(catalog_.Commit([&](StoreState& state) {
    COPPICE_DCHECK(state.view.memtables.back() == immutable);
    // Tombstones were dropped by what the runs held, and none can have come
    // since.
    COPPICE_DCHECK(has_runs || state.view.runs.empty());
    state.view.memtables.pop_back();
    if (run != nullptr) {
      state.view.runs.insert(state.view.runs.begin(), run);
    }
    std::erase_if(state.logs, [&](const format::LogMetadata& log) {
      return log.number <= state.last_immutable_log;
    });
    state.flushed_sequence = immutable->last_sequence();
  }));
  wal_.DropRetired();
  listener_.OnFlush(
      {.changes = immutable->last_sequence() - immutable->base_sequence(),
       .file_bytes = run == nullptr ? 0 : run->stats().file_bytes,
       .duration = std::chrono::steady_clock::now() - start});
  compactor_.NoteNewRun();
  return absl::OkStatus();
}

}  // namespace coppice::engine
