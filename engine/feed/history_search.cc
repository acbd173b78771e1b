#include "engine/feed/history_search.h"

#include "engine/base/interruption.h"
#include "engine/feed/history_logs.h"
#include "engine/version/segment_list.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

bool MayHoldTextOf(const format::Operation& change,
                   const format::KeyRange& range) {
  if (change.kind == format::OperationKind::kDeleteRange)
    return range.Meets({change.key, change.to});
  // A coded value comes with a table, which any key may have helped to train.
  return range.Contains(change.key) || change.form == format::ValueForm::kCoded;
}

absl::StatusOr<bool> LogsMayHold(WalReader& logs, format::KeyspaceId keyspace,
                                 const format::KeyRange& range) {
  for (bool found = false; !found;) {
    COPPICE_RETURN_IF_ERROR(CheckInterrupted());
    COPPICE_ASSIGN_OR_RETURN(const auto batch, logs.Next());
    if (!batch) return logs.torn_tail().bytes > 0;
    format::ForEachChange(*batch, [&](const auto& switched,
                                      const auto& change) {
      found |= switched.keyspace == keyspace && MayHoldTextOf(change, range);
    });
  }
  return true;
}

absl::StatusOr<bool> EntryMayHold(const format::HistoryEntry& entry,
                                  const Folder& folder,
                                  const format::Manifest& manifest,
                                  format::KeyspaceId keyspace,
                                  const format::KeyRange& range) {
  if (entry.is_flush()) {
    COPPICE_ASSIGN_OR_RETURN(WalReader logs,
                             OpenLogsOf(entry, folder, manifest, {}));
    return LogsMayHold(logs, keyspace, range);
  }
  for (const format::LoadedRun& run : entry.runs) {
    if (run.keyspace.id != keyspace) continue;
    for (const uint64_t number : run.segments) {
      COPPICE_ASSIGN_OR_RETURN(
          const SegmentPtr segment,
          OpenEvenIfRetired(folder, manifest.store_id, number));
      if (range.Meets(segment->span()) || segment->MayHaveLearnedFrom(range) ||
          segment->footer().has_copied_tables)
        return true;
    }
  }
  return false;
}

}  // namespace

absl::StatusOr<std::optional<format::Milestone>> FindLastInHistory(
    const Folder& folder, const format::Manifest& manifest,
    format::KeyspaceId keyspace, const format::KeyRange& range) {
  const auto& entries = manifest.history.entries;
  for (auto entry = entries.rbegin(); entry != entries.rend(); ++entry) {
    const absl::StatusOr<bool> holds =
        EntryMayHold(*entry, folder, manifest, keyspace, range);
    if (absl::IsCancelled(holds.status())) return holds.status();
    if (holds.value_or(true)) return entry->end;
  }
  return std::nullopt;
}

}  // namespace coppice::engine
