#include "engine/store/primary.h"

#include <utility>

#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<std::unique_ptr<Primary>> Primary::Open(
    const Path& dir, const Settings& settings, CurrentView& current_view) {
  COPPICE_ASSIGN_OR_RETURN(Recovered recovered, Recover(dir, settings));
  auto primary =
      std::make_unique<Primary>(std::move(recovered), settings, current_view);
  if (settings.background_threads) {
    primary->flusher.task().UseThread("coppice-flush");
    primary->compactor.task().UseThread("coppice-merge");
  }
  // This makes what was replayed durable. If the disk is too full for that, the
  // store can still be read, and the first write tries again.
  primary->writer.Sync().IgnoreError();
  primary->compactor.NoteOpened();
  return primary;
}

Primary::Primary(Recovered recovered, const Settings& settings,
                 CurrentView& current_view)
    : lock(std::move(recovered.lock)),
      files(std::move(recovered.files)),
      pool(std::move(recovered.pool)),
      dropped_log_bytes(recovered.dropped_log_bytes),
      segment_writer(*files, settings),
      catalog(*files, current_view, std::move(recovered.state),
              recovered.manifest),
      wal(*files, catalog),
      compactor(catalog, segment_writer, settings, closing,
                [this] { return FlushForCompaction(); }),
      flusher(catalog, wal, segment_writer, compactor, settings.listener()),
      writer(catalog, wal, flusher, compactor, settings, pool) {}

// The compactor flushes through the writer, which would be destroyed first.
Primary::~Primary() { compactor.task().Stop(); }

absl::Status Primary::FlushForCompaction() {
  COPPICE_RETURN_IF_ERROR(flusher.FlushImmutable(Effort::kDeferred));
  // If there are other runs, this one is about to be merged with them. If not,
  // it is the final result.
  return writer.Flush(catalog.run_count() > 0 ? Effort::kDeferred
                                              : Effort::kBest);
}

absl::Status Primary::Close() {
  COPPICE_DCHECK(closing);
  if (lock == nullptr) return absl::OkStatus();
  compactor.task().Stop();
  flusher.task().Stop();
  absl::Status closed = IgnoreFullDisk(compactor.FlushForSpaceOnClose());
  closed.Update(writer.Close());
  closed.Update(IgnoreFullDisk(
      compactor.CompactOnClose(closed.ok() ? writer.written_bytes() : 0)));
  if (closed.ok()) closed = catalog.CheckFilesArePresent();
  catalog.Close();
  lock.reset();
  files->CloseFolder();
  return closed;
}

}  // namespace coppice::engine
