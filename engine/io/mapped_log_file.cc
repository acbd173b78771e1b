#include "engine/io/mapped_log_file.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/mman.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <system_error>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "engine/io/host_limits.h"
#include "engine/io/posix_files.h"
#include "engine/io/uninherited.h"
#include "format/base/append_buffer.h"
#include "format/base/check.h"
#include "format/base/file_header.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// The window grows with the log, so that a small store stays small.
constexpr uint64_t kMinWindowBytes = 64 * format::kKiB;
constexpr uint64_t kMaxWindowBytes = 2 * format::kMiB;
// A burst begins after this much, and then this much is made ready at a time.
constexpr uint64_t kReadyBytes = 512 * format::kKiB;

// For a record of this size, one system call is cheaper than the page faults.
constexpr size_t kDirectWriteBytes = 16 * format::kKiB;

uint64_t RoundUp(uint64_t offset, uint64_t unit) {
  return (offset + unit - 1) / unit * unit;
}

// Allocates the file's blocks in [begin, end).
absl::Status Reserve(const Descriptor& file, uint64_t begin, uint64_t end) {
  if (end > FileSizeLimit()) return IoError(file.path(), "extend", EFBIG);
  const int result = Uninterrupted([&] {
    return fallocate(file.number(), 0, static_cast<off_t>(begin),
                     static_cast<off_t>(end - begin));
  });
  return result == 0 ? absl::OkStatus() : file.Error("extend");
}

// Whether the ext4 on this device starts a journal transaction in a page fault,
// which fails once the file system has shut down. It does so with DAX, and
// without delayed allocation, which data=journal also turns off. If the kernel
// does not tell, as in a chroot without /sys, it is assumed to.
bool JournalsPageFaults(dev_t device) {
  std::error_code error;
  const Path name = std::filesystem::read_symlink(
      absl::StrCat("/sys/dev/block/", major(device), ":", minor(device)),
      error);
  if (error) return true;
  const std::string options =  // One on each line.
      ReadSystemFile("/proc/fs/ext4" / name.filename() / "options");
  return options.empty() || absl::StrContains(options, "\nnodelalloc\n") ||
         absl::StrContains(options, "\ndax=always\n");
}

}  // namespace

bool MappedLogFile::IsSafeFor(const Descriptor& file) {
  struct statfs info = {};
  if (fstatfs(file.number(), &info) != 0) return false;
  const bool safe = info.f_type == TMPFS_MAGIC ||
                    (info.f_type == EXT4_SUPER_MAGIC &&
                     !JournalsPageFaults(file.opened_as().st_dev));
  // ext2 and ext3 share ext4's magic number, but fail to preallocate.
  return safe && Reserve(file, 0, 1).ok();
}

MappedLogFile::~MappedLogFile() {
  Unmap();
  if (is_shared_ || !StartsAsWritten()) return;
  // This only gives space back, so it may fail: readers ignore trailing zeros.
  file_.Truncate(size_).IgnoreError();
}

absl::Status MappedLogFile::Append(std::string_view head,
                                   std::string_view tail) {
  if (has_unseen_sync_.load(std::memory_order_relaxed)) FollowSync();
  const size_t bytes = head.size() + tail.size();
  if (bytes >= kDirectWriteBytes) {
    COPPICE_RETURN_IF_ERROR(file_.WriteAt(size_, head, tail));
  } else {
    if (size_ + bytes > ready_end_) COPPICE_RETURN_IF_ERROR(MakeReady(bytes));
    COPPICE_DCHECK(window_ != nullptr && window_begin_ <= size_ &&
                   size_ + bytes <= window_end_);
    char* const target = window_ + (size_ - window_begin_);
    format::CopyBytes(format::CopyBytes(target, head), tail);
  }
  if (size_ == 0) header_ = head;
  size_ += bytes;
  return absl::OkStatus();
}

absl::Status MappedLogFile::DropFailedAppend() {
  Unmap();
  return file_.Truncate(size_);
}

absl::Status MappedLogFile::Sync() {
  // On Linux this covers what was written through the mapping.
  COPPICE_RETURN_IF_ERROR(file_.SyncData());
  has_unseen_sync_ = true;
  return absl::OkStatus();
}

