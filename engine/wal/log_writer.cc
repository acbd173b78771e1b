#include "engine/wal/log_writer.h"

#include <algorithm>
#include <string>

#include "absl/cleanup/cleanup.h"
#include "absl/memory/memory.h"
#include "absl/strings/str_cat.h"
#include "format/base/check.h"
#include "format/base/coding.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

WritePattern PatternFor(const Folder& folder) {
  return folder.read_mode() == ReadMode::kMap ? WritePattern::kLog
                                              : WritePattern::kBulk;
}

}  // namespace

absl::StatusOr<std::unique_ptr<LogWriter>> LogWriter::Create(
    const Folder& folder, format::FileId id) {
  // A log is made before anyone knows what will be written to it.
  constexpr format::Features kFeatures =
      format::kKeyspacesFeature | format::kExpiryFeature |
      format::kTimelineFeature | format::kLongValuesFeature |
      format::kPositionsFeature;
  const FileName name = {FileRole::kLog, id.number};
  COPPICE_ASSIGN_OR_RETURN(
      auto file, folder.handle().Create(name.ToString(), PatternFor(folder)));
  absl::Cleanup on_failure = [&] { folder.Discard(name); };
  std::string header;
  format::AppendFileHeader(header, format::FileKind::kLog, id, kFeatures);
  COPPICE_RETURN_IF_ERROR(file->Append(header, {}));
  COPPICE_RETURN_IF_ERROR(file->Sync());
  std::move(on_failure).Cancel();
  return absl::WrapUnique(new LogWriter(std::move(file), id));
}

absl::StatusOr<std::unique_ptr<LogWriter>> LogWriter::OpenShared(
    const Folder& folder, format::FileId id) {
  const FileName name = {FileRole::kLog, id.number};
  auto file = folder.handle().OpenToAppend(name.ToString(), PatternFor(folder));
  COPPICE_RETURN_IF_ERROR(MissingIsDamage(folder.PathOf(name), file.status()));
  return absl::WrapUnique(new LogWriter(*std::move(file), id));
}

absl::Status LogWriter::CheckIsIn(const Folder& folder) const {
  COPPICE_RETURN_IF_ERROR(folder.handle().ConfirmLock());
  const FileName name = {FileRole::kLog, number_};
  const absl::StatusOr<Inode> found = folder.handle().InodeOf(name.ToString());
  if (found.ok() && *found == file_->inode()) return absl::OkStatus();
  if (!absl::IsNotFound(found.status()))
    COPPICE_RETURN_IF_ERROR(found.status());
  COPPICE_RETURN_IF_ERROR(folder.handle().CheckExists());
  return absl::FailedPreconditionError(
      absl::StrCat(folder.PathOf(name).string(),
                   ": the log was removed while the store was open"));
}

absl::Status LogWriter::Start(const format::LogStart& start) {
  COPPICE_DCHECK(!started());
  return AppendRecord(format::RecordKind::kStart, start.Encode());
}

absl::Status LogWriter::Append(const format::Batch& batch,
                               const format::LogContext& context) {
  COPPICE_DCHECK(started());
  if (context != end_.context) {
    COPPICE_RETURN_IF_ERROR(
        AppendRecord(format::RecordKind::kContext, context.Encode()));
    end_.context = context;
  }
  if (batch.resources != nullptr) return AppendWithTables(batch);
  return AppendRecord(format::RecordKind::kBatch, batch.bytes);
}

// A table goes before each of the first two batches that use it. Damage to one
// record then costs a repair one batch at most, as it does elsewhere.
absl::Status LogWriter::AppendWithTables(const format::Batch& batch) {
  constexpr int kCopies = 2;
  for (const auto& [id, table] : batch.resources->tables) {
    if (table_copies_[id] == kCopies) continue;
    COPPICE_RETURN_IF_ERROR(
        AppendRecord(format::RecordKind::kBatch, format::TableRecord(*table)));
  }
  COPPICE_RETURN_IF_ERROR(
      AppendRecord(format::RecordKind::kBatch, batch.bytes));
  // Only now do they count, since shared handles skip what no batch follows.
  for (const auto& [id, table] : batch.resources->tables)
    table_copies_[id] = std::min(table_copies_[id] + 1, kCopies);
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> LogWriter::BeginSync() {
  if (has_failed_append_) COPPICE_RETURN_IF_ERROR(DropFailedAppend());
  return end_.size == marked_size_ ? 0 : end_.size;
}

void LogWriter::EndSync(uint64_t length) {
  synced_bytes_ = length;
  const bool covers_all = length == end_.size;
  std::string payload;
  if (!covers_all) format::AppendVarint(payload, length);
  // The data is safe by now, so a disk too full for the mark is no failure.
  AppendRecord(format::RecordKind::kSyncMark, payload).IgnoreError();
  if (covers_all) marked_size_ = end_.size;
}

absl::Status LogWriter::Seal() {
  if (has_failed_append_) COPPICE_RETURN_IF_ERROR(DropFailedAppend());
  COPPICE_RETURN_IF_ERROR(file_->Sync());
  synced_bytes_ = end_.size;
  return absl::OkStatus();
}

inline absl::Status LogWriter::AppendRecord(format::RecordKind kind,
                                            std::string_view payload) {
  if (has_failed_append_) COPPICE_RETURN_IF_ERROR(DropFailedAppend());
  const format::RecordHeader header(kind, payload, {salt_, end_.size});
  absl::Status appended = file_->Append(header.bytes(), payload);
  if (appended.ok()) {
    end_.size += header.bytes().size() + payload.size();
  } else {
    DropFailedAppend().IgnoreError();
  }
  return appended;
}

absl::Status LogWriter::DropFailedAppend() {
  ++end_.cuts;
  absl::Status dropped = file_->DropFailedAppend();
  has_failed_append_ = !dropped.ok();
  return dropped;
}

}  // namespace coppice::engine
