#include "engine/recovery/recovery.h"

#include <set>
#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "engine/builder/segment_writer.h"
#include "engine/recovery/manifest_check.h"
#include "engine/recovery/wal_replay.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::Status CreateStore(const Folder& folder) {
  format::Manifest manifest;
  manifest.store_id = manifest.writer_id = RandomId();
  COPPICE_RETURN_IF_ERROR(folder.DraftManifest(manifest));
  return folder.InstallDraft();
}

// Returns whether there is a store, or an error if the options rule out what
// there is.
absl::StatusOr<bool> CheckAgainstOptions(const absl::StatusOr<Folder>& folder,
                                         const Options& options) {
  const absl::Status found =
      folder.ok() ? folder->ExpectStore() : folder.status();
  if (absl::IsNotFound(found) && options.create_if_missing) return false;
  COPPICE_RETURN_IF_ERROR(found);
  if (options.error_if_exists) return folder->ExistsError();
  return true;
}

// Returns the locked folder, after creating a store in it if need be.
absl::StatusOr<Folder> LockStore(const Path& dir, const Settings& settings,
                                 std::unique_ptr<FolderLock>& lock) {
  // It looks before locking, so that a foreign folder is left wholly alone, and
  // again after, since another process may have been creating the store.
  absl::StatusOr<Folder> folder = Folder::Open(*settings.file_system, dir);
  COPPICE_ASSIGN_OR_RETURN(bool exists,
                           CheckAgainstOptions(folder, settings.options));
  if (!exists) folder = Folder::Create(*settings.file_system, dir);
  COPPICE_RETURN_IF_ERROR(folder.status());
  COPPICE_ASSIGN_OR_RETURN(lock, folder->handle().Lock());
  COPPICE_ASSIGN_OR_RETURN(exists,
                           CheckAgainstOptions(folder, settings.options));
  if (!exists) COPPICE_RETURN_IF_ERROR(CreateStore(*folder));
  return folder->With(settings.options.file_access);
}

// Removes the files in `present` that the manifest does not name.
absl::Status RemoveOrphans(const Folder& folder,
                           const format::Manifest& manifest,
                           const std::vector<FileName>& present) {
  // The last writer may have died before its manifest was durable. Until it is,
  // a power cut could bring back the older one, which needs the older files.
  COPPICE_RETURN_IF_ERROR(folder.handle().Sync());
  const std::set<FileName> named = FilesOf(manifest);
  for (const FileName& file : present) {
    if (named.contains(file)) continue;
    // No crash of ours left another store's file here, so somebody may want it.
    const auto owner = OwnerOf(folder, file, manifest.store_id);
    if (owner.ok() && *owner != FileOwner::kAnotherStore) folder.Discard(file);
  }
  return absl::OkStatus();
}

// Sets all of `out` but the lock. If the logs overflow a memtable and it
// `may_flush`, it turns them into runs and commits those. Otherwise it writes
// nothing, and one memtable takes all the logs, whatever the memory budget.
absl::Status RecoverContents(const Folder& folder, const Settings& settings,
                             bool may_flush, Recovered& out) {
  COPPICE_ASSIGN_OR_RETURN(out.manifest, folder.ReadManifest());
  COPPICE_RETURN_IF_ERROR(CheckManifestMatchesFiles(folder, out.manifest));
  COPPICE_ASSIGN_OR_RETURN(const std::vector<FileName> present,
                           folder.ListFiles());
  out.files = std::make_unique<StoreFiles>(
      folder, out.manifest.store_id,
      FirstUnusedNumber(present, out.manifest.next_file_number));
  out.pool = std::make_shared<ArenaPool>(settings.arena_pool_bytes());
  out.state = {};
  View& view = out.state.view;
  OpenSegments segments;
  COPPICE_ASSIGN_OR_RETURN(view, OpenView(folder, out.manifest, segments));

  const SegmentWriter writer(*out.files, settings);
  std::vector<RunPtr> written;
  absl::Cleanup on_failure = [&] {
    for (const RunPtr& run : written) writer.Discard(run->segments());
  };
  bool flushed = false;
  const auto flush =
      [&](const Memtable& memtable) -> absl::StatusOr<WalReplay::WhenFull> {
    if (!may_flush) return WalReplay::WhenFull::kOverfill;
    COPPICE_ASSIGN_OR_RETURN(
        const std::vector<RunPtr> runs,
        writer.WriteMemtable(memtable, memtable.CurrentReadPoint(), view,
                             {.effort = Effort::kDeferred}));
    for (const RunPtr& run : runs) view.AddNewestRun(written.emplace_back(run));
    flushed = true;
    return WalReplay::WhenFull::kDrop;
  };
  WalReplay replay(out.pool, settings.memtable_bytes,
                   out.manifest.flushed_sequence);
  COPPICE_RETURN_IF_ERROR(replay.CatchUp(folder, out.manifest, flush));
  out.dropped_log_bytes = replay.dropped_bytes();
  // Only now that the rest has proved readable is it safe to remove anything.
  COPPICE_RETURN_IF_ERROR(RemoveOrphans(folder, out.manifest, present));

  std::shared_ptr<Memtable> memtable = replay.memtables().front();
  if (flushed) {  // A log is dropped whole or not at all.
    COPPICE_RETURN_IF_ERROR(flush(*memtable).status());
    memtable = std::make_shared<Memtable>(out.pool, settings.memtable_bytes,
                                          memtable->last_sequence());
  } else {
    out.state.logs = out.manifest.logs;
  }
  out.state.flushed_sequence = memtable->base_sequence();
  view.memtables = {std::move(memtable)};
  if (!flushed) {
    std::move(on_failure).Cancel();
    return absl::OkStatus();
  }

  const std::vector<format::LogMetadata> flushed_logs = out.manifest.logs;
  out.manifest = out.state.ToManifest(*out.files);
  COPPICE_RETURN_IF_ERROR(folder.DraftManifest(out.manifest));
  std::move(on_failure).Cancel();
  COPPICE_RETURN_IF_ERROR(folder.InstallDraft());
  for (const format::LogMetadata& log : flushed_logs) {
    folder.Discard({FileRole::kLog, log.number});
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Recovered> Recover(const Path& dir, const Settings& settings) {
  Recovered out;
  COPPICE_ASSIGN_OR_RETURN(const Folder folder,
                           LockStore(dir, settings, out.lock));
  absl::Status recovered =
      RecoverContents(folder, settings, /*may_flush=*/true, out);
  // A full disk must not keep a store from being opened and read.
  if (absl::IsResourceExhausted(recovered)) {
    recovered = RecoverContents(folder, settings, /*may_flush=*/false, out);
  }
  COPPICE_RETURN_IF_ERROR(recovered);
  return out;
}

}  // namespace coppice::engine
