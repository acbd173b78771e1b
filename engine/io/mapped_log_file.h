#ifndef COPPICE_ENGINE_IO_MAPPED_LOG_FILE_H_
#define COPPICE_ENGINE_IO_MAPPED_LOG_FILE_H_

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>

#include "engine/io/descriptor.h"
#include "engine/io/file_system.h"

namespace coppice::engine {

// Appends by copying into a shared mapping of preallocated space. That survives
// a killed process just as write() does, without a system call for each record.
class MappedLogFile final : public WritableFile {
 public:
  // Whether preallocation really reserves space on the file's file system.
  // Where it does not, a full disk would raise SIGBUS in place of an error.
  static bool IsSafeFor(const Descriptor& file);

  explicit MappedLogFile(Descriptor file) : file_(std::move(file)) {}
  ~MappedLogFile() override;

  absl::Status Append(std::string_view head, std::string_view tail) override;
  absl::Status Sync() override;

 private:
  // Reserves and maps the next stretch of the file, of at least `size_bytes`.
  absl::Status MoveWindow(size_t size_bytes);
  void Unmap();

  Descriptor file_;
  uint64_t size_ = 0;
  char* window_ = nullptr;  // Maps [window_begin_, window_end_) of the file.
  uint64_t window_begin_ = 0;
  uint64_t window_end_ = 0;
  bool window_is_huge_ = false;
  uint64_t synced_size_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_MAPPED_LOG_FILE_H_
