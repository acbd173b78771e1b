#include "engine/recovery/recovery.h"

#include <algorithm>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "engine/builder/segment_writer.h"
#include "engine/io/clean_mark.h"
#include "engine/recovery/manifest_check.h"
#include "engine/recovery/open_view.h"
#include "engine/recovery/wal_replay.h"
#include "engine/wal/wal_reader.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::Status CreateStore(const Folder& folder) {
  format::Manifest manifest;
  manifest.store_id = manifest.writer_id = RandomId();
  manifest.features = format::kTimelineFeature;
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

// Returns the files in `present` that the manifest does not name. Another
// store's are left out, since no crash of ours left them and somebody may want
// them.
std::set<FileName> FindOrphans(const Folder& folder,
                               const format::Manifest& manifest,
                               const std::vector<FileName>& present) {
  if (present.empty()) return {};
  const std::vector<FileName> named = FilesOf(manifest);
  std::set<FileName> orphans;
  for (const FileName& file : present) {
    if (Contains(named, file)) continue;
    const auto owner = OwnerOf(folder, file, manifest.store_id);
    if (owner.ok() && *owner != FileOwner::kAnotherStore) orphans.insert(file);
  }
  return orphans;
}

// Returns whether the file is a whole segment with writes after `sequence`, or
// a log that begins with one.
absl::StatusOr<bool> HoldsWritesAfter(const Folder& folder, uint64_t store_id,
                                      FileName file, uint64_t sequence) {
  if (file.role == FileRole::kLog) {
    auto log = WalReader::OpenOneLog(folder, store_id, {.number = file.number});
    if (absl::IsDataLoss(log.status())) return false;
    COPPICE_RETURN_IF_ERROR(log.status());
    if (log->first_sequence().value_or(0) <= sequence) return false;
    const auto batch = log->Next();
    if (absl::IsDataLoss(batch.status())) return true;
    COPPICE_RETURN_IF_ERROR(batch.status());
    return batch->has_value();
  }
  if (file.role != FileRole::kSegment) return false;
  const auto segment = Segment::Open(folder, store_id, file);
  if (absl::IsDataLoss(segment.status())) return false;
  COPPICE_RETURN_IF_ERROR(segment.status());
  return (*segment)->footer().lineage.last_sequence > sequence;
}

// If a crash came while a load was being stamped with a number after
// `sequence`, returns the orphans that tell a repair that it was not committed.
// One unstamped segment will do. If there is none, the last stamp was torn, and
// it is among the segments that cannot be opened.
std::set<FileName> FindProofOfUnfinishedLoad(const Folder& folder,
                                             uint64_t store_id,
                                             const std::set<FileName>& orphans,
                                             uint64_t sequence) {
  uint32_t stamped = 0;
  uint32_t total = 0;
  std::set<FileName> unreadable;
  for (const FileName& file : orphans) {  // In the order of stamping.
    if (file.role != FileRole::kSegment) continue;
    const auto segment = Segment::Open(folder, store_id, file);
    if (!segment.ok()) {
      if (stamped < total) unreadable.insert(file);
      continue;
    }
    const format::Lineage& lineage = (*segment)->footer().lineage;
    if (lineage.origin != format::Origin::kLoad) continue;
    if (lineage.last_sequence == 0 && stamped < total) return {file};
    if (lineage.last_sequence > sequence) {
      ++stamped;
      total = lineage.load_segments;
    }
  }
  return stamped < total ? unreadable : std::set<FileName>();
}

// Deals with what a crash has left: it removes the orphans, once those with
// writes that were not recovered have been set aside, with any such logs. On a
// full disk those stay for the catalog to deal with.
absl::Status CleanUp(const Folder& folder, const std::vector<FileName>& present,
                     uint64_t last_sequence, Recovered& out) {
  // The last writer may have died before its manifest was durable. Until it is,
  // a power cut could bring back the older one, which needs the older files.
  COPPICE_RETURN_IF_ERROR(folder.handle().Sync());
  const std::vector<FileName>& logs = out.torn_tail.logs_with_batches;
  std::set<FileName> dropped(logs.begin(), logs.end());
  const uint64_t store_id = out.manifest.store_id;
  const std::set<FileName> orphans = FindOrphans(folder, out.manifest, present);
  std::set<FileName> dropped_orphans;
  for (const FileName& file : orphans) {
    COPPICE_ASSIGN_OR_RETURN(
        const bool has_writes,
        HoldsWritesAfter(folder, store_id, file, last_sequence));
    if (has_writes) dropped_orphans.insert(file);
  }
  dropped.insert(dropped_orphans.begin(), dropped_orphans.end());
  // These must outlast the load's stamped segments. All else goes first, to
  // make room for setting aside.
  const std::set<FileName> proof =
      dropped_orphans.empty()
          ? std::set<FileName>()
          : FindProofOfUnfinishedLoad(folder, store_id, orphans, last_sequence);
  for (const FileName& file : orphans) {
    if (dropped_orphans.contains(file) || proof.contains(file)) continue;
    out.files->retired().Retire(
        file, {file.number + 1, RetiredFiles::NumberOf(out.manifest)});
  }
  out.dropped_writes = std::make_unique<DroppedWrites>(std::move(dropped));
  const absl::Status kept = out.dropped_writes->Keep(folder);
  if (!kept.ok()) return IgnoreFullDisk(kept);
  for (const FileName& file : dropped_orphans) folder.Discard(file);
  if (!proof.empty()) COPPICE_RETURN_IF_ERROR(folder.handle().Sync());
  for (const FileName& file : proof) folder.Discard(file);
  return absl::OkStatus();
}

