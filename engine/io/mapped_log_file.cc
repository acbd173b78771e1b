#include "engine/io/mapped_log_file.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/mman.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <tuple>

#include "format/limits.h"
#include "format/status_macros.h"

namespace coppice::engine {
namespace {

// The window grows with the log, so that a small store stays small.
constexpr uint64_t kMinWindowBytes = 64 * format::kKiB;
constexpr uint64_t kMaxWindowBytes = 4 * format::kMiB;

// From here on one system call is cheaper than the page faults.
constexpr size_t kDirectWriteBytes = 16 * format::kKiB;

bool Reserve(const Descriptor& file, uint64_t begin, uint64_t end) {
  return Uninterrupted([&] {
           return fallocate(file.number(), 0, static_cast<off_t>(begin),
                            static_cast<off_t>(end - begin));
         }) == 0;
}

}  // namespace

bool MappedLogFile::IsSafeFor(const Descriptor& file) {
  struct statfs info = {};
  if (fstatfs(file.number(), &info) != 0) return false;
  // ext2 and ext3 share ext4's magic number, but fail to preallocate.
  return (info.f_type == EXT4_SUPER_MAGIC || info.f_type == XFS_SUPER_MAGIC ||
          info.f_type == TMPFS_MAGIC) &&
         Reserve(file, 0, 1);
}

MappedLogFile::~MappedLogFile() {
  Unmap();
  // Only tidies: readers ignore trailing zeros.
  std::ignore = ftruncate(file_.number(), static_cast<off_t>(size_));
}

absl::Status MappedLogFile::Append(std::string_view head,
                                   std::string_view tail) {
  const size_t bytes = head.size() + tail.size();
  if (bytes >= kDirectWriteBytes) {
    COPPICE_RETURN_IF_ERROR(file_.WriteAt(size_, head, tail));
  } else {
    if (size_ + bytes > window_end_) COPPICE_RETURN_IF_ERROR(MoveWindow(bytes));
    char* const target = window_ + (size_ - window_begin_);
    std::copy(tail.begin(), tail.end(),
              std::copy(head.begin(), head.end(), target));
  }
  size_ += bytes;
  return absl::OkStatus();
}

absl::Status MappedLogFile::MoveWindow(size_t size_bytes) {
  const auto page_bytes = static_cast<uint64_t>(sysconf(_SC_PAGESIZE));
  const auto page_end = [page_bytes](uint64_t offset) {
    return (offset + page_bytes - 1) / page_bytes * page_bytes;
  };
  const uint64_t begin = size_ - size_ % page_bytes;
  uint64_t end =
      page_end(size_ + std::clamp(size_, kMinWindowBytes, kMaxWindowBytes));
  if (!Reserve(file_, begin, end)) {
    end = page_end(size_ + size_bytes);  // The disk may still have that much.
    if (!Reserve(file_, begin, end)) return file_.Error("extend");
  }
  void* const window =
      mmap(nullptr, end - begin, PROT_READ | PROT_WRITE, MAP_SHARED,
           file_.number(), static_cast<off_t>(begin));
  if (window == MAP_FAILED) return file_.Error("map");
  const uint64_t previous_begin = window_begin_;
  Unmap();
  window_ = static_cast<char*>(window);
  window_begin_ = begin;
  window_end_ = end;
  // Starts writing the finished part back, so that the sync which ends the log
  // has little left to wait for. That sync still reports any failure.
  if (begin > previous_begin) {
    sync_file_range(file_.number(), static_cast<off_t>(previous_begin),
                    static_cast<off_t>(begin - previous_begin),
                    SYNC_FILE_RANGE_WRITE);
  }
  return absl::OkStatus();
}

void MappedLogFile::Unmap() {
  if (window_ != nullptr) munmap(window_, window_end_ - window_begin_);
}

}  // namespace coppice::engine
