#include "engine/recovery/recovery.h"

#include <algorithm>
#include <chrono>
#include <optional>
#include <set>
#include <thread>
#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "engine/base/interruption.h"
#include "engine/builder/segment_writer.h"
#include "engine/catalog/failures.h"
#include "engine/io/clean_mark.h"
#include "engine/recovery/manifest_check.h"
#include "engine/recovery/wal_replay.h"
#include "engine/version/open_view.h"
#include "engine/wal/wal_reader.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

using std::chrono::milliseconds;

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

absl::StatusOr<std::unique_ptr<FolderLock>> AwaitLock(const Folder& folder,
                                                      LockMode mode,
                                                      milliseconds timeout) {
  // No system call waits for an flock() with a timeout.
  constexpr milliseconds kLongestSleep(10);
  const auto start = std::chrono::steady_clock::now();
  for (milliseconds sleep(1);; sleep = std::min(2 * sleep, kLongestSleep)) {
    auto lock = folder.handle().Lock(mode);
    const milliseconds left =
        timeout - std::chrono::floor<milliseconds>(
                      std::chrono::steady_clock::now() - start);
    if (!absl::IsUnavailable(lock.status()) || left.count() <= 0) return lock;
    COPPICE_RETURN_IF_ERROR(CheckInterrupted());
    std::this_thread::sleep_for(std::min(sleep, left));
  }
}

