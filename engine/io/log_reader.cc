#include "engine/io/log_reader.h"

#include <algorithm>

#include "format/base/status.h"

namespace coppice::engine {

using format::RecordKind;

absl::StatusOr<LogReader> LogReader::Open(const Folder& folder,
                                          uint64_t store_id,
                                          format::LogMetadata log,
                                          uint64_t resume_at) {
  const format::FileId id = {store_id, log.number};
  COPPICE_ASSIGN_OR_RETURN(LogScanner scanner, LogScanner::Open(folder, id));
  COPPICE_ASSIGN_OR_RETURN(const std::string_view header,
                           scanner.BytesAt(0, format::kFileHeaderBytes));
  COPPICE_RETURN_IF_ERROR(format::Annotate(
      scanner.path().string(),
      format::CheckFileHeader(header, format::FileKind::kLog, id)));

  LogReader reader(std::move(scanner), log);
  COPPICE_ASSIGN_OR_RETURN(const auto record, reader.ReadRecord());
  if (!record) return reader;
  reader.start_ = format::LogStart::Parse(record->payload);
  if (record->kind != RecordKind::kStart || !reader.start_) {
    return reader.Damage("malformed start record");
  }
  reader.offset_ = std::max(reader.offset_ + record->stored_bytes, resume_at);
  return reader;
}

absl::StatusOr<std::optional<format::Batch>> LogReader::Next() {
  if (!start_) return std::nullopt;
  while (true) {  // Each round moves on in the file.
    COPPICE_ASSIGN_OR_RETURN(const auto record, ReadRecord());
    if (!record) return std::nullopt;
    if (record->kind == RecordKind::kSyncMark) {
      offset_ += record->stored_bytes;
      continue;
    }
    const std::optional<format::Batch> batch =
        format::ParseBatch(record->payload);
    if (record->kind != RecordKind::kBatch || !batch) {
      return Damage("malformed record");
    }
    offset_ += record->stored_bytes;
    return batch;
  }
}

absl::StatusOr<std::optional<format::Record>> LogReader::ReadRecord() {
  if (log_.sealed() && offset_ == log_.sealed_bytes) return std::nullopt;
  COPPICE_ASSIGN_OR_RETURN(auto record, scanner_.RecordAt(offset_));
  if (record) return record;
  COPPICE_ASSIGN_OR_RETURN(const bool synced, IsSyncedFurtherOn());
  if (!synced) return std::nullopt;  // A torn tail, or the clean end.
  // A live writer may have finished the record since it was first read.
  scanner_.ForgetBuffer();
  COPPICE_ASSIGN_OR_RETURN(record, scanner_.RecordAt(offset_));
  if (record) return record;
  return Damage("a synced record is damaged or missing");
}

absl::StatusOr<bool> LogReader::IsSyncedFurtherOn() {
  if (log_.sealed()) return true;
  COPPICE_ASSIGN_OR_RETURN(
      const std::optional<uint64_t> mark,
      scanner_.FindRecord(offset_, format::kMaxRecordHeaderBytes,
                          RecordKind::kSyncMark));
  return mark.has_value();
}

absl::StatusOr<uint64_t> LogReader::DroppedBytes() {
  if (log_.sealed()) return 0;
  return scanner_.CountUsedBytes(offset_);
}

absl::Status LogReader::Damage(const char* problem) const {
  return format::Annotate(scanner_.path().string(),
                          format::DamageAt(offset_, problem));
}

}  // namespace coppice::engine
