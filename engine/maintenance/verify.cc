#include "engine/maintenance/verify.h"

#include <optional>
#include <utility>

#include "engine/io/log_reader.h"
#include "engine/recovery/follower.h"
#include "engine/recovery/replay.h"
#include "format/status_macros.h"

namespace coppice::engine {
namespace {

// `sequence` is that of the last write before the log, and then of the last in
// it.
absl::Status VerifyLog(const Folder& folder, uint64_t store_id,
                       format::LogListing log,
                       std::optional<uint64_t>& sequence,
                       VerifyReport& report) {
  const std::optional<uint64_t> before = std::exchange(sequence, std::nullopt);
  COPPICE_ASSIGN_OR_RETURN(LogReader reader,
                           LogReader::Open(folder, store_id, log));
  if (before) COPPICE_RETURN_IF_ERROR(reader.ExpectToFollow(*before));
  uint64_t last = reader.first_sequence() - 1;
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(const auto batch, reader.Next());
    if (!batch) break;
    last += batch->count;
  }
  sequence = last;
  report.checked_bytes += reader.offset();
  COPPICE_ASSIGN_OR_RETURN(report.dropped_log_bytes, reader.DroppedBytes());
  return absl::OkStatus();
}

// The quick part, after which a writer can no longer take files away: it maps
// the segments and reads the logs.
absl::Status OpenFiles(const Folder& folder, const format::Manifest& manifest,
                       OpenSegments& segments, VerifyReport& report) {
  report = {};
  segments.clear();
  const auto note = [&report](const absl::Status& status) {
    if (!status.ok()) report.problems.push_back(status);
  };
  for (const format::RunListing& run : manifest.runs) {
    for (const uint64_t number : run.segments) {
      ++report.segments;
      const auto segment = Segment::Open(folder, manifest.store_id,
                                         {FileRole::kSegment, number});
      note(segment.status());
      if (segment.ok()) segments[number] = *segment;
    }
  }
  if (report.problems.empty())
    note(OpenRuns(folder, manifest, segments).status());
  std::optional<uint64_t> sequence = manifest.flushed_sequence;
  for (const format::LogListing& log : manifest.logs) {
    ++report.logs;
    note(VerifyLog(folder, manifest.store_id, log, sequence, report));
  }
  return report.problems.empty() ? absl::OkStatus() : report.problems.front();
}

}  // namespace

absl::Status VerifyStore(const Folder& folder, VerifyReport& report,
                         const ProgressCallback& progress) {
  report = {};
  COPPICE_RETURN_IF_ERROR(folder.ExpectStore());
  OpenSegments segments;
  const absl::Status opened =
      ReadBesideWriter(folder, [&](const format::Manifest& manifest) {
        return OpenFiles(folder, manifest, segments, report);
      });
  if (!opened.ok() && report.problems.empty()) report.problems = {opened};

  uint64_t total_bytes = report.checked_bytes;
  for (const auto& open : segments) total_bytes += open.second->bytes().size();
  for (const auto& [number, segment] : segments) {
    if (absl::Status status = segment->Verify(); !status.ok()) {
      report.problems.push_back(std::move(status));
    }
    report.checked_bytes += segment->bytes().size();
    if (progress) progress(report.checked_bytes, total_bytes);
  }
  return report.problems.empty() ? absl::OkStatus() : report.problems.front();
}

}  // namespace coppice::engine
