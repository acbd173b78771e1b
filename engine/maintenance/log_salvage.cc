#include "engine/maintenance/log_salvage.h"

#include <algorithm>
#include <optional>

#include "absl/strings/str_cat.h"
#include "engine/base/interruption.h"
#include "engine/wal/log_scanner.h"
#include "format/base/status.h"
#include "format/logged_value.h"

namespace coppice::engine {
namespace {

// Returns whether these bytes of a log have room for a batch. Its first record
// is a start record.
bool MayHoldABatch(uint64_t begin, uint64_t end) {
  constexpr uint64_t kSmallestRecordBytes = 8;  // Of either kind.
  return end >= begin + kSmallestRecordBytes *
                            (begin == format::kFileHeaderBytes ? 2 : 1);
}

LogSummary EmptyLogAfter(uint64_t sequence) {
  return {{format::Origin::kFlush, sequence + 1, sequence}};
}

}  // namespace

absl::StatusOr<LogSummary> LogSalvager::Survey(format::LogMetadata log,
                                               uint64_t known_sequence) {
  LogSummary summary = EmptyLogAfter(known_sequence);
  COPPICE_RETURN_IF_ERROR(Walk(
      log, summary, [](const format::Batch&) { return CheckInterrupted(); },
      [](uint64_t /*begin*/, uint64_t /*end*/) {}));
  return summary;
}

absl::StatusOr<LogSummary> LogSalvager::Salvage(format::LogMetadata log,
                                                uint64_t known_sequence,
                                                FoundRuns& found) {
  const std::string name = FileName{FileRole::kLog, log.number}.ToString();
  LogSummary summary = EmptyLogAfter(known_sequence);
  RunCollector collector(
      salvager_.output(), summary.lineage,
      [&found](const auto& keyspace) { return found.RunsOf(keyspace); });
  uint64_t left_out = 0;
  const auto keep = [&](const format::Batch& batch) -> absl::Status {
    COPPICE_ASSIGN_OR_RETURN(const bool admitted, Admit(batch, collector));
    left_out += admitted ? 0 : 1;
    return admitted ? collector.Add(batch) : absl::OkStatus();
  };
  const auto note_gap = [&](uint64_t begin, uint64_t end) {
    if (!MayHoldABatch(begin, end)) return;
    salvager_.NoteUnknownKeys(absl::StrCat(name,
                                           ": any writes between offsets ",
                                           begin, " and ", end, " are lost"));
  };
  COPPICE_RETURN_IF_ERROR(Walk(log, summary, keep, note_gap));
  if (left_out > 0) {
    salvager_.NoteUnknownKeys(
        absl::StrCat(name, ": left out ", left_out,
                     " appends to values that lack an earlier change"));
  }
  COPPICE_ASSIGN_OR_RETURN(const auto runs, collector.Finish());
  found.AddNewest(runs, "");
  return summary;
}

absl::Status LogSalvager::Walk(format::LogMetadata log, LogSummary& summary,
                               OnBatch on_batch, OnGap on_gap) {
  const StoreFiles& files = salvager_.output().files();
  COPPICE_ASSIGN_OR_RETURN(
      LogScanner scanner,
      LogScanner::Open(files.folder(), {files.store_id(), log.number}));
  format::BatchResources resources;
  uint64_t offset = format::kFileHeaderBytes;
  const auto visit = [&](uint64_t at,
                         const format::Record& record) -> absl::Status {
    on_gap(offset, at);
    offset = at + record.stored_bytes;
    format::Lineage& lineage = summary.lineage;
    if (record.kind == format::RecordKind::kStart) {
      lineage.first_sequence = format::ByteReader(record.payload).Varint();
      lineage.last_sequence = lineage.first_sequence - 1;
    } else if (record.kind == format::RecordKind::kContext) {
      if (const auto context = format::LogContext::Parse(record.payload))
        summary.time = std::max(summary.time, context->time);
    }
    if (record.kind != format::RecordKind::kBatch ||
        resources.AddTableOf(record.payload))
      return absl::OkStatus();
    std::optional<format::Batch> batch = format::ParseBatch(record.payload);
    if (!batch || !resources.CanDecode(*batch)) {
      on_gap(at, offset);
    } else if (batch->count > 0) {
      batch->resources = &resources;
      COPPICE_RETURN_IF_ERROR(on_batch(*batch));
      lineage.last_sequence += batch->count;
      summary.has_named_keyspaces |= batch->highest_keyspace != 0;
    }
    return absl::OkStatus();
  };
  COPPICE_RETURN_IF_ERROR(scanner.ForEachRecord(visit));
  COPPICE_ASSIGN_OR_RETURN(const uint64_t tail, scanner.CountUsedBytes(offset));
  on_gap(offset, log.sealed() ? log.sealed_bytes : offset + tail);
  return absl::OkStatus();
}

absl::StatusOr<bool> LogSalvager::Admit(const format::Batch& batch,
                                        const RunCollector& collector) {
  absl::StatusOr<bool> admitted = true;
  format::ForEachChange(batch, [&](const format::Operation& keyspace,
                                   const format::Operation& change) {
    const bool is_append = change.form == format::ValueForm::kSuffix;
    if (!is_append && cut_short_.empty()) return;
    const std::pair key(keyspace.keyspace, std::string(change.key));
    if (!is_append) {
      if (change.kind == format::OperationKind::kPut) cut_short_.erase(key);
    } else if (cut_short_.contains(key)) {
      admitted = false;
    } else {
      admitted = collector.CanExtend(
          {keyspace.keyspace, std::string(keyspace.key)}, change);
      if (admitted.ok() && !*admitted) cut_short_.insert(key);
    }
  });
  return admitted;
}

}  // namespace coppice::engine
