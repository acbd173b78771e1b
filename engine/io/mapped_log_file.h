#ifndef COPPICE_ENGINE_IO_MAPPED_LOG_FILE_H_
#define COPPICE_ENGINE_IO_MAPPED_LOG_FILE_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include "engine/io/descriptor.h"
#include "engine/io/file_system.h"

namespace coppice::engine {

// A log file that is appended to by copying into a shared mapping. The bytes
// are in the page cache as soon as they are copied, so they survive a killed
// process just as after write(), but a record costs no system call.
//
// Only a window of the file is mapped, and its blocks are allocated first:
//
//   | records             | records | zeros |
//                         ^ window_begin_   ^ window_end_
//                                   ^ size_
//
// When a record does not fit, the window moves on. The zeros stay after a
// crash, and readers take them for the end of the log.
//
// Page faults are much of the cost of an unsynced write. So in a burst, which
// is a long stretch without a sync, the window's pages are made ready many at a
// time. Huge pages would do that too, but on a virtual machine the first touch
// of one can hold up a put for 10 ms.
class MappedLogFile final : public WritableFile {
 public:
  // Whether a write to preallocated space is sure to succeed on the file's file
  // system. A page fault has no way to report an error but SIGBUS, so only ext4
  // and tmpfs qualify. On XFS and Btrfs a copy of the file may come to share
  // its blocks, after which a write needs space again; XFS also fails every
  // fault once it has shut down.
  static bool IsSafeFor(const Descriptor& file);

  explicit MappedLogFile(Descriptor file) : file_(std::move(file)) {}
  ~MappedLogFile() override;

  absl::Status Append(std::string_view head, std::string_view tail) override;
  absl::Status DropFailedAppend() override;
  void SkipTo(uint64_t size) override {
    size_ = size;
    is_shared_ = true;
  }
  absl::Status Sync() override;
  Inode inode() const override { return file_.inode(); }

 private:
  // Moves ready_end_ on, so that there is room for `size_bytes` more.
  absl::Status MakeReady(size_t size_bytes);
  // Starts writing back what lies before the window.
  void WriteBack();
  // Allocates and maps a new window, with room for `size_bytes` more.
  absl::Status MoveWindow(size_t size_bytes);
  void Unmap();
  // Adapts the window to a sync, in the thread that appends.
  void FollowSync();
  // Returns false if another program has written over the file, as `cp` does.
  bool StartsAsWritten() const;

  Descriptor file_;
  uint64_t size_ = 0;
  std::string header_;      // What the first Append() wrote.
  char* window_ = nullptr;  // Maps [window_begin_, window_end_) of the file.
  uint64_t window_begin_ = 0;
  uint64_t window_end_ = 0;
  uint64_t ready_end_ = 0;  // Up to here, an append is only a copy.
  uint64_t written_back_ = 0;
  bool in_burst_ = false;
  bool is_shared_ = false;  // Whether others write and read it too.
  uint64_t synced_size_ = 0;
  std::atomic<bool> has_unseen_sync_ = false;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_MAPPED_LOG_FILE_H_
