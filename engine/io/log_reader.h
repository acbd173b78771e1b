#ifndef COPPICE_ENGINE_IO_LOG_READER_H_
#define COPPICE_ENGINE_IO_LOG_READER_H_

#include <cstdint>
#include <optional>
#include <utility>

#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "engine/io/log_scanner.h"
#include "format/base/file_header.h"
#include "format/log_record.h"
#include "format/operation.h"

namespace coppice::engine {

// Reads a log's batches in order, and tells a torn tail from damage.
class LogReader {
 public:
  // Checks the header, which was synced before the manifest named the log, and
  // reads the start record. `resume_at` is zero or an earlier offset().
  static absl::StatusOr<LogReader> Open(const Folder& folder, uint64_t store_id,
                                        format::LogMetadata log,
                                        uint64_t resume_at = 0);

  const format::LogMetadata& listing() const { return log_; }
  // Nothing if the log had not started when it was opened. It then stays empty.
  const std::optional<format::LogStart>& start() const { return start_; }
  uint64_t offset() const { return offset_; }

  // Nothing at the end. The batch lasts until the next call.
  absl::StatusOr<std::optional<format::Batch>> Next();

  // After the end: the size of the torn tail that was dropped, if any.
  absl::StatusOr<uint64_t> DroppedBytes();

  // Whether its seal or a mark shows that something past offset() was synced.
  absl::StatusOr<bool> IsSyncedFurtherOn();
  // Names the file and offset().
  absl::Status Damage(const char* problem) const;

 private:
  LogReader(LogScanner scanner, format::LogMetadata log)
      : scanner_(std::move(scanner)), log_(log) {}

  // The record at offset_; nothing at the end of the log.
  absl::StatusOr<std::optional<format::Record>> ReadRecord();

  LogScanner scanner_;
  format::LogMetadata log_;
  std::optional<format::LogStart> start_;
  uint64_t offset_ = format::kFileHeaderBytes;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_LOG_READER_H_
