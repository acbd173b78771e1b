#ifndef COPPICE_ENGINE_IO_LOG_READER_H_
#define COPPICE_ENGINE_IO_LOG_READER_H_

#include <cstdint>
#include <optional>
#include <utility>

#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "engine/io/log_scanner.h"
#include "format/file_header.h"
#include "format/log_record.h"
#include "format/operation.h"

namespace coppice::engine {

// Reads a log's batches in order, and tells a torn tail from damage.
class LogReader {
 public:
  // Checks the header and the start record, which were synced before the
  // manifest named the log. `resume_at` is zero or an earlier offset().
  static absl::StatusOr<LogReader> Open(const Folder& folder, uint64_t store_id,
                                        format::LogListing log,
                                        uint64_t resume_at = 0);

  uint64_t first_sequence() const { return first_sequence_; }
  uint64_t offset() const { return offset_; }

  // DataLoss unless the log starts right after this write.
  absl::Status ExpectToFollow(uint64_t sequence) const;

  // Nothing at the end. The batch lasts until the next call.
  absl::StatusOr<std::optional<format::Batch>> Next();

  // After the end: the size of the torn tail that was dropped, if any.
  absl::StatusOr<uint64_t> DroppedBytes();

 private:
  LogReader(LogScanner scanner, format::LogListing log)
      : scanner_(std::move(scanner)), log_(log) {}

  // The record at offset_; nothing at the end of the log.
  absl::StatusOr<std::optional<format::Record>> ReadRecord();
  absl::Status Damage(const char* problem) const;

  LogScanner scanner_;
  format::LogListing log_;
  uint64_t first_sequence_ = 0;
  uint64_t offset_ = format::kFileHeaderBytes;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_LOG_READER_H_
