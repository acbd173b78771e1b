#include "engine/wal/wal_reader.h"

#include <algorithm>

#include "format/base/check.h"
#include "format/base/status.h"

namespace coppice::engine {

using format::RecordKind;

absl::StatusOr<WalReader> WalReader::Open(const Folder& folder,
                                          const format::Manifest& manifest,
                                          Position from) {
  WalReader reader(from);
  // They are opened newest first. Once a live writer is seen to have started a
  // log, the one before it is complete, and its size can be trusted.
  for (auto log = manifest.logs.rbegin();
       log != manifest.logs.rend() && log->number >= from.log_number; ++log) {
    COPPICE_ASSIGN_OR_RETURN(
        Log opened, Log::Open(folder, manifest.store_id, *log,
                              log->number == from.log_number ? from.offset : 0,
                              /*polling=*/from.log_number != 0));
    opened.features &= manifest.features;
    opened.keyspace_limit = manifest.next_keyspace_id;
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
    COPPICE_ASSIGN_OR_RETURN(const auto batch, log.NextBatch());
    if (log.start) {
      position_ = {position_.sequence + (batch ? batch->count : 0),
                   log.metadata.number, log.offset};
    }
    if (batch) return batch;
    COPPICE_RETURN_IF_ERROR(FinishLog());
  }
  return std::nullopt;
}

bool WalReader::Continues(const Log& log) const {
  return log.start && log.start->first_sequence == position_.sequence + 1;
}

absl::Status WalReader::FinishLog() {
  COPPICE_DCHECK(!logs_.empty());
  Log ended = std::move(logs_.front());
  logs_.pop_front();
  read_bytes_ += ended.offset;
  COPPICE_ASSIGN_OR_RETURN(dropped_bytes_, ended.UnreadBytes());
  if (logs_.empty() || Continues(logs_.front())) return absl::OkStatus();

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
    COPPICE_ASSIGN_OR_RETURN(const uint64_t bytes, later.UnreadBytes());
    dropped_bytes_ += bytes;
    previous = &later;
  }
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

absl::StatusOr<std::optional<format::Batch>> WalReader::Log::NextBatch() {
  if (!start) return std::nullopt;
  while (true) {  // Each round passes a sync mark.
    COPPICE_ASSIGN_OR_RETURN(const auto record, PeekRecord());
    if (!record) return std::nullopt;
    if (record->kind == RecordKind::kSyncMark) {
      offset += record->stored_bytes;
      continue;
    }
    const std::optional<format::Batch> batch =
        format::ParseBatch(record->payload);
    if (record->kind != RecordKind::kBatch || !batch) {
      return Damage("malformed record");
    }
    if ((batch->features & ~features) != 0 ||
        batch->highest_keyspace >= keyspace_limit) {
      return Damage(
          "a record uses a keyspace or a feature that the store does not list");
    }
    offset += record->stored_bytes;
    return batch;
  }
}

absl::StatusOr<std::optional<format::Record>> WalReader::Log::PeekRecord() {
  if (metadata.sealed() && offset == metadata.sealed_bytes) return std::nullopt;
  COPPICE_ASSIGN_OR_RETURN(auto record, scanner.RecordAt(offset));
  if (record) return record;
  COPPICE_ASSIGN_OR_RETURN(const bool synced, IsSyncedPastOffset());
  if (!synced) return std::nullopt;  // This is a torn tail, or the clean end.
  // A live writer may have finished the record since it was first read.
  scanner.DropBuffer();
  COPPICE_ASSIGN_OR_RETURN(record, scanner.RecordAt(offset));
  if (record) return record;
  return Damage("a synced record is damaged or missing");
}

absl::StatusOr<bool> WalReader::Log::IsSyncedPastOffset() {
  if (metadata.sealed()) return true;
  COPPICE_ASSIGN_OR_RETURN(
      const std::optional<uint64_t> mark,
      scanner.FindRecord(offset, format::kMaxRecordHeaderBytes,
                         RecordKind::kSyncMark));
  return mark.has_value();
}

absl::StatusOr<uint64_t> WalReader::Log::UnreadBytes() {
  if (metadata.sealed()) return 0;
  return scanner.CountUsedBytes(offset);
}

absl::Status WalReader::Log::Damage(const char* problem) const {
  return format::Annotate(scanner.path().string(),
                          format::DamageAt(offset, problem));
}

}  // namespace coppice::engine
