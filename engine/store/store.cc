#include "engine/store/store.h"

#include <algorithm>
#include <mutex>
#include <shared_mutex>

#include "absl/cleanup/cleanup.h"
#include "engine/base/interruption.h"
#include "engine/maintenance/maintenance.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

KeyspaceStats StatsOf(const KeyspaceRuns& keyspace, const View& view) {
  KeyspaceStats stats;
  stats.name = keyspace.name.name;
  stats.substring_index = {
      Covers(keyspace.indexed_fields, format::kKeyField),
      Covers(keyspace.indexed_fields, format::kValueField)};
  for (const RunPtr& run : keyspace.runs) stats.runs.push_back(run->stats());
  for (const auto& memtable : view.memtables) {
    if (const MemtableKeys* keys = memtable->KeysOf(keyspace.name.id))
      stats.memtable_changes += keys->changes();
  }
  return stats;
}

}  // namespace

absl::StatusOr<std::shared_ptr<Store>> Store::Open(const Path& dir,
                                                   const Settings& settings) {
  auto store = std::make_shared<Store>(settings);
  if (!settings.options.read_only) {
    COPPICE_ASSIGN_OR_RETURN(
        store->primary_,
        Primary::Open(dir, store->settings_, store->current_view_));
    store->follower_ = store->primary_->catalog.follower();
    store->contention_gate_.ShareThrough(store->primary_->board);
    return store;
  }
  COPPICE_ASSIGN_OR_RETURN(const Folder folder,
                           Folder::OpenStore(*settings.file_system, dir));
  if (settings.options.error_if_exists) return folder.ExistsError();
  COPPICE_RETURN_IF_ERROR(store->OpenToRead(folder));
  return store;
}

absl::Status Store::OpenToRead(const Folder& folder) {
  secondary_ = std::make_unique<Secondary>(folder, settings_, current_view_);
  return secondary_->Refresh();
}

absl::StatusOr<Store*> Store::Heir() const {
  if (secondary_ == nullptr) return ForkGuard::InheritedError();
  const Store* last = this;
  while (Store* const next = last->heir_) {
    if (!next->fork_guard().inherited()) return next;
    last = next;
  }
  COPPICE_ASSIGN_OR_RETURN(const Folder folder,
                           last->secondary_->OpenFolderInChild());
  auto heir = std::make_unique<Store>(settings_);
  COPPICE_RETURN_IF_ERROR(heir->OpenToRead(folder));
  Store* rival = nullptr;
  return last->heir_.compare_exchange_strong(rival, heir.get()) ? heir.release()
                                                                : rival;
}

absl::StatusOr<Primary*> Store::Writable() {
  if (primary_ == nullptr) {
    return absl::FailedPreconditionError("the store is open read-only");
  }
  if (fork_guard().inherited()) return ForkGuard::InheritedError();
  if (primary_->closing()) return ClosedError();
  if (follower_ != nullptr) COPPICE_RETURN_IF_ERROR(follower_->Refresh());
  return primary_.get();
}

absl::Status Store::KeepOpenFor(
    absl::FunctionRef<absl::Status(Primary&)> work) {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, Writable());
  return RunLongCall(this, [&] {
    const std::shared_lock lock(lifetime_);
    return primary->closing() ? ClosedError() : work(*primary);
  });
}

absl::StatusOr<Folder> Store::GetFolder() {
  COPPICE_ASSIGN_OR_RETURN(Store* const own, InThisProcess());
  if (secondary_ != nullptr) return own->secondary_->folder();
  const std::shared_lock lock(lifetime_);
  if (primary_->closing()) return ClosedError();
  return primary_->files->folder();
}

absl::StatusOr<uint64_t> Store::StoreId() {
  COPPICE_ASSIGN_OR_RETURN(Store* const own, InThisProcess());
  return primary_ != nullptr ? primary_->files->store_id()
                             : own->secondary_->store_id();
}

absl::StatusOr<format::KeyspaceName> Store::FindKeyspace(
    std::string_view name) const {
  COPPICE_RETURN_IF_ERROR(CheckKeyspaceName(name));
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin());
  if (const KeyspaceRuns* found = pinned.view->FindByName(name))
    return found->name;
  return NoKeyspaceError(name);
}

