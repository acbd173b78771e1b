#include "engine/wal/wal_reader.h"

#include <algorithm>

#include "engine/wal/torn_record.h"
#include "format/base/check.h"
#include "format/base/status.h"

namespace coppice::engine {

using format::RecordKind;

void WalReader::Position::Follow(const Position& later) {
  if (log_number != later.log_number ||
      resources.tables.size() != later.resources.tables.size())
    resources.tables = later.resources.tables;
  sequence = later.sequence;
  log_number = later.log_number;
  offset = later.offset;
  time = later.time;
  timeline = later.timeline;
}

absl::StatusOr<WalReader> WalReader::Open(const Folder& folder,
                                          const format::Manifest& manifest,
                                          const Position& from) {
  WalReader reader(folder, from);
  // They are opened newest first. Once a live writer is seen to have started a
  // log, the one before it is complete, and its size can be trusted.
  for (auto log = manifest.logs.rbegin();
       log != manifest.logs.rend() && log->number >= from.log_number; ++log) {
    COPPICE_ASSIGN_OR_RETURN(
        Log opened, Log::Open(folder, manifest.store_id, *log,
                              log->number == from.log_number ? from.offset : 0,
                              /*polling=*/from.log_number != 0));
    opened.features &= manifest.features | format::kTimelineFeature |
                       format::kLongValuesFeature;
    if (log->number == from.log_number) opened.context.timeline = from.timeline;
    opened.keyspace_limit = manifest.next_keyspace_id;
    opened.schema_version = manifest.schema_version();
    reader.logs_.push_front(std::move(opened));
  }
  if (from.log_number == 0 && !reader.logs_.empty()) {
    const Log& first = reader.logs_.front();
    if (first.start && !reader.Continues(first)) {
      return first.Damage("writes are missing before the record");
    }
  }
  return reader;
}

absl::StatusOr<WalReader> WalReader::OpenOneLog(const Folder& folder,
                                                uint64_t store_id,
                                                format::LogMetadata log) {
  COPPICE_ASSIGN_OR_RETURN(
      Log opened, Log::Open(folder, store_id, log, 0, /*polling=*/false));
  WalReader reader(
      folder,
      {.sequence = opened.start ? opened.start->first_sequence - 1 : 0});
  reader.logs_.push_back(std::move(opened));
  return reader;
}

std::optional<uint64_t> WalReader::first_sequence() const {
  if (logs_.empty() || !logs_.front().start) return std::nullopt;
  return logs_.front().start->first_sequence;
}

absl::StatusOr<std::optional<format::Batch>> WalReader::Next() {
  while (!logs_.empty()) {
    Log& log = logs_.front();
    // An unsealed log ends where the next one takes over. Any record that
    // follows is of a write that failed, and must not be applied.
    if (!log.metadata.sealed() && logs_.size() > 1 && Continues(logs_[1])) {
      read_bytes_ += log.offset;
      logs_.pop_front();
      continue;
    }
    if (log.start && position_.log_number != log.metadata.number) {
      position_.log_number = log.metadata.number;
      position_.offset = log.offset;
      position_.resources = {};
    }
    COPPICE_ASSIGN_OR_RETURN(const auto batch,
                             log.NextBatch(position_.resources));
    if (log.start) {
      position_.sequence += batch ? batch->count : 0;
      position_.offset = log.offset;
      position_.time = std::max(position_.time, log.context.time);
      position_.timeline = log.context.timeline;
    }
    if (batch) return batch;
    COPPICE_RETURN_IF_ERROR(log.context.schema_version > log.schema_version
                                ? StopAtLaterSchema()
                                : FinishLog());
  }
  return std::nullopt;
}

bool WalReader::ResumeAt(const Position& later, uint64_t size) {
  if (logs_.empty() || logs_.front().metadata.number != later.log_number ||
      position_.log_number != later.log_number)
    return false;
  Log& log = logs_.front();
  log.scanner.GrowTo(size);
  position_.sequence = later.sequence;
  position_.offset = log.offset = later.offset;
  log.context.timeline = later.timeline;
  return true;
}

absl::Status WalReader::SkipToEnd() {
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(const auto batch, Next());
    if (!batch) return absl::OkStatus();
  }
}

