#include "engine/wal/log_scanner.h"

#include <algorithm>
#include <utility>

#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Reads start small and grow, since a poll often finds just one new record.
constexpr size_t kFirstReadBytes = format::kKiB;
constexpr size_t kBufferBytes = 128 * format::kKiB;
// This is more than a lost page.
constexpr size_t kZerosThatEndALog = 8 * format::kKiB;
constexpr size_t kScanBytes = 512;

// Most of a log's tail is preallocated zeros, so this has to be quick.
bool IsBlank(std::string_view bytes) {
  return bytes.empty() ||
         (bytes[0] == '\0' && bytes.starts_with(bytes.substr(1)));
}

}  // namespace

absl::StatusOr<LogScanner> LogScanner::Open(const Folder& folder,
                                            format::FileId id) {
  const FileName name = {FileRole::kLog, id.number};
  auto file = folder.handle().Open(name.ToString(), ReadPattern::kSequential);
  if (absl::IsNotFound(file.status())) {  // It may be in the history by now.
    file =
        folder.handle().Open(FileName{FileRole::kRetired, id.number}.ToString(),
                             ReadPattern::kSequential);
  }
  COPPICE_RETURN_IF_ERROR(MissingIsDamage(folder.PathOf(name), file.status()));
  return Open(*std::move(file), folder.PathOf(name), id);
}

absl::StatusOr<LogScanner> LogScanner::Open(std::unique_ptr<ReadableFile> file,
                                            Path path, format::FileId id) {
  LogScanner scanner;
  scanner.path_ = std::move(path);
  scanner.salt_ = id.Salt();
  scanner.file_ = std::move(file);
  COPPICE_ASSIGN_OR_RETURN(scanner.size_, scanner.file_->Size());
  return scanner;
}

absl::StatusOr<std::string_view> LogScanner::BytesAt(uint64_t offset,
                                                     size_t size) {
  if (offset >= size_) return std::string_view();
  size = std::min(size, size_ - offset);
  if (offset < buffer_offset_ ||
      offset + size > buffer_offset_ + buffer_.size()) {
    buffer_offset_ = offset;
    read_bytes_ = std::clamp(2 * read_bytes_, kFirstReadBytes, kBufferBytes);
    absl::Status read = file_->Read(
        offset, std::max(size, std::min(read_bytes_, size_ - offset)), buffer_);
    if (!read.ok()) {
      DropBuffer();
      return read;
    }
  }
  return std::string_view(buffer_).substr(offset - buffer_offset_, size);
}

absl::StatusOr<std::optional<format::Record>> LogScanner::RecordAt(
    uint64_t offset) {
  COPPICE_ASSIGN_OR_RETURN(const std::string_view header,
                           BytesAt(offset, format::kMaxRecordHeaderBytes));
  const std::optional<size_t> size = format::PeekRecordSize(header);
  if (!size || *size > size_ - offset) return std::nullopt;
  COPPICE_ASSIGN_OR_RETURN(const std::string_view bytes,
                           BytesAt(offset, *size));
  return format::ParseRecord(bytes, PositionOf(offset));
}

absl::StatusOr<std::optional<uint64_t>> LogScanner::FindRecord(
    uint64_t offset, uint64_t end, size_t max_bytes,
    std::optional<format::RecordKind> kind) {
  uint64_t zeros_from = offset;
  for (const uint64_t start = offset; offset < end;) {
    COPPICE_ASSIGN_OR_RETURN(const std::string_view bytes,
                             BytesAt(offset, kScanBytes));
    if (bytes.size() <= format::kChecksumBytes) break;
    if (IsBlank(bytes)) {  // No record's kind is zero.
      offset += bytes.size() - format::kChecksumBytes;
      if (stop_at_zeros_ && offset - zeros_from >= kZerosThatEndALog) break;
      continue;
    }
    const std::optional<size_t> size = format::PeekRecordSize(bytes);
    bool worth_checking = size && *size <= std::min(max_bytes, size_ - offset);
    if (worth_checking && *size > kScanBytes && offset != start) {
      COPPICE_ASSIGN_OR_RETURN(worth_checking, RecordMayEndAt(offset + *size));
    }
    if (worth_checking) {
      COPPICE_ASSIGN_OR_RETURN(const auto record, RecordAt(offset));
      if (record && kind.value_or(record->kind) == record->kind) return offset;
    }
    zeros_from = ++offset;
  }
  return std::nullopt;
}

absl::StatusOr<bool> LogScanner::RecordMayEndAt(uint64_t offset) {
  std::string bytes;
  COPPICE_RETURN_IF_ERROR(
      file_->Read(offset, format::kMaxRecordHeaderBytes, bytes));
  return bytes.size() < format::kMaxRecordHeaderBytes ||
         IsBlank(std::string_view(bytes).substr(format::kChecksumBytes)) ||
         format::PeekRecordSize(bytes).has_value();
}

absl::Status LogScanner::ForEachRecord(
    absl::FunctionRef<absl::Status(uint64_t, const format::Record&)> visit,
    uint64_t offset) {
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(const auto found,
                             FindRecord(offset, size_, size_));
    if (!found) return absl::OkStatus();
    COPPICE_ASSIGN_OR_RETURN(const auto record, RecordAt(*found));
    if (!record) return absl::OkStatus();
    offset = *found + record->stored_bytes;
    COPPICE_RETURN_IF_ERROR(visit(*found, *record));
  }
}

absl::StatusOr<uint64_t> LogScanner::CountUsedBytes(uint64_t offset) {
  uint64_t used = 0;
  for (uint64_t at = offset; at < size_; at += kZerosThatEndALog) {
    COPPICE_ASSIGN_OR_RETURN(const std::string_view bytes,
                             BytesAt(at, kZerosThatEndALog));
    if (!IsBlank(bytes)) {
      used = at + bytes.find_last_not_of('\0') + 1 - offset;
    } else if (stop_at_zeros_) {
      break;
    }
  }
  return used;
}

}  // namespace coppice::engine
