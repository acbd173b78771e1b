#ifndef COPPICE_ENGINE_IO_LOG_SCANNER_H_
#define COPPICE_ENGINE_IO_LOG_SCANNER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "format/base/file_header.h"
#include "format/log_record.h"

namespace coppice::engine {

// Finds records in a log through a small buffer. It never maps the file, which
// a writer may be trimming. Errors name the file.
class LogScanner {
 public:
  // Neither looks at the file's header. A missing file is DataLoss.
  static absl::StatusOr<LogScanner> Open(const Folder& folder,
                                         format::FileId id);
  static absl::StatusOr<LogScanner> Open(std::unique_ptr<ReadableFile> file,
                                         Path path, format::FileId id);

  const Path& path() const { return path_; }
  // As of Open().
  uint64_t size() const { return size_; }

  // Results last until the next call.
  absl::StatusOr<std::string_view> BytesAt(uint64_t offset, size_t size);
  absl::StatusOr<std::optional<format::Record>> RecordAt(uint64_t offset);

  // The offset of the first intact record at or after `offset` that is stored
  // in at most `max_bytes`.
  absl::StatusOr<std::optional<uint64_t>> FindRecord(
      uint64_t offset, size_t max_bytes,
      std::optional<format::RecordKind> kind = {});

  // Calls visit(offset, record) for each intact record, passing over damage.
  absl::Status ForEachRecord(
      absl::FunctionRef<absl::Status(uint64_t, const format::Record&)> visit);

  // How many bytes follow `offset`, not counting zeros at the end of the file.
  absl::StatusOr<uint64_t> CountUsedBytes(uint64_t offset);

  // Makes the next call read the file again.
  void ForgetBuffer() { buffer_.clear(); }

 private:
  LogScanner() = default;

  // Whether a header or the log's end is there. Noise often looks like the
  // header of a long record, and this spares most of those a checksum.
  absl::StatusOr<bool> MayFollowRecord(uint64_t offset);

  Path path_;
  std::unique_ptr<ReadableFile> file_;
  uint64_t salt_ = 0;
  uint64_t size_ = 0;
  std::string buffer_;
  uint64_t buffer_offset_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_LOG_SCANNER_H_
