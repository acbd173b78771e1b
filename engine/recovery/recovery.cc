#include "engine/recovery/recovery.h"

#include <set>
#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "engine/compaction/segment_writer.h"
#include "engine/recovery/replay.h"
#include "format/status_macros.h"

namespace coppice::engine {
namespace {

absl::StatusOr<format::Manifest> CreateStore(const Folder& folder) {
  format::Manifest manifest;
  manifest.store_id = manifest.writer_id = RandomId();
  COPPICE_RETURN_IF_ERROR(folder.DraftManifest(manifest));
  COPPICE_RETURN_IF_ERROR(folder.InstallDraft());
  return manifest;
}

// Sets the lock and the manifest.
absl::Status LockStore(const Folder& folder, const Options& options,
                       Recovered& out) {
  // Asked before locking, so that somebody else's folder is left wholly alone,
  // and again after, since another process may have been creating the store.
  const auto find_store = [&]() -> absl::StatusOr<bool> {
    const absl::Status found = folder.ExpectStore();
    if (absl::IsNotFound(found) && options.create_if_missing) return false;
    COPPICE_RETURN_IF_ERROR(found);
    if (options.error_if_exists) return folder.ExistsError();
    return true;
  };
  COPPICE_ASSIGN_OR_RETURN(bool exists, find_store());
  if (!exists) COPPICE_RETURN_IF_ERROR(folder.Create());
  COPPICE_ASSIGN_OR_RETURN(out.lock, folder.file_system().Lock(folder.path()));
  COPPICE_ASSIGN_OR_RETURN(exists, find_store());
  COPPICE_ASSIGN_OR_RETURN(
      out.manifest, exists ? folder.ReadManifest() : CreateStore(folder));
  return absl::OkStatus();
}

// Sets the contents. Unless it `may_flush`, one memtable takes all the logs.
absl::Status ReplayLogs(const Settings& settings, bool may_flush,
                        Recovered& out) {
  out.flushed_logs = false;
  const Folder& folder = out.files->folder();
  Contents& contents = out.contents;
  OpenSegments segments;
  COPPICE_ASSIGN_OR_RETURN(contents.view.runs,
                           OpenRuns(folder, out.manifest, segments));
  std::vector<RunPtr>& runs = contents.view.runs;

  const SegmentWriter writer(*out.files, settings);
  absl::Cleanup on_failure = [&, old_runs = runs.size()] {
    for (size_t i = 0; i + old_runs < runs.size(); ++i) {
      writer.Discard(runs[i]->segments());
    }
  };
  const auto flush =
      [&](const Memtable& memtable) -> absl::StatusOr<Replay::Full> {
    if (!may_flush) return Replay::Full::kOverfill;
    COPPICE_ASSIGN_OR_RETURN(
        const RunPtr run,
        writer.WriteMemtable(memtable, memtable.Now(), Effort::kHasty, true));
    if (run != nullptr) runs.insert(runs.begin(), run);
    out.flushed_logs = true;
    return Replay::Full::kDrop;
  };
  Replay replay(out.pool, settings.memtable_bytes,
                out.manifest.flushed_sequence);
  COPPICE_RETURN_IF_ERROR(replay.CatchUp(folder, out.manifest, flush));
  out.dropped_log_bytes = replay.dropped_bytes();

  std::shared_ptr<Memtable> memtable = replay.memtables().front();
  if (out.flushed_logs) {  // A log is dropped whole or not at all.
    COPPICE_RETURN_IF_ERROR(flush(*memtable).status());
    memtable = std::make_shared<Memtable>(out.pool, settings.memtable_bytes,
                                          memtable->last_sequence());
  } else {
    contents.logs = out.manifest.logs;
  }
  contents.flushed_sequence = memtable->base_sequence();
  contents.view.memtables = {std::move(memtable)};
  std::move(on_failure).Cancel();
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Recovered> Recover(const Folder& folder,
                                  const Settings& settings) {
  Recovered out;
  COPPICE_RETURN_IF_ERROR(LockStore(folder, settings.options, out));
  COPPICE_ASSIGN_OR_RETURN(const std::vector<FileName> present,
                           folder.ListFiles());
  out.files = std::make_unique<StoreFiles>(
      folder, out.manifest.store_id,
      FirstUnusedNumber(present, out.manifest.next_file_number));
  out.pool = std::make_shared<ArenaPool>(settings.arena_pool_bytes());
  absl::Status replayed = ReplayLogs(settings, /*may_flush=*/true, out);
  // A full disk must not keep the store from opening, and freeing space below.
  if (absl::IsResourceExhausted(replayed)) {
    replayed = ReplayLogs(settings, /*may_flush=*/false, out);
  }
  COPPICE_RETURN_IF_ERROR(replayed);

  // The last writer may have died before its manifest was durable. Until it is,
  // a power cut could bring back the older one, which needs the older files.
  COPPICE_RETURN_IF_ERROR(folder.file_system().SyncFolder(folder.path()));
  const std::set<FileName> named = FilesOf(out.manifest);
  for (const FileName& file : present) {
    if (!named.contains(file)) folder.Discard(file);
  }
  return out;
}

}  // namespace coppice::engine
