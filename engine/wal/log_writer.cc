#include "engine/wal/log_writer.h"

#include <string>

#include "absl/cleanup/cleanup.h"
#include "absl/memory/memory.h"
#include "format/base/check.h"
#include "format/base/coding.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<std::unique_ptr<LogWriter>> LogWriter::Create(
    const Folder& folder, format::FileId id) {
  // A log is made before anyone knows what will be written to it.
  constexpr format::Features kFeatures =
      format::kKeyspacesFeature | format::kExpiryFeature |
      format::kTimelineFeature | format::kLongValuesFeature;
  const FileName name = {FileRole::kLog, id.number};
  const WritePattern pattern = folder.read_mode() == ReadMode::kMap
                                   ? WritePattern::kLog
                                   : WritePattern::kBulk;
  COPPICE_ASSIGN_OR_RETURN(auto file,
                           folder.handle().Create(name.ToString(), pattern));
  absl::Cleanup on_failure = [&] { folder.Discard(name); };
  std::string header;
  format::AppendFileHeader(header, format::FileKind::kLog, id, kFeatures);
  COPPICE_RETURN_IF_ERROR(file->Append(header, {}));
  COPPICE_RETURN_IF_ERROR(file->Sync());
  std::move(on_failure).Cancel();
  return absl::WrapUnique(new LogWriter(std::move(file), id));
}

absl::Status LogWriter::Start(const format::LogStart& start) {
  COPPICE_DCHECK(!started());
  return AppendRecord(format::RecordKind::kStart, start.Encode());
}

absl::Status LogWriter::Append(const format::Batch& batch,
                               const format::LogContext& context) {
  COPPICE_DCHECK(started());
  if (context != context_) {
    COPPICE_RETURN_IF_ERROR(
        AppendRecord(format::RecordKind::kContext, context.Encode()));
    context_ = context;
  }
  if (batch.resources != nullptr)
    COPPICE_RETURN_IF_ERROR(AppendTables(*batch.resources));
  return AppendRecord(format::RecordKind::kBatch, batch.bytes);
}

absl::Status LogWriter::AppendTables(const format::BatchResources& resources) {
  for (const auto& [id, table] : resources.tables) {
    // It goes before each of the first two batches that use it. Damage to one
    // record then costs a repair one batch at most, as it does elsewhere.
    int& copies = table_copies_[id];
    if (copies == 2) continue;
    COPPICE_RETURN_IF_ERROR(
        AppendRecord(format::RecordKind::kBatch, format::TableRecord(*table)));
    ++copies;
  }
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> LogWriter::BeginSync() {
  if (has_failed_append_) COPPICE_RETURN_IF_ERROR(DropFailedAppend());
  return size_ == marked_size_ ? 0 : size_;
}

void LogWriter::EndSync(uint64_t length) {
  synced_bytes_ = length;
  const bool covers_all = length == size_;
  std::string payload;
  if (!covers_all) format::AppendVarint(payload, length);
  // The data is safe by now, so a disk too full for the mark is no failure.
  AppendRecord(format::RecordKind::kSyncMark, payload).IgnoreError();
  if (covers_all) marked_size_ = size_;
}

absl::Status LogWriter::Seal() {
  if (has_failed_append_) COPPICE_RETURN_IF_ERROR(DropFailedAppend());
  COPPICE_RETURN_IF_ERROR(file_->Sync());
  synced_bytes_ = size_;
  return absl::OkStatus();
}

inline absl::Status LogWriter::AppendRecord(format::RecordKind kind,
                                            std::string_view payload) {
  if (has_failed_append_) COPPICE_RETURN_IF_ERROR(DropFailedAppend());
  const format::RecordHeader header(kind, payload, {salt_, size_});
  absl::Status appended = file_->Append(header.bytes(), payload);
  if (appended.ok()) {
    size_ += header.bytes().size() + payload.size();
  } else {
    DropFailedAppend().IgnoreError();
  }
  return appended;
}

absl::Status LogWriter::DropFailedAppend() {
  absl::Status dropped = file_->DropFailedAppend();
  has_failed_append_ = !dropped.ok();
  return dropped;
}

}  // namespace coppice::engine
