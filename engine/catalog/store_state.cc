#include "engine/catalog/store_state.h"

#include <algorithm>
#include <span>
#include <utility>

#include "engine/catalog/failures.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// A summary holds two keys, and long ones could swell a manifest past its
// limit.
bool IsSummaryShort(const Run& run) {
  constexpr size_t kKeyBytesPerSegment = 512;
  const format::KeyRange span = run.summary().span();
  return span.from.size() + span.to.value_or("").size() <=
         kKeyBytesPerSegment * run.size();
}

std::vector<format::RunMetadata> MetadataOf(RunSpan runs, bool with_summaries) {
  std::vector<format::RunMetadata> all;
  for (const RunPtr& run : runs) {
    all.push_back({run->floor(), run->numbers()});
    if (with_summaries && IsSummaryShort(*run))
      all.back().summary = run->summary();
  }
  return all;
}

}  // namespace

format::Manifest StoreState::ToManifest(const StoreFiles& files,
                                        const Settings& settings) const {
  size_t segments = 0;
  for (const RunPtr& run : view.AllRuns()) segments += run->size();
  const bool is_large = segments > settings.most_eager_segments;
  format::Manifest manifest = {
      .store_id = files.store_id(),
      .writer_id = files.writer_id(),
      .next_file_number = files.next_number(),
      .flushed_sequence = flushed_sequence,
      .logs = logs,
      .runs = MetadataOf(view.keyspaces.front().runs, is_large),
      .features = view.features | format::kTimelineFeature |
                  format::kPositionsFeature |
                  (is_large ? format::kRunSummariesFeature : 0),
      .next_keyspace_id = view.next_keyspace_id,
      .indexed_fields = view.keyspaces.front().indexed_fields,
      .generation = generation,
      .time = time,
      .origin = view.origin,
      .milestone = view.milestone,
      .history_bytes = view.history_bytes,
      .history = history};
  for (const KeyspaceRuns& keyspace : std::span(view.keyspaces).subspan(1)) {
    manifest.keyspaces.push_back({keyspace.name,
                                  MetadataOf(keyspace.runs, is_large),
                                  keyspace.indexed_fields});
  }
  return manifest;
}

void StoreState::RecordFlush(uint64_t last_log, const format::Milestone& end,
                             uint64_t log_bytes, bool durable) {
  format::HistoryEntry flush = {.end = end,
                                .bytes = log_bytes,
                                .generation = generation,
                                .base_sequence = flushed_sequence};
  std::erase_if(logs, [&](const format::LogMetadata& log) {
    if (log.number <= last_log) flush.logs.push_back(log.number);
    return log.number <= last_log;
  });
  flushed_sequence = end.sequence;
  if (end.sequence > view.milestone.sequence) {
    view.milestone.sequence = end.sequence;
    if (end.timeline.id != 0) view.milestone.timeline = end.timeline;
  }
  if (view.history_bytes == 0 || end.timeline.id == 0) return;
  durable ? history.Add(std::move(flush)) : history.StartAt(end);
  history.Trim(view.history_bytes);
}

void StoreState::RecordCommit(format::HistoryEntry commit) {
  view.milestone = commit.end;
  if (view.history_bytes == 0) return;
  commit.generation = generation;
  history.Add(std::move(commit));
  history.Trim(view.history_bytes);
}

void StoreState::KeepHistory(uint64_t bytes, const format::Milestone& latest) {
  if (view.history_bytes == 0) history = {.start = latest};
  view.history_bytes = bytes;
  history.Trim(bytes);
  if (bytes == 0) history = {};
}

absl::Status SyncLogsForHistory(const Folder& folder, const StoreState& state,
                                uint64_t last_log,
                                const absl::Status& log_failure) {
  for (const format::LogMetadata& log : state.logs) {
    if (state.view.history_bytes == 0 || log.number > last_log || log.sealed())
      continue;
    const FileName name = {FileRole::kLog, log.number};
    // Nothing tells whether a recovered log's writer has seen a sync fail.
    if (log_failure == UnsealedLogError()) {
      COPPICE_RETURN_IF_ERROR(folder.WriteAgain(name));
    } else {
      COPPICE_RETURN_IF_ERROR(log_failure);
      COPPICE_RETURN_IF_ERROR(
          folder.handle().Overwrite(name.ToString(), 0, {}));
    }
  }
  return absl::OkStatus();
}

}  // namespace coppice::engine
