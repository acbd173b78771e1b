#include "engine/maintenance/verify.h"

#include <optional>
#include <utility>

#include "engine/io/log_reader.h"
#include "engine/recovery/follower.h"
#include "engine/recovery/history_reader.h"
#include "engine/recovery/replay.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Takes a LogReader or a HistoryReader.
template <typename Batches>
absl::Status ReadToEnd(absl::StatusOr<Batches>& batches) {
  COPPICE_RETURN_IF_ERROR(batches.status());
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(const auto batch, batches->Next());
    if (!batch) return absl::OkStatus();
  }
}

void VerifyLogs(const Folder& folder, const format::Manifest& manifest,
                VerifyReport& report) {
  report.logs = manifest.logs.size();
  auto history = HistoryReader::Open(folder, manifest,
                                     {.sequence = manifest.flushed_sequence});
  const absl::Status whole = ReadToEnd(history);
  if (whole.ok()) {
    report.checked_bytes += history->read_bytes();
    report.dropped_log_bytes = history->dropped_bytes();
    return;
  }
  // That stopped at one file's problem. The others may have their own.
  report.problems.push_back(whole);
  for (const format::LogMetadata& log : manifest.logs) {
    auto reader = LogReader::Open(folder, manifest.store_id, log);
    const absl::Status alone = ReadToEnd(reader);
    if (!alone.ok() && alone != whole) report.problems.push_back(alone);
  }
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
  note(folder.CheckManifestBelongs(manifest));
  if (!report.problems.empty()) return report.problems.front();
  for (const format::RunMetadata& run : manifest.runs) {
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
  VerifyLogs(folder, manifest, report);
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
