#include "engine/write/flusher.h"

#include <memory>

#include "format/base/status.h"

namespace coppice::engine {

Flusher::Flusher(Catalog& catalog, LogChain& logs, const SegmentWriter& writer,
                 BackgroundTask& merges)
    : catalog_(catalog),
      logs_(logs),
      writer_(writer),
      merges_(merges),
      task_([this](bool /*calm*/) -> absl::StatusOr<BackgroundTask::Next> {
        COPPICE_RETURN_IF_ERROR(FlushFrozen(Effort::kHasty));
        logs_.MakeSpareIfRequested();
        return BackgroundTask::Next::kNothing;
      }) {}

absl::Status Flusher::FlushFrozen(Effort effort) {
  const MutexLock lock(mutex_);
  std::shared_ptr<const Memtable> frozen;
  bool has_runs = false;
  {
    const View view = catalog_.contents().view;
    if (view.memtables.size() == 1) return absl::OkStatus();
    frozen = view.memtables.back();
    has_runs = !view.runs.empty();
  }
  COPPICE_ASSIGN_OR_RETURN(
      const RunPtr run,
      writer_.WriteMemtable(*frozen, frozen->CurrentReadPoint(), effort,
                            has_runs));
  COPPICE_RETURN_IF_ERROR(catalog_.Commit([&](Contents& contents) {
    contents.view.memtables.pop_back();
    if (run != nullptr) {
      contents.view.runs.insert(contents.view.runs.begin(), run);
    }
    std::erase_if(contents.logs, [&](const format::LogMetadata& log) {
      return log.number <= contents.last_frozen_log;
    });
    contents.flushed_sequence = frozen->last_sequence();
  }));
  logs_.DropRetired();
  merges_.Wake();
  return absl::OkStatus();
}

}  // namespace coppice::engine
