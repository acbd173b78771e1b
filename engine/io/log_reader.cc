#include "engine/io/log_reader.h"

#include <algorithm>

#include "format/errors.h"
#include "format/status_macros.h"

namespace coppice::engine {

using format::RecordKind;

absl::StatusOr<LogReader> LogReader::Open(const Folder& folder,
                                          uint64_t store_id,
                                          format::LogListing log,
                                          uint64_t resume_at) {
  const format::FileId id = {store_id, log.number};
  COPPICE_ASSIGN_OR_RETURN(LogScanner scanner, LogScanner::Open(folder, id));
  COPPICE_ASSIGN_OR_RETURN(const std::string_view header,
                           scanner.BytesAt(0, format::kFileHeaderBytes));
  COPPICE_RETURN_IF_ERROR(format::Concerning(
      scanner.path().string(),
      format::CheckFileHeader(header, format::FileKind::kLog, id)));

  LogReader reader(std::move(scanner), log);
  COPPICE_ASSIGN_OR_RETURN(const auto start,
                           reader.scanner_.RecordAt(reader.offset_));
  format::ByteReader in(start ? start->payload : "");
  reader.first_sequence_ = in.Varint();
  if (!start || start->kind != RecordKind::kStart || !in.finished()) {
    return reader.Damage("damaged start record");
  }
  reader.offset_ = std::max(reader.offset_ + start->stored_bytes, resume_at);
  return reader;
}

absl::Status LogReader::ExpectToFollow(uint64_t sequence) const {
  if (first_sequence_ == sequence + 1) return absl::OkStatus();
  return Damage("writes are missing before the record");
}

absl::StatusOr<std::optional<format::Batch>> LogReader::Next() {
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
  if (!log_.sealed()) {
    COPPICE_ASSIGN_OR_RETURN(
        const std::optional<uint64_t> later_mark,
        scanner_.FindRecord(offset_, format::kMaxRecordHeaderBytes,
                            RecordKind::kSyncMark));
    if (!later_mark) return std::nullopt;  // A torn tail, or the clean end.
    // A live writer may have finished the record since it was first read.
    scanner_.ForgetBuffer();
    COPPICE_ASSIGN_OR_RETURN(record, scanner_.RecordAt(offset_));
    if (record) return record;
  }
  return Damage("a synced record is damaged or missing");
}

absl::StatusOr<uint64_t> LogReader::DroppedBytes() {
  if (log_.sealed()) return 0;
  return scanner_.CountUsedBytes(offset_);
}

absl::Status LogReader::Damage(const char* problem) const {
  return format::Concerning(scanner_.path().string(),
                            format::DamageAt(offset_, problem));
}

}  // namespace coppice::engine
