#include <optional>
#include <utility>

#include "engine/base/interruption.h"
#include "engine/feed/history_logs.h"
#include "engine/maintenance/maintenance.h"
#include "engine/read/memtable_value.h"
#include "engine/recovery/manifest_check.h"
#include "engine/recovery/secondary.h"
#include "engine/version/open_view.h"
#include "engine/wal/wal_reader.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Adds the features that the batches use.
absl::Status ReadToEnd(absl::StatusOr<WalReader>& wal, format::Features& used) {
  COPPICE_RETURN_IF_ERROR(wal.status());
  while (true) {
    COPPICE_RETURN_IF_ERROR(CheckInterrupted());
    COPPICE_ASSIGN_OR_RETURN(const auto batch, wal->Next());
    if (!batch) return absl::OkStatus();
    used |= batch->features;
    if (!batch->resources->CanDecode(*batch))
      return wal->Damage("a long value does not decode, before the record");
  }
}

// Checks that each append in the logs has the value that it extends.
absl::Status CheckAppends(const Folder& folder,
                          const format::Manifest& manifest, const View& view) {
  constexpr size_t kMemtableBytes = 32 * format::kMiB;
  const auto replayed = std::make_shared<Memtable>(
      std::make_shared<ArenaPool>(kMemtableBytes), kMemtableBytes, 0);
  COPPICE_ASSIGN_OR_RETURN(
      WalReader wal, WalReader::Open(folder, manifest,
                                     {.sequence = manifest.flushed_sequence}));
  while (true) {
    COPPICE_RETURN_IF_ERROR(CheckInterrupted());
    COPPICE_ASSIGN_OR_RETURN(const auto batch, wal.Next());
    if (!batch) return absl::OkStatus();
    bool is_missing = false;
    format::ForEachChange(*batch, [&](const auto& switched, const auto& put) {
      const KeyspaceRuns* const keyspace = view.Find(switched.keyspace);
      if (put.form != format::ValueForm::kSuffix || keyspace == nullptr ||
          format::HasExpired(put.deadline, manifest.time))
        return;
      // A damaged segment is reported later.
      is_missing =
          !CanExtend({keyspace->name.id, {&replayed, 1}, keyspace->runs}, put)
               .value_or(true);
    });
    if (is_missing)
      return wal.Damage("an append lacks its value, before the record");
    replayed->Apply(*batch);
  }
}

// Returns an error only if it is interrupted.
absl::Status VerifyLogs(const Folder& folder, const format::Manifest& manifest,
                        const absl::StatusOr<View>& view,
                        VerifyReport& report) {
  report.logs = manifest.logs.size();
  auto wal = WalReader::Open(folder, manifest,
                             {.sequence = manifest.flushed_sequence});
  format::Features used = 0;
  absl::Status whole = ReadToEnd(wal, used);
  if (whole.ok() && view.ok() && (used & format::kLongValuesFeature) != 0)
    whole = CheckAppends(folder, manifest, *view);
  if (whole.ok()) {
    report.checked_bytes += wal->read_bytes();
    report.dropped_log_bytes = wal->torn_tail().bytes;
    report.dropped_log_records = wal->torn_tail().batches;
  }
  if (whole.ok() || absl::IsCancelled(whole)) return whole;
  // That stopped at one file's problem. The others may have their own.
  report.problems.push_back(whole);
  for (const format::LogMetadata& log : manifest.logs) {
    auto reader = WalReader::OpenOneLog(folder, manifest.store_id, log);
    absl::Status alone = ReadToEnd(reader, used);
    if (absl::IsCancelled(alone)) return alone;
    if (!alone.ok() && alone != whole) report.problems.push_back(alone);
  }
  return absl::OkStatus();
}

