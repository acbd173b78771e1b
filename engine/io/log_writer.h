#ifndef COPPICE_ENGINE_IO_LOG_WRITER_H_
#define COPPICE_ENGINE_IO_LOG_WRITER_H_

#include <cstdint>
#include <memory>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "format/base/file_header.h"
#include "format/log_record.h"

namespace coppice::engine {

// One thread at a time. It stays usable after a failed Append(), but must be
// dropped after a failed sync.
class LogWriter {
 public:
  // Leaves a synced log with no records, or no file.
  static absl::StatusOr<std::unique_ptr<LogWriter>> Create(const Folder& folder,
                                                           format::FileId id);

  uint64_t number() const { return number_; }
  Inode inode() const { return file_->inode(); }
  // As of the last Sync() or Seal().
  uint64_t synced_bytes() const { return synced_bytes_; }

  // Comes first, and once.
  absl::Status Start(const format::LogStart& start) {
    return AppendRecord(format::RecordKind::kStart, start.Encode());
  }

  absl::Status Append(std::string_view batch);

  // Syncs, and leaves a mark that lets recovery tell damage from a torn tail.
  absl::Status Sync();

  // Syncs and leaves no mark: the manifest is to record the length.
  absl::Status Seal();

 private:
  LogWriter(std::unique_ptr<WritableFile> file, format::FileId id)
      : file_(std::move(file)), number_(id.number), salt_(id.Salt()) {}

  absl::Status AppendRecord(format::RecordKind kind, std::string_view payload);

  std::unique_ptr<WritableFile> file_;
  uint64_t number_;
  uint64_t salt_;
  uint64_t size_ = format::kFileHeaderBytes;
  uint64_t synced_bytes_ = 0;
  uint64_t marked_size_ = 0;  // Where the last sync mark ends.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_LOG_WRITER_H_
