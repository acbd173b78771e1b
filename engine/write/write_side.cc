#include "engine/write/write_side.h"

#include <utility>

#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<std::unique_ptr<WriteSide>> WriteSide::Open(
    const Path& dir, const Settings& settings, CurrentView& current_view) {
  COPPICE_ASSIGN_OR_RETURN(Recovered recovered, Recover(dir, settings));
  auto side =
      std::make_unique<WriteSide>(std::move(recovered), settings, current_view);
  if (settings.background_threads) {
    COPPICE_RETURN_IF_ERROR(side->flusher.task().StartThread("coppice-flush"));
    COPPICE_RETURN_IF_ERROR(
        side->compactor.task().StartThread("coppice-merge"));
  }
  // Makes what was replayed durable. If the disk is too full for that, the
  // store can still be read, and the first write tries again.
  side->writer.Sync().IgnoreError();
  side->compactor.task().Wake();
  return side;
}

WriteSide::WriteSide(Recovered recovered, const Settings& settings,
                     CurrentView& current_view)
    : lock(std::move(recovered.lock)),
      files(std::move(recovered.files)),
      pool(std::move(recovered.pool)),
      dropped_log_bytes(recovered.dropped_log_bytes),
      segment_writer(*files, settings),
      catalog(*files, current_view, std::move(recovered.contents),
              recovered.manifest),
      logs(*files, catalog),
      compactor(catalog, segment_writer, settings, closing,
                [this] { return FlushForMerge(); }),
      flusher(catalog, logs, segment_writer, compactor.task()),
      writer(catalog, logs, flusher, compactor, settings, pool) {}

WriteSide::~WriteSide() { compactor.task().Stop(); }  // It uses the writer.

absl::Status WriteSide::FlushForMerge() {
  COPPICE_RETURN_IF_ERROR(flusher.FlushFrozen(Effort::kHasty));
  // Either it is about to be merged, or it is all there is.
  return writer.Flush(catalog.run_count() > 0 ? Effort::kHasty
                                              : Effort::kThorough);
}

absl::Status WriteSide::Close() {
  if (lock == nullptr) return absl::OkStatus();
  compactor.task().Stop();
  flusher.task().Stop();
  absl::Status closed = writer.Close();
  if (closed.ok()) closed = IgnoreFullDisk(compactor.Tidy());
  if (closed.ok()) closed = catalog.CheckFilesArePresent();
  catalog.Close();
  lock.reset();
  files->CloseFolder();
  return closed;
}

}  // namespace coppice::engine