// Reads all that the history has. Returns an error only if it is interrupted.
absl::Status VerifyHistory(const Folder& folder,
                           const format::Manifest& manifest,
                           const OpenSegments& live, VerifyReport& report) {
  const auto verify = [&](const format::HistoryEntry& entry) -> absl::Status {
    for (const format::LoadedRun& run : entry.runs) {
      for (const uint64_t number : run.segments) {
        if (live.contains(number)) continue;
        COPPICE_ASSIGN_OR_RETURN(
            const SegmentPtr segment,
            OpenEvenIfRetired(folder, manifest.store_id, number));
        COPPICE_RETURN_IF_ERROR(segment->Verify());
      }
    }
    if (!entry.is_flush()) return absl::OkStatus();
    COPPICE_ASSIGN_OR_RETURN(WalReader wal,
                             OpenLogsOf(entry, folder, manifest));
    while (wal.position().sequence < entry.end.sequence) {
      COPPICE_RETURN_IF_ERROR(CheckInterrupted());
      COPPICE_ASSIGN_OR_RETURN(const auto batch, wal.Next());
      if (!batch || !batch->resources->CanDecode(*batch))
        return MissingRecordsError(entry, folder);
    }
    return absl::OkStatus();
  };
  for (const format::HistoryEntry& entry : manifest.history.entries) {
    absl::Status status = verify(entry);
    if (absl::IsCancelled(status)) return status;
    if (status.ok()) continue;
    // A writer may have trimmed it meanwhile.
    const absl::StatusOr<format::Manifest> latest = folder.ReadManifest();
    if (!latest.ok() || std::ranges::count(latest->history.entries, entry) > 0)
      report.problems.push_back(status);
  }
  return absl::OkStatus();
}

// Returns whether a writer has dropped the file from the store.
bool IsRetired(const Folder& folder, FileName name) {
  const absl::StatusOr<format::Manifest> manifest = folder.ReadManifest();
  return manifest.ok() && !Contains(FilesOf(*manifest), name);
}

// Opens the segments and reads the logs. This is quick, and after it a writer
// can no longer take away what is still to be checked. Only if the segments
// would take over half of the process's descriptors are the rest left closed.
absl::Status OpenFiles(const Folder& folder, const format::Manifest& manifest,
                       OpenSegments& segments, VerifyReport& report) {
  report = {};
  segments.clear();
  const auto note = [&report](const absl::Status& status) {
    if (!status.ok()) report.problems.push_back(status);
  };
  const auto present = folder.ListFiles();
  note(present.ok() ? CheckManifestMatchesFiles(folder, manifest, *present)
                    : present.status());
  if (!report.problems.empty()) return report.problems.front();
  for (const uint64_t number : manifest.SegmentNumbers()) {
    COPPICE_RETURN_IF_ERROR(CheckInterrupted());
    ++report.segments;
    const auto segment =
        Segment::Open(folder, manifest.store_id, {FileRole::kSegment, number});
    note(segment.status());
    if (segment.ok()) segments[number] = *segment;
  }
  absl::StatusOr<View> view;
  if (report.problems.empty()) {
    view = OpenWholeView(folder, manifest, segments);
    note(view.status());
  }
  COPPICE_RETURN_IF_ERROR(VerifyLogs(folder, manifest, view, report));
  return report.problems.empty() ? absl::OkStatus() : report.problems.front();
}

}  // namespace

absl::Status VerifyStore(const Folder& folder, VerifyReport& report,
                         const ProgressCallback& progress) {
  report = {};
  COPPICE_RETURN_IF_ERROR(folder.ExpectStore());
  OpenSegments segments;
  format::Manifest followed;
  absl::Status opened =
      ReadBesideWriter(folder, [&](const format::Manifest& manifest) {
        followed = manifest;
        // Nothing is mapped, since the disk may be failing.
        return OpenFiles(folder.With(ReadMode::kRead), manifest, segments,
                         report);
      });
  if (absl::IsCancelled(opened)) return opened;
  if (!opened.ok() && report.problems.empty()) report.problems = {opened};
  // A store need not have a copy of its manifest, but one that is there counts.
  if (folder.handle().InodeOf(kManifestCopyName).ok()) {
    const auto copy = folder.ReadManifestFile(kManifestCopyName);
    if (!copy.ok() && copy.status() != opened)
      report.problems.push_back(copy.status());
  }

  uint64_t total_bytes = report.checked_bytes;
  for (const auto& open : segments) total_bytes += open.second->file_bytes();
  for (const auto& [number, segment] : segments) {
    const FileName name = {FileRole::kSegment, number};
    absl::Status status = segment->Verify();
    if (absl::IsCancelled(status)) return status;
    if (!status.ok() &&
        !(segment->file().is_read_by_name() && IsRetired(folder, name)))
      report.problems.push_back(status);
    report.checked_bytes += segment->file_bytes();
    if (progress) progress(report.checked_bytes, total_bytes);
  }
  COPPICE_RETURN_IF_ERROR(
      VerifyHistory(folder.With(ReadMode::kRead), followed, segments, report));
  return report.problems.empty() ? absl::OkStatus() : report.problems.front();
}

}  // namespace coppice::engine
