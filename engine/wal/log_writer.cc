#include "engine/wal/log_writer.h"

#include <string>

#include "absl/cleanup/cleanup.h"
#include "absl/memory/memory.h"
#include "format/base/check.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<std::unique_ptr<LogWriter>> LogWriter::Create(
    const Folder& folder, format::FileId id, format::Features features) {
  const FileName name = {FileRole::kLog, id.number};
  const WritePattern pattern = folder.read_mode() == ReadMode::kMap
                                   ? WritePattern::kLog
                                   : WritePattern::kBulk;
  COPPICE_ASSIGN_OR_RETURN(auto file,
                           folder.handle().Create(name.ToString(), pattern));
  absl::Cleanup on_failure = [&] { folder.Discard(name); };
  std::string header;
  format::AppendFileHeader(header, format::FileKind::kLog, id, features);
  COPPICE_RETURN_IF_ERROR(file->Append(header, {}));
  COPPICE_RETURN_IF_ERROR(file->Sync());
  std::move(on_failure).Cancel();
  return absl::WrapUnique(new LogWriter(std::move(file), id, features));
}

absl::Status LogWriter::Start(const format::LogStart& start) {
  COPPICE_DCHECK(!started());
  return AppendRecord(format::RecordKind::kStart, start.Encode());
}

absl::Status LogWriter::Append(std::string_view batch) {
  COPPICE_DCHECK(started());
  absl::Status appended = AppendRecord(format::RecordKind::kBatch, batch);
  // The record may be there all the same. An empty one over it keeps the next
  // sync from making it durable.
  if (!appended.ok())
    AppendRecord(format::RecordKind::kBatch, {}).IgnoreError();
  return appended;
}

absl::Status LogWriter::Sync() {
  if (size_ == marked_size_) return absl::OkStatus();
  COPPICE_RETURN_IF_ERROR(Seal());
  // The data is safe by now, so a disk too full for the mark is no failure.
  AppendRecord(format::RecordKind::kSyncMark, {}).IgnoreError();
  marked_size_ = size_;
  return absl::OkStatus();
}

absl::Status LogWriter::Seal() {
  COPPICE_RETURN_IF_ERROR(file_->Sync());
  synced_bytes_ = size_;
  return absl::OkStatus();
}

absl::Status LogWriter::AppendRecord(format::RecordKind kind,
                                     std::string_view payload) {
  const format::RecordHeader header(kind, payload, {salt_, size_});
  COPPICE_RETURN_IF_ERROR(file_->Append(header.bytes(), payload));
  size_ += header.bytes().size() + payload.size();
  return absl::OkStatus();
}

}  // namespace coppice::engine