// Sets all of `out` but the lock. If the logs overflow a memtable and it
// `may_flush`, it turns them into runs and commits those. Otherwise it writes
// nothing, and one memtable takes all the logs, whatever the memory budget.
absl::Status RecoverContents(const Folder& folder, const Settings& settings,
                             bool may_flush, Recovered& out) {
  COPPICE_ASSIGN_OR_RETURN(out.manifest,
                           folder.ReadManifest(&out.has_equal_copy));
  const std::optional<FileName> mark = FindCleanMark(folder, out.manifest);
  std::vector<FileName> present;  // It is of no use in a clean folder.
  if (!mark) {
    COPPICE_ASSIGN_OR_RETURN(present, folder.ListFiles());
    COPPICE_RETURN_IF_ERROR(
        CheckManifestMatchesFiles(folder, out.manifest, present));
    // What looks like an orphan may be all that is left of a missing file.
    COPPICE_RETURN_IF_ERROR(folder.ExpectFilesOf(out.manifest, present));
  }
  out.files = std::make_unique<StoreFiles>(
      folder, out.manifest.store_id,
      FirstUnusedNumber(present, out.manifest.next_file_number), mark);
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
        writer.WriteMemtable(memtable,
                             memtable.CurrentReadPoint(format::kDefaultKeyspace,
                                                       out.manifest.time),
                             view, {.effort = Effort::kDeferred}));
    for (const RunPtr& run : runs) view.AddNewestRun(written.emplace_back(run));
    flushed = true;
    return WalReplay::WhenFull::kDrop;
  };
  WalReplay replay(out.pool, settings.memtable_bytes,
                   out.manifest.flushed_sequence);
  COPPICE_RETURN_IF_ERROR(replay.CatchUp(folder, out.manifest, flush));
  out.torn_tail = replay.torn_tail();
  out.state.time = std::max(out.manifest.time, replay.time());
  std::shared_ptr<Memtable> memtable = replay.memtables().front();
  // Only now that the rest has proved readable is it safe to remove anything.
  COPPICE_RETURN_IF_ERROR(
      CleanUp(folder, present, memtable->last_sequence(), out));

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
  COPPICE_RETURN_IF_ERROR(out.dropped_writes->Keep(folder));
  out.state.generation = out.manifest.generation + 1;
  out.manifest = out.state.ToManifest(*out.files, settings);
  out.has_equal_copy = true;
  COPPICE_RETURN_IF_ERROR(out.files->BeginChange());
  COPPICE_RETURN_IF_ERROR(folder.DraftManifest(out.manifest));
  std::move(on_failure).Cancel();
  COPPICE_RETURN_IF_ERROR(folder.InstallDraft());
  for (const format::LogMetadata& log : flushed_logs) {
    folder.Discard({FileRole::kLog, log.number});
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Recovered> Recover(const Path& dir, const Settings& settings,
                                  std::shared_ptr<DamageAlarm> damage_alarm) {
  Recovered out;
  COPPICE_ASSIGN_OR_RETURN(const Folder locked,
                           LockStore(dir, settings, out.lock));
  const Folder folder = locked.With(std::move(damage_alarm));
  absl::Status recovered =
      RecoverContents(folder, settings, /*may_flush=*/true, out);
  // A flush that fails must not keep a store from being opened and read: for a
  // full disk, or for damage to a value that the log appends to.
  if (absl::IsResourceExhausted(recovered) || absl::IsDataLoss(recovered)) {
    recovered = RecoverContents(folder, settings, /*may_flush=*/false, out);
  }
  COPPICE_RETURN_IF_ERROR(recovered);
  return out;
}

}  // namespace coppice::engine