absl::StatusOr<uint64_t> Store::Backup(const Path& dir,
                                       const ProgressCallback& progress) {
  // Otherwise each backup would copy the memtable anew. A store that cannot be
  // flushed needs its backup all the more, so a failure is passed over.
  KeepOpenFor(&Primary::Flush).IgnoreError();
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin());
  COPPICE_ASSIGN_OR_RETURN(const Folder source, GetFolder());
  COPPICE_ASSIGN_OR_RETURN(const uint64_t store_id, StoreId());
  return WriteBackup(pinned, store_id, source, dir, settings_, progress);
}

absl::Status Store::Checkpoint(const Path& dir) {
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin());
  COPPICE_ASSIGN_OR_RETURN(const Folder source, GetFolder());
  COPPICE_ASSIGN_OR_RETURN(const uint64_t store_id, StoreId());
  return WriteCheckpoint(pinned, store_id, source, dir, settings_);
}

absl::Status Store::Refresh() {
  COPPICE_ASSIGN_OR_RETURN(Store* const own, InThisProcess());
  return secondary_ != nullptr ? own->secondary_->Refresh() : Pin().status();
}

absl::StatusOr<Stats> Store::GetStats() const {
  Stats stats;
  if (primary_ == nullptr) {
    stats.dropped_log_bytes = secondary_->dropped_log_bytes();
    stats.dropped_log_records = secondary_->dropped_log_records();
    stats.writers = secondary_->ReadReports();
  } else {
    stats.dropped_log_bytes = primary_->torn_tail.bytes;
    stats.dropped_log_records = primary_->torn_tail.batches;
    if (follower_ != nullptr)
      stats.writers = primary_->membership->ReadReports();
    stats.set_aside = primary_->dropped_writes->kept_in();
    stats.segment_bytes_written = primary_->files->segment_bytes_written();
    stats.raw_bytes_written = primary_->files->raw_bytes_written();
    stats.time_stalled = primary_->scheduler.throttle().time_stalled();
    stats.background_busy = primary_->scheduler.IsBusy();
    for (const Failure failure : {Failure::kFlush, Failure::kCompaction})
      stats.background_status.Update(
          primary_->catalog.failures().CauseOf(failure));
  }
  COPPICE_ASSIGN_OR_RETURN(const PinnedView pinned, Pin());
  for (const KeyspaceRuns& keyspace : pinned.view->keyspaces) {
    if (keyspace.name.is_default()) {
      KeyspaceStats own = StatsOf(keyspace, *pinned.view);
      stats.runs = std::move(own.runs);
      stats.substring_index = own.substring_index;
    } else {
      stats.keyspaces.push_back(StatsOf(keyspace, *pinned.view));
    }
    for (const RunPtr& run : keyspace.runs)
      stats.background_status.Update(run->KnownDamage());
    stats.compaction_owed_bytes +=
        primary_ != nullptr ? primary_->scheduler.PendingBytes(keyspace)
                            : PendingCompactionBytes(keyspace, nullptr,
                                                     pinned.now(), settings_);
  }
  std::ranges::sort(stats.keyspaces, {}, &KeyspaceStats::name);
  for (const auto& memtable : pinned.view->memtables) {
    stats.memtable_changes +=
        memtable->last_sequence() - memtable->base_sequence();
    stats.memtable_bytes += memtable->memory_bytes();
  }

  stats.history_limit = pinned.view->history_bytes;

  const Cache& cache = pinned.cache->memory;
  stats.cache_bytes = cache.size_bytes();
  stats.cache_hits = cache.hits();
  stats.cache_misses = cache.misses();
  const PinnedBytes held = current_view_.PinnedBeyond(*pinned.view);
  stats.pinned_memtable_bytes = held.memtables;
  stats.pinned_segment_bytes = held.segments;
  return stats;
}

absl::Status Store::Close() {
  if (!fork_guard().inherited()) return CloseOwn();
  if (secondary_ == nullptr) return ForkGuard::InheritedError();
  Store* last = this;
  while (Store* const next = last->heir_) last = next;
  if (!last->fork_guard().inherited()) return last->CloseOwn();
  last->secondary_->CloseInChild();
  return absl::OkStatus();
}

absl::Status Store::CloseOwn() {
  const absl::Cleanup leave_listener = [this] {
    current_view_.damage_alarm()->Disconnect();
  };
  if (primary_ == nullptr) {
    secondary_->Close();
    current_view_.Publish(nullptr);
    return absl::OkStatus();
  }
  primary_->scheduler.BeginClosing();  // This makes long work end early.
  replica_.AbandonLoad();
  const std::unique_lock lock(lifetime_);
  return primary_->Close();
}

}  // namespace coppice::engine
