#include "engine/store.h"

#include <mutex>

#include "engine/maintenance/checkpoint.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<std::shared_ptr<Store>> Store::Open(const Path& dir,
                                                   const Settings& settings) {
  auto store = std::make_shared<Store>(settings);
  if (!settings.options.read_only) {
    COPPICE_ASSIGN_OR_RETURN(
        store->write_side_,
        WriteSide::Open(dir, store->settings_, store->current_view_));
    return store;
  }
  COPPICE_ASSIGN_OR_RETURN(const Folder folder,
                           Folder::OpenStore(*settings.file_system, dir));
  if (settings.options.error_if_exists) return folder.ExistsError();
  store->follower_ = std::make_unique<Follower>(folder, store->settings_,
                                                store->current_view_);
  COPPICE_RETURN_IF_ERROR(store->follower_->Refresh());
  return store;
}

absl::StatusOr<WriteSide*> Store::Writable() {
  if (fork_guard().inherited()) return ForkGuard::Refusal();
  if (write_side_ == nullptr) {
    return absl::FailedPreconditionError("the store is open read-only");
  }
  if (write_side_->closing) return ClosedError();
  return write_side_.get();
}

absl::Status Store::KeepOpenFor(
    absl::FunctionRef<absl::Status(WriteSide&)> work) {
  COPPICE_ASSIGN_OR_RETURN(WriteSide* const side, Writable());
  const std::shared_lock lock(lifetime_);
  return side->closing ? ClosedError() : work(*side);
}

absl::StatusOr<Folder> Store::GetFolder() {
  if (follower_ != nullptr) return follower_->folder();
  const std::shared_lock lock(lifetime_);
  if (write_side_->closing) return ClosedError();
  return write_side_->files->folder();
}

absl::Status Store::Checkpoint(const Path& dir) {
  if (fork_guard().inherited()) return ForkGuard::Refusal();
  COPPICE_ASSIGN_OR_RETURN(const Moment moment, Now());
  COPPICE_ASSIGN_OR_RETURN(const Folder source, GetFolder());
  return WriteCheckpoint(moment, source, dir, settings_);
}

absl::Status Store::Refresh() {
  if (fork_guard().inherited()) return ForkGuard::Refusal();
  return follower_ != nullptr ? follower_->Refresh() : Now().status();
}

absl::StatusOr<Stats> Store::GetStats() const {
  if (fork_guard().inherited()) return ForkGuard::Refusal();
  Stats stats;
  if (write_side_ == nullptr) {
    stats.dropped_log_bytes = follower_->dropped_log_bytes();
  } else {
    stats.dropped_log_bytes = write_side_->dropped_log_bytes;
    stats.segment_bytes_written = write_side_->files->segment_bytes_written();
    stats.raw_bytes_written = write_side_->files->raw_bytes_written();
    // In this order, since a flush wakes the merges before it ends.
    for (const BackgroundTask* task :
         {&write_side_->flusher.task(), &write_side_->compactor.task()}) {
      stats.background_busy |= task->busy();
      stats.background_status.Update(task->status());
    }
  }
  COPPICE_ASSIGN_OR_RETURN(const Moment moment, Now());
  for (const RunPtr& run : moment.view->runs) {
    stats.runs.push_back(run->stats());
    stats.background_status.Update(run->KnownDamage());
  }
  for (const auto& memtable : moment.view->memtables) {
    stats.memtable_changes +=
        memtable->last_sequence() - memtable->base_sequence();
    stats.memtable_bytes += memtable->memory_bytes();
  }
  return stats;
}

absl::Status Store::Close() {
  if (fork_guard().inherited()) return ForkGuard::Refusal();
  if (write_side_ == nullptr) {
    follower_->Close();
    current_view_.Publish(nullptr);
    return absl::OkStatus();
  }
  write_side_->closing = true;  // Makes long work end early.
  const std::unique_lock lock(lifetime_);
  return write_side_->Close();
}

}  // namespace coppice::engine
