#ifndef COPPICE_ENGINE_WAL_LOG_SCANNER_H_
#define COPPICE_ENGINE_WAL_LOG_SCANNER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "format/base/checksum.h"
#include "format/base/file_header.h"
#include "format/log_record.h"

namespace coppice::engine {

// Finds the intact records in one log file, at any offset, and leaves it to the
// caller to judge what lies between them. It reads through a small buffer and
// never maps the file, which a writer may be truncating. Errors name the file.
class LogScanner {
 public:
  // Neither looks at the file's header. A missing file is DataLoss.
  static absl::StatusOr<LogScanner> Open(const Folder& folder,
                                         format::FileId id);
  static absl::StatusOr<LogScanner> Open(std::unique_ptr<ReadableFile> file,
                                         Path path, format::FileId id);

  const Path& path() const { return path_; }
  // Returns the file's size when it was opened. Nothing past that is read.
  uint64_t size() const { return size_; }
  format::FilePosition PositionOf(uint64_t offset) const {
    return {salt_, offset};
  }

  // What these two return lasts until the next call. BytesAt() gives less at
  // the end of the file, and RecordAt() nothing unless an intact record starts
  // there.
  absl::StatusOr<std::string_view> BytesAt(uint64_t offset, size_t size);
  absl::StatusOr<std::optional<format::Record>> RecordAt(uint64_t offset);

  // Returns the offset of the first intact record that starts in [offset, end),
  // is stored in at most `max_bytes`, and is of this `kind` if one is given.
  absl::StatusOr<std::optional<uint64_t>> FindRecord(
      uint64_t offset, uint64_t end, size_t max_bytes,
      std::optional<format::RecordKind> kind = {});

  // Calls visit(offset, record) for each intact record from `offset` on,
  // passing over damage.
  absl::Status ForEachRecord(
      absl::FunctionRef<absl::Status(uint64_t, const format::Record&)> visit,
      uint64_t offset = format::kFileHeaderBytes);

  // Returns whether a record could end at `offset`, because a record header or
  // the end of the log is there. Noise often looks like the header of a long
  // record, and this test spares most of those a checksum.
  absl::StatusOr<bool> RecordMayEndAt(uint64_t offset);

  // Returns how many bytes follow `offset`, without the zeros at the end.
  absl::StatusOr<uint64_t> CountUsedBytes(uint64_t offset);

  // Makes FindRecord() and CountUsedBytes() take the first long stretch of
  // zeros for the end of the file. Damage could hide records behind one, but a
  // reader that polls cannot afford to search all the preallocated space each
  // time.
  void StopAtZeros() { stop_at_zeros_ = true; }

  // Gives up the memory that the last result points into, and sets its size.
  std::shared_ptr<const void> TakeBuffer(size_t& size_bytes) {
    size_bytes = buffer_.capacity();
    return std::make_shared<std::string>(std::exchange(buffer_, {}));
  }

  // Makes the next call read the file again.
  void DropBuffer() { buffer_.clear(); }
  // The same, for a file that is known to have grown to this size.
  void GrowTo(uint64_t size) {
    size_ = size;
    read_bytes_ = size;
    DropBuffer();
  }

 private:
  LogScanner() = default;

  Path path_;
  std::unique_ptr<ReadableFile> file_;
  uint64_t salt_ = 0;
  uint64_t size_ = 0;
  std::string buffer_;
  uint64_t buffer_offset_ = 0;
  size_t read_bytes_ = 0;  // The size of the last read.
  bool stop_at_zeros_ = false;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WAL_LOG_SCANNER_H_
