#ifndef COPPICE_ENGINE_IO_LOG_WRITER_H_
#define COPPICE_ENGINE_IO_LOG_WRITER_H_

#include <cstdint>
#include <memory>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "format/file_header.h"
#include "format/log_record.h"

namespace coppice::engine {

// One thread at a time. It stays usable after a failed Append(), but must be
// dropped after a failed sync.
class LogWriter {
 public:
  // Leaves an empty, synced log, or no file.
  static absl::StatusOr<std::unique_ptr<LogWriter>> Create(
      const Folder& folder, format::FileId id, uint64_t first_sequence);

  absl::Status Append(std::string_view batch);

  // Syncs, and leaves a mark that lets recovery tell damage from a torn tail.
  absl::Status Sync();

  // Syncs for the last time. Returns the length, for the manifest.
  absl::StatusOr<uint64_t> Seal();

 private:
  LogWriter(std::unique_ptr<WritableFile> file, uint64_t salt)
      : file_(std::move(file)), salt_(salt) {}

  absl::Status AppendRecord(format::RecordKind kind, std::string_view payload);

  std::unique_ptr<WritableFile> file_;
  uint64_t salt_;
  uint64_t size_ = format::kFileHeaderBytes;
  uint64_t marked_size_ = 0;  // Where the last sync mark ends.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_LOG_WRITER_H_