void MappedLogFile::FollowSync() {
  has_unseen_sync_ = false;
  synced_size_ = size_;
  if (in_burst_) {
    // More syncs are likely, and each would write a whole large folio. Dropping
    // them from the cache lets single pages take their place.
    Unmap();
    posix_fadvise(file_.number(), static_cast<off_t>(window_begin_), 0,
                  POSIX_FADV_DONTNEED);
  }
}

absl::Status MappedLogFile::MakeReady(size_t size_bytes) {
  // These two take about as long as each other, so one put gets only one.
  if (size_ + size_bytes > window_end_) {
    COPPICE_RETURN_IF_ERROR(MoveWindow(size_bytes));
  } else {
    WriteBack();
  }
  if (!in_burst_) {
    ready_end_ = window_end_;
    return absl::OkStatus();
  }
  // One write puts the pages in the cache as one large folio, where the file
  // system has those. If either call fails, page faults do its work.
  static char zeros[kReadyBytes];
  const uint64_t begin = RoundUp(size_, kReadyBytes);
  ready_end_ = RoundUp(size_ + size_bytes, kReadyBytes);
  if (begin == ready_end_) return absl::OkStatus();
  file_.WriteAt(begin, {zeros, kReadyBytes}, {}).IgnoreError();
  madvise(window_ + (begin - window_begin_), kReadyBytes, MADV_POPULATE_WRITE);
  return absl::OkStatus();
}

absl::Status MappedLogFile::MoveWindow(size_t size_bytes) {
  bool in_burst = size_ - synced_size_ >= kReadyBytes / 2;
  const uint64_t page_bytes = PageBytes();
  const uint64_t unit = in_burst ? kReadyBytes : page_bytes;
  const uint64_t begin = size_ - size_ % unit;
  uint64_t end =
      RoundUp(size_ + std::clamp(size_, kMinWindowBytes,
                                 kMaxWindowBytes / (in_burst ? 1 : 2)),
              unit);
  if (!Reserve(file_, begin, end).ok()) {
    // The disk and the file size limit may still leave room for this record.
    in_burst = false;
    end = std::clamp(FileSizeLimit(), size_ + size_bytes,
                     RoundUp(size_ + size_bytes, page_bytes));
    COPPICE_RETURN_IF_ERROR(Reserve(file_, begin, end));
  }
  void* const window = MapUninherited(file_.number(), static_cast<off_t>(begin),
                                      end - begin, PROT_READ | PROT_WRITE);
  if (window == MAP_FAILED) return file_.Error("map");
  madvise(window, end - begin, MADV_RANDOM);
  Unmap();
  window_ = static_cast<char*>(window);
  window_begin_ = begin;
  window_end_ = end;
  in_burst_ = in_burst;
  return absl::OkStatus();
}

void MappedLogFile::WriteBack() {
  // The log starts with small pages, which would take a put too long to send.
  const uint64_t begin = std::max(written_back_, kReadyBytes);
  written_back_ = std::min(begin + kMaxWindowBytes / 2, window_begin_);
  if (written_back_ <= begin) return;
  // The sync that ends the log then has little left to wait for. That sync
  // still reports any failure.
  sync_file_range(file_.number(), static_cast<off_t>(begin),
                  static_cast<off_t>(written_back_ - begin),
                  SYNC_FILE_RANGE_WRITE);
  // What has reached the disk by now is read again only after a crash. Its
  // pages serve the next windows, and push no segment out of the cache.
  if (begin >= kMaxWindowBytes && !is_shared_) {
    posix_fadvise(file_.number(), static_cast<off_t>(begin - kMaxWindowBytes),
                  static_cast<off_t>(written_back_ - begin),
                  POSIX_FADV_DONTNEED);
  }
}

bool MappedLogFile::StartsAsWritten() const {
  std::array<char, format::kFileHeaderBytes> start = {};
  const ssize_t count = pread(file_.number(), start.data(), start.size(), 0);
  return count >= 0 &&
         header_.starts_with(std::string_view(start.data(), count));
}

void MappedLogFile::Unmap() {
  if (window_ != nullptr) munmap(window_, window_end_ - window_begin_);
  window_ = nullptr;
  ready_end_ = window_end_ = window_begin_;
  in_burst_ = false;
}

}  // namespace coppice::engine