bool WalReader::Continues(const Log& log) const {
  return log.start && log.start->first_sequence == position_.sequence + 1;
}

absl::Status WalReader::FinishLog() {
  COPPICE_DCHECK(!logs_.empty());
  Log ended = std::move(logs_.front());
  logs_.pop_front();
  read_bytes_ += ended.offset;
  if (!logs_.empty() && Continues(logs_.front())) return absl::OkStatus();
  COPPICE_RETURN_IF_ERROR(ended.DropRest(/*is_torn_here=*/true, torn_tail_));
  if (logs_.empty()) return absl::OkStatus();

  // A crash can only leave a gap, and only after a log that is not sealed.
  const std::optional<format::LogStart> next = logs_.front().start;
  if (next &&
      (ended.metadata.sealed() || next->first_sequence <= position_.sequence)) {
    return logs_.front().Damage("it does not follow the log before it");
  }
  // The later logs belong to the torn tail, unless one of them proves that the
  // missing writes had been synced.
  const Log* previous = &ended;
  for (Log& later : logs_) {
    // A log with no start record proves nothing, even if it has a sync mark by
    // now: a live writer may have started it since we read the one before.
    if (later.start) {
      COPPICE_ASSIGN_OR_RETURN(const bool marked, later.IsSyncedPastOffset());
      if (marked || later.start->previous_synced_bytes > previous->offset) {
        return (previous->start ? ended : *previous)
            .Damage("synced records are missing");
      }
    }
    COPPICE_RETURN_IF_ERROR(later.DropRest(!later.start, torn_tail_));
    previous = &later;
  }
  logs_.clear();
  return absl::OkStatus();
}

absl::Status WalReader::StopAtLaterSchema() {
  const Log& log = logs_.front();
  COPPICE_ASSIGN_OR_RETURN(const format::Manifest latest,
                           folder_.ReadManifest());
  if (latest.schema_version() < log.context.schema_version)
    return log.Damage("the manifest is older than the record");
  read_bytes_ += log.offset;
  logs_.clear();
  return absl::OkStatus();
}

absl::StatusOr<WalReader::Log> WalReader::Log::Open(
    const Folder& folder, uint64_t store_id, format::LogMetadata metadata,
    uint64_t resume_at, bool polling) {
  const format::FileId id = {store_id, metadata.number};
  COPPICE_ASSIGN_OR_RETURN(LogScanner scanner, LogScanner::Open(folder, id));
  if (polling) scanner.StopAtZeros();
  COPPICE_ASSIGN_OR_RETURN(const std::string_view header,
                           scanner.BytesAt(0, format::kFileHeaderBytes));
  COPPICE_RETURN_IF_ERROR(format::Annotate(
      scanner.path().string(),
      format::CheckFileHeader(header, format::FileKind::kLog, id)));

  const format::Features features = format::UncheckedFeatures(header);
  Log log = {.scanner = std::move(scanner),
             .metadata = metadata,
             .features = features};
  COPPICE_ASSIGN_OR_RETURN(const auto record, log.PeekRecord());
  if (!record) return log;
  log.start = format::LogStart::Parse(record->payload);
  if (record->kind != RecordKind::kStart || !log.start) {
    return log.Damage("malformed start record");
  }
  log.offset = std::max(log.offset + record->stored_bytes, resume_at);
  return log;
}

