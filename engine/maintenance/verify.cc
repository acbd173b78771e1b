#include <optional>
#include <utility>

#include "engine/base/interruption.h"
#include "engine/io/host_limits.h"
#include "engine/maintenance/maintenance.h"
#include "engine/recovery/manifest_check.h"
#include "engine/recovery/secondary.h"
#include "engine/recovery/wal_replay.h"
#include "engine/wal/wal_reader.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::Status ReadToEnd(absl::StatusOr<WalReader>& wal) {
  COPPICE_RETURN_IF_ERROR(wal.status());
  while (true) {
    COPPICE_RETURN_IF_ERROR(CheckInterrupted());
    COPPICE_ASSIGN_OR_RETURN(const auto batch, wal->Next());
    if (!batch) return absl::OkStatus();
  }
}

// Returns an error only if it is interrupted.
absl::Status VerifyLogs(const Folder& folder, const format::Manifest& manifest,
                        VerifyReport& report) {
  report.logs = manifest.logs.size();
  auto wal = WalReader::Open(folder, manifest,
                             {.sequence = manifest.flushed_sequence});
  absl::Status whole = ReadToEnd(wal);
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
    absl::Status alone = ReadToEnd(reader);
    if (absl::IsCancelled(alone)) return alone;
    if (!alone.ok() && alone != whole) report.problems.push_back(alone);
  }
  return absl::OkStatus();
}

// Returns whether a writer has dropped the file from the store.
bool IsRetired(const Folder& folder, FileName name) {
  const absl::StatusOr<format::Manifest> manifest = folder.ReadManifest();
  return manifest.ok() && !FilesOf(*manifest).contains(name);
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
  note(CheckManifestMatchesFiles(folder, manifest));
  if (!report.problems.empty()) return report.problems.front();
  for (const uint64_t number : manifest.SegmentNumbers()) {
    COPPICE_RETURN_IF_ERROR(CheckInterrupted());
    const bool held = ++report.segments < DescriptorLimit() / 2;
    const auto segment =
        Segment::Open(held ? folder : folder.With(ReadMode::kReadByName),
                      manifest.store_id, {FileRole::kSegment, number});
    note(segment.status());
    if (segment.ok()) segments[number] = *segment;
  }
  if (report.problems.empty())
    note(OpenView(folder, manifest, segments).status());
  COPPICE_RETURN_IF_ERROR(VerifyLogs(folder, manifest, report));
  return report.problems.empty() ? absl::OkStatus() : report.problems.front();
}

}  // namespace

absl::Status VerifyStore(const Folder& folder, VerifyReport& report,
                         const ProgressCallback& progress) {
  report = {};
  COPPICE_RETURN_IF_ERROR(folder.ExpectStore());
  OpenSegments segments;
  absl::Status opened =
      ReadBesideWriter(folder, [&](const format::Manifest& manifest) {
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
        !(absl::IsNotFound(status) && IsRetired(folder, name))) {
      report.problems.push_back(MissingIsDamage(folder.PathOf(name), status));
    }
    report.checked_bytes += segment->file_bytes();
    if (progress) progress(report.checked_bytes, total_bytes);
  }
  return report.problems.empty() ? absl::OkStatus() : report.problems.front();
}

}  // namespace coppice::engine
