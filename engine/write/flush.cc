#include "engine/write/flush.h"

#include <chrono>
#include <memory>
#include <vector>

#include "coppice/interruption.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::Status FlushImmutable(Catalog& catalog, WalManager& wal,
                            const SegmentWriter& writer,
                            const SegmentWriteOptions& options,
                            EventListener& listener) {
  const auto start = std::chrono::steady_clock::now();
  std::shared_ptr<const View> view = catalog.view();
  const std::shared_ptr<const Memtable> immutable = view->memtables.at(1);
  COPPICE_ASSIGN_OR_RETURN(
      const std::vector<RunPtr> runs,
      writer.WriteMemtable(
          *immutable,
          immutable->CurrentReadPoint(format::kDefaultKeyspace, catalog.Now()),
          *view, options));
  view.reset();
  const auto replace_memtable = [&](StoreState& state) {
    state.view.memtables.pop_back();
    for (const RunPtr& run : runs) state.view.AddNewestRun(run);
    state.flushed_sequence = immutable->last_sequence();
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