absl::StatusOr<std::optional<format::Batch>> WalReader::Log::NextBatch(
    format::BatchResources& resources) {
  resources.owner.reset();
  if (!start) return std::nullopt;
  while (true) {  // Each round passes a sync mark, a context or a table.
    COPPICE_ASSIGN_OR_RETURN(const auto record, PeekRecord());
    if (!record) return std::nullopt;
    if (record->kind == RecordKind::kSyncMark) {
      offset += record->stored_bytes;
      continue;
    }
    if (record->kind == RecordKind::kContext) {
      const auto parsed = format::LogContext::Parse(record->payload);
      if (!parsed || (features & format::kTimelineFeature) == 0)
        return Damage("malformed record");
      context.schema_version = parsed->schema_version;
      if (context.schema_version > schema_version) return std::nullopt;
      context.time = std::max(context.time, parsed->time);
      context.timeline = parsed->timeline;
      offset += record->stored_bytes;
      continue;
    }
    if (record->kind != RecordKind::kBatch) return Damage("malformed record");
    if (resources.AddTableOf(record->payload)) {
      offset += record->stored_bytes;
      continue;
    }
    std::optional<format::Batch> batch = format::ParseBatch(record->payload);
    if (!batch || !resources.HasTablesFor(*batch)) {
      return Damage("malformed record");
    }
    if ((batch->features & ~features) != 0 ||
        batch->highest_keyspace >= keyspace_limit) {
      return Damage(
          "a record uses a keyspace or a feature that the store does not list");
    }
    batch->resources = &resources;
    if (batch->count == 1 && batch->bytes.size() >= format::kAdoptedValueBytes)
      resources.owner = scanner.TakeBuffer(resources.owned_bytes);
    may_hold_failed_writes |= batch->bytes.empty();
    offset += record->stored_bytes;
    return batch;
  }
}

absl::StatusOr<std::optional<format::Record>> WalReader::Log::PeekRecord() {
  if (metadata.sealed() && offset == metadata.sealed_bytes) return std::nullopt;
  COPPICE_ASSIGN_OR_RETURN(auto record, scanner.RecordAt(offset));
  if (record) return record;
  COPPICE_ASSIGN_OR_RETURN(const bool synced, IsSyncedPastOffset());
  if (!synced) {
    COPPICE_ASSIGN_OR_RETURN(const bool torn, MayBeTorn(scanner, offset));
    if (torn || may_hold_failed_writes) return std::nullopt;
  }
  // A live writer may have finished the record since it was first read.
  scanner.DropBuffer();
  COPPICE_ASSIGN_OR_RETURN(record, scanner.RecordAt(offset));
  if (record) return record;
  return Damage(synced ? "a synced record is damaged or missing"
                       : "a record is damaged");
}

absl::StatusOr<bool> WalReader::Log::IsSyncedPastOffset() {
  if (metadata.sealed()) return true;
  for (uint64_t from = offset;;) {
    COPPICE_ASSIGN_OR_RETURN(
        const std::optional<uint64_t> found,
        scanner.FindRecord(from, scanner.size(), format::kMaxRecordHeaderBytes,
                           RecordKind::kSyncMark));
    if (!found) return false;
    COPPICE_ASSIGN_OR_RETURN(const auto mark, scanner.RecordAt(*found));
    if (mark && (mark->payload.empty() ||
                 format::ByteReader(mark->payload).Varint() > offset))
      return true;
    from = *found + 1;
  }
}

absl::Status WalReader::Log::DropRest(bool is_torn_here, TornTail& tail) {
  if (metadata.sealed()) return absl::OkStatus();
  COPPICE_ASSIGN_OR_RETURN(const uint64_t bytes,
                           scanner.CountUsedBytes(offset));
  if (bytes == 0) return absl::OkStatus();
  uint64_t batches = 0;
  const auto count = [&batches](uint64_t /*at*/, const format::Record& record) {
    if (record.kind == RecordKind::kBatch &&
        !format::IsTableRecord(record.payload))
      ++batches;
    return absl::OkStatus();
  };
  COPPICE_RETURN_IF_ERROR(scanner.ForEachRecord(count, offset));
  if (is_torn_here) {
    // If there is a record by now, a live writer has merely gone on.
    scanner.DropBuffer();
    COPPICE_ASSIGN_OR_RETURN(const auto record, scanner.RecordAt(offset));
    if (record) return absl::OkStatus();
  }
  tail.bytes += bytes;
  tail.batches += batches;
  if (batches > 0)
    tail.logs_with_batches.push_back({FileRole::kLog, metadata.number});
  return absl::OkStatus();
}

absl::Status WalReader::Log::Damage(const char* problem) const {
  return format::Annotate(scanner.path().string(),
                          format::DamageAt(offset, problem));
}

}  // namespace coppice::engine
