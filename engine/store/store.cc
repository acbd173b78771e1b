#include "engine/store/store.h"

#include <mutex>
#include <shared_mutex>

#include "engine/maintenance/maintenance.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<std::shared_ptr<Store>> Store::Open(const Path& dir,
                                                   const Settings& settings) {
  auto store = std::make_shared<Store>(settings);
  if (!settings.options.read_only) {
    COPPICE_ASSIGN_OR_RETURN(
        store->primary_,
        Primary::Open(dir, store->settings_, store->current_view_));
    return store;
  }
  COPPICE_ASSIGN_OR_RETURN(const Folder folder,
                           Folder::OpenStore(*settings.file_system, dir));
  if (settings.options.error_if_exists) return folder.ExistsError();
  store->secondary_ = std::make_unique<Secondary>(folder, store->settings_,
                                                  store->current_view_);
  COPPICE_RETURN_IF_ERROR(store->secondary_->Refresh());
  return store;
}

absl::StatusOr<Primary*> Store::Writable() {
  if (fork_guard().inherited()) return ForkGuard::InheritedError();
  if (primary_ == nullptr) {
    return absl::FailedPreconditionError("the store is open read-only");
  }
  if (primary_->closing) return ClosedError();
  return primary_.get();
}

absl::Status Store::KeepOpenFor(
    absl::FunctionRef<absl::Status(Primary&)> work) {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, Writable());
  const std::shared_lock lock(lifetime_);
  return primary->closing ? ClosedError() : work(*primary);
}

absl::StatusOr<Folder> Store::GetFolder() {
  if (secondary_ != nullptr) return secondary_->folder();
  const std::shared_lock lock(lifetime_);
  if (primary_->closing) return ClosedError();
  return primary_->files->folder();
}

absl::Status Store::Checkpoint(const Path& dir) {
  if (fork_guard().inherited()) return ForkGuard::InheritedError();
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin());
  COPPICE_ASSIGN_OR_RETURN(const Folder source, GetFolder());
  return WriteCheckpoint(pinned, source, dir, settings_);
}

absl::Status Store::Refresh() {
  if (fork_guard().inherited()) return ForkGuard::InheritedError();
  return secondary_ != nullptr ? secondary_->Refresh() : Pin().status();
}

absl::StatusOr<Stats> Store::GetStats() const {
  if (fork_guard().inherited()) return ForkGuard::InheritedError();
  Stats stats;
  if (primary_ == nullptr) {
    stats.dropped_log_bytes = secondary_->dropped_log_bytes();
  } else {
    stats.dropped_log_bytes = primary_->dropped_log_bytes;
    stats.segment_bytes_written = primary_->files->segment_bytes_written();
    stats.raw_bytes_written = primary_->files->raw_bytes_written();
    stats.time_stalled = primary_->writer.time_stalled();
    // The flusher is asked first. It wakes the compactor before it goes idle,
    // so in this order work that passes from one to the other is never missed.
    for (const BackgroundTask* task :
         {&primary_->flusher.task(), &primary_->compactor.task()}) {
      stats.background_busy |= task->busy();
      stats.background_status.Update(task->status());
    }
  }
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin());
  for (const RunPtr& run : pinned.view->runs) {
    stats.runs.push_back(run->stats());
    stats.background_status.Update(run->KnownDamage());
  }
  for (const auto& memtable : pinned.view->memtables) {
    stats.memtable_changes +=
        memtable->last_sequence() - memtable->base_sequence();
    stats.memtable_bytes += memtable->memory_bytes();
  }
  stats.compaction_owed_bytes = OwedBytes(
      pinned.view->runs,
      primary_ != nullptr && primary_->compactor.space_is_due(), settings_);
  const PinnedBytes held = current_view_.PinnedBeyond(*pinned.view);
  stats.pinned_memtable_bytes = held.memtables;
  stats.pinned_segment_bytes = held.segments;
  return stats;
}

absl::Status Store::Close() {
  if (fork_guard().inherited()) return ForkGuard::InheritedError();
  if (primary_ == nullptr) {
    secondary_->Close();
    current_view_.Publish(nullptr);
    return absl::OkStatus();
  }
  primary_->closing = true;  // This makes long work end early.
  const std::unique_lock lock(lifetime_);
  return primary_->Close();
}

}  // namespace coppice::engine