// Returns the locked folder, after creating a store in it if need be, and sets
// the lock and the membership.
absl::StatusOr<Folder> LockStore(const Path& dir, const Settings& settings,
                                 LockedStore& out, bool& is_first) {
  // It looks before locking, so that a foreign folder is left wholly alone, and
  // again after, since another process may have been creating the store.
  const Options& options = settings.options;
  absl::StatusOr<Folder> folder = Folder::Open(*settings.file_system, dir);
  COPPICE_ASSIGN_OR_RETURN(bool exists, CheckAgainstOptions(folder, options));
  if (!exists) folder = Folder::Create(*settings.file_system, dir);
  COPPICE_RETURN_IF_ERROR(folder.status());
  const LockMode mode =
      options.shared ? LockMode::kShared : LockMode::kExclusive;
  COPPICE_ASSIGN_OR_RETURN(out.lock,
                           AwaitLock(*folder, mode, options.lock_timeout));
  out.membership = std::make_unique<Membership>(*folder, mode);
  if (options.shared) {
    COPPICE_ASSIGN_OR_RETURN(is_first, out.membership->HoldDoor());
  }
  COPPICE_ASSIGN_OR_RETURN(exists, CheckAgainstOptions(folder, options));
  if (!exists && !is_first) return FolderRemovedError(folder->path());
  if (!exists) COPPICE_RETURN_IF_ERROR(CreateStore(*folder));
  return folder->With(options.file_access);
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
  const std::set<FileName> orphans = folder.OrphansAmong(present, out.manifest);
  const std::vector<FileName> named = orphans.empty()
                                          ? std::vector<FileName>()
                                          : FilesAndHistoryOf(out.manifest);
  std::set<FileName> dropped_orphans;
  for (const FileName& file : orphans) {
    if (Contains(named, {FileRole::kRetired, file.number})) continue;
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
    out.files->retired().Retire(file, out.manifest, named).IgnoreError();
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
  uint64_t log_bytes = 0;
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
    log_bytes += memtable.log_bytes();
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

  out.state.logs = out.manifest.logs;
  out.state.flushed_sequence = out.manifest.flushed_sequence;
  out.state.generation = out.manifest.generation + (flushed ? 1 : 0);
  out.state.history = out.manifest.history;
  if (flushed) {  // A log is dropped whole or not at all.
    COPPICE_RETURN_IF_ERROR(flush(*memtable).status());
    const uint64_t last = memtable->last_sequence();
    const uint64_t last_log = out.state.logs.back().number;
    out.state.RecordFlush(
        last_log, {last, memtable->TimelineAt(last)}, log_bytes,
        SyncLogsForHistory(folder, out.state, last_log, UnsealedLogError())
            .ok());
    memtable =
        std::make_shared<Memtable>(out.pool, settings.memtable_bytes, last);
  }
  view.memtables = {std::move(memtable)};
  if (!flushed) {
    std::move(on_failure).Cancel();
    return absl::OkStatus();
  }

  COPPICE_RETURN_IF_ERROR(out.dropped_writes->Keep(folder));
  if (RetiredFiles::NeedsNewFileNumber(out.state.generation))
    out.files->SkipNumber();
  LiveFiles earlier(
      std::exchange(out.manifest, out.state.ToManifest(*out.files, settings)),
      {});
  out.has_equal_copy = true;
  COPPICE_RETURN_IF_ERROR(out.files->BeginChange());
  COPPICE_RETURN_IF_ERROR(folder.DraftManifest(out.manifest));
  std::move(on_failure).Cancel();
  COPPICE_RETURN_IF_ERROR(folder.InstallDraft());
  earlier.KeepOnly(out.manifest, out.files->retired());
  return absl::OkStatus();
}

// Puts on the board what the first shared handle has recovered.
absl::Status SetUpBoard(const Folder& folder, Recovered& out) {
  // The others know nothing of these two duties.
  COPPICE_RETURN_IF_ERROR(out.dropped_writes->Keep(folder));
  COPPICE_RETURN_IF_ERROR(out.files->BeginChange());
  COPPICE_ASSIGN_OR_RETURN(out.board, out.membership->MapBoard());
  const uint64_t sequence = out.state.view.memtables.front()->last_sequence();
  LogHead head = {.visible = sequence, .sequence = sequence};
  if (!out.state.logs.empty()) {
    head.log = out.state.logs.back().number;
    if (!out.state.logs.back().sealed()) head.state = LogHead::kFailed;
  }
  out.board->Reset(head, out.manifest.generation);
  out.board->clock().latest = out.state.time;
  out.board->facts().writer_id = out.files->writer_id();
  out.board->facts().next_file_number = out.files->next_number();
  return out.membership->Join();
}

// Sets all of `out` but the lock, for a shared handle that is not the first.
absl::Status JoinOthers(const Folder& folder, const Settings& settings,
                        Recovered& out) {
  COPPICE_ASSIGN_OR_RETURN(out.board, out.membership->MapBoard());
  if (!out.board->IsSetUp()) {
    return absl::UnavailableError(absl::StrCat(
        folder.path().string(),
        ": the store is locked: its other handles are of another release, or ",
        kLiveName, " was removed while they were open"));
  }
  COPPICE_RETURN_IF_ERROR(out.membership->Join());
  COPPICE_ASSIGN_OR_RETURN(const auto manifest, folder.ReadManifest());
  out.files = std::make_unique<StoreFiles>(folder, manifest.store_id, 0);
  out.pool = std::make_shared<ArenaPool>(settings.arena_pool_bytes());
  out.dropped_writes = std::make_unique<DroppedWrites>(std::set<FileName>());
  out.has_equal_copy = true;
  out.state.view.memtables = {
      std::make_shared<Memtable>(out.pool, settings.memtable_bytes, 0)};
  return absl::OkStatus();
}

absl::Status RecoverAlone(const Folder& folder, const Settings& settings,
                          Recovered& out) {
  absl::Status recovered =
      RecoverContents(folder, settings, /*may_flush=*/true, out);
  // A flush that fails must not keep a store from being opened and read: for a
  // full disk, or for damage to a value that the log appends to.
  if (absl::IsResourceExhausted(recovered) || absl::IsDataLoss(recovered)) {
    recovered = RecoverContents(folder, settings, /*may_flush=*/false, out);
  }
  COPPICE_RETURN_IF_ERROR(recovered);
  return settings.options.shared ? SetUpBoard(folder, out) : recovered;
}

}  // namespace

absl::StatusOr<Recovered> Recover(const Path& dir, const Settings& settings,
                                  std::shared_ptr<DamageAlarm> damage_alarm) {
  Recovered out;
  bool is_first = true;
  COPPICE_ASSIGN_OR_RETURN(const Folder locked,
                           LockStore(dir, settings, out, is_first));
  const Folder folder = locked.With(std::move(damage_alarm));
  COPPICE_RETURN_IF_ERROR(is_first ? RecoverAlone(folder, settings, out)
                                   : JoinOthers(folder, settings, out));
  if (out.board != nullptr) out.files->ShareThrough(*out.board);
  return out;
}

}  // namespace coppice::engine
