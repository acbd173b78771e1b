#include "engine/write/flusher.h"

#include <memory>

#include "format/base/status.h"

namespace coppice::engine {

Flusher::Flusher(Catalog& catalog, WalManager& wal,
                 const SegmentWriter& segment_writer,
                 BackgroundTask& compactions)
    : catalog_(catalog),
      wal_(wal),
      segment_writer_(segment_writer),
      compactions_(compactions),
      task_([this](bool /*idle*/) -> absl::StatusOr<BackgroundTask::Next> {
        COPPICE_RETURN_IF_ERROR(FlushImmutable(Effort::kDeferred));
        wal_.MakeSpareIfRequested();
        return BackgroundTask::Next::kNothing;
      }) {}

absl::Status Flusher::FlushImmutable(Effort effort) {
  const MutexLock lock(mutex_);
  std::shared_ptr<const Memtable> immutable;
  bool has_runs = false;
  {
    const View view = catalog_.state().view;
    if (view.memtables.size() == 1) return absl::OkStatus();
    immutable = view.memtables.back();
    has_runs = !view.runs.empty();
  }
  COPPICE_ASSIGN_OR_RETURN(
      const RunPtr run,
      segment_writer_.WriteMemtable(*immutable, immutable->CurrentReadPoint(),
                                    effort, has_runs));
  COPPICE_RETURN_IF_ERROR(catalog_.Commit([&](StoreState& state) {
    COPPICE_DCHECK(state.view.memtables.back() == immutable);
    // Tombstones were dropped if there was no run, and none can have come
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
  compactions_.Wake();
  return absl::OkStatus();
}

}  // namespace coppice::engine
