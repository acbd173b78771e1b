#include "engine/io/posix_files.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "engine/io/host_limits.h"
#include "engine/io/mapped_log_file.h"
#include "engine/io/uninherited.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Calls request(offset, size) for pieces of a range, in whole pages. Linux cuts
// a request to read ahead down to the device's limit, which may be 128 KiB.
template <typename Request>
void ForEachPiece(uint64_t offset, uint64_t size, Request request) {
  constexpr uint64_t kPieceBytes = 128 * format::kKiB;
  const uint64_t end = offset + size;
  for (offset -= offset % PageBytes(); offset < end; offset += kPieceBytes) {
    request(offset, std::min(kPieceBytes, end - offset));
  }
}

// Reads until `size` bytes are there or the file ends, and returns how many.
// After an error it returns -1, with errno set.
ssize_t ReadFully(const Descriptor& file, uint64_t offset, char* out,
                  size_t size) {
  size_t filled = 0;
  while (filled < size) {
    const ssize_t count = Uninterrupted([&] {
      return pread(file.number(), out + filled, size - filled,
                   static_cast<off_t>(offset + filled));
    });
    if (count < 0) return count;
    if (count == 0) break;
    filled += count;
  }
  return static_cast<ssize_t>(filled);
}

class PwriteFile final : public WritableFile {
 public:
  explicit PwriteFile(Descriptor file) : file_(std::move(file)) {}

  absl::Status Append(std::string_view head, std::string_view tail) override {
    COPPICE_RETURN_IF_ERROR(file_.WriteAt(size_, head, tail));
    size_ += head.size() + tail.size();
    return absl::OkStatus();
  }

  absl::Status DropFailedAppend() override { return file_.Truncate(size_); }

  void SkipTo(uint64_t size) override { size_ = size; }

  absl::Status Sync() override { return file_.SyncData(); }
  void StartWriteback() override {
    sync_file_range(file_.number(), 0, 0, SYNC_FILE_RANGE_WRITE);
  }
  void DropFromCache() override {
    posix_fadvise(file_.number(), 0, 0, POSIX_FADV_DONTNEED);
  }
  Inode inode() const override { return file_.inode(); }

 private:
  Descriptor file_;
  uint64_t size_ = 0;
};

class PreadFile final : public ReadableFile {
 public:
  PreadFile(Descriptor file, ReadPattern pattern)
      : file_(std::move(file)), uncached_(pattern == ReadPattern::kUncached) {
    if (pattern == ReadPattern::kRandom) {
      posix_fadvise(file_.number(), 0, 0, POSIX_FADV_RANDOM);
    }
  }

  Inode inode() const override { return file_.inode(); }

  void Prefetch(uint64_t offset, uint64_t size) const override {
    ForEachPiece(offset, size, [this](uint64_t at, uint64_t bytes) {
      posix_fadvise(file_.number(), static_cast<off_t>(at),
                    static_cast<off_t>(bytes), POSIX_FADV_WILLNEED);
    });
  }

  bool IsCached(uint64_t offset) const override {
    char byte = 0;
    const iovec part = {&byte, 1};
    return preadv2(file_.number(), &part, 1, static_cast<off_t>(offset),
                   RWF_NOWAIT) >= 0 ||
           errno != EAGAIN;
  }

  absl::StatusOr<uint64_t> Size() override {
    COPPICE_ASSIGN_OR_RETURN(const struct stat status, file_.Stat());
    return status.st_size;
  }

  absl::Status Read(uint64_t offset, size_t size, std::string& out) override {
    if (uncached_ && ReadDirect(offset, size, out)) return absl::OkStatus();
    out.resize(size);
    const ssize_t count = ReadFully(file_, offset, out.data(), size);
    if (count < 0) return file_.Error("read");
    out.resize(count);
    return absl::OkStatus();
  }

 private:
  // Reads past the page cache. Returns false if that fails, as it does where
  // the file system cannot, or the offset is not aligned.
  bool ReadDirect(uint64_t offset, size_t size, std::string& out) {
    const size_t page = PageBytes();
    const size_t whole_pages = (size + page - 1) / page * page;
    // open(2) forbids reading in this way into private memory, such as the
    // heap, while another thread may fork.
    void* const buffer = mmap(nullptr, whole_pages, PROT_READ | PROT_WRITE,
                              MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (buffer == MAP_FAILED) return false;
    const absl::Cleanup unmap = [=] { munmap(buffer, whole_pages); };
    char* const bytes = static_cast<char*>(buffer);
    if (fcntl(file_.number(), F_SETFL, O_DIRECT) != 0) return false;
    const ssize_t count = ReadFully(file_, offset, bytes, whole_pages);
    fcntl(file_.number(), F_SETFL, 0);
    if (count < 0) return false;
    out.assign(bytes, std::min<size_t>(count, size));
    return true;
  }

  Descriptor file_;
  const bool uncached_;
};

class Mapping final : public MappedFile {
 public:
  Mapping(void* address, size_t size, Inode inode)
      : address_(address), size_(size), inode_(inode) {}
  ~Mapping() override {
    if (size_ > 0 && !fork_guard_.inherited()) munmap(address_, size_);
  }

  std::string_view bytes() const override {
    return {static_cast<const char*>(address_), size_};
  }
  Inode inode() const override { return inode_; }

  void Prefetch(uint64_t offset, uint64_t size) const override {
    ForEachPiece(offset, size, [this](uint64_t at, uint64_t bytes) {
      madvise(static_cast<char*>(address_) + at, bytes, MADV_WILLNEED);
    });
  }

  bool IsCached(uint64_t offset) const override {
    unsigned char state = 0;
    return mincore(static_cast<char*>(address_) + offset - offset % PageBytes(),
                   1, &state) != 0 ||
           (state & 1) != 0;
  }

 private:
  void* address_;
  size_t size_;
  Inode inode_;
  ForkGuard fork_guard_;
};

}  // namespace

std::unique_ptr<WritableFile> NewWritableFile(Descriptor file,
                                              WritePattern pattern) {
  if (pattern == WritePattern::kLog && MappedLogFile::IsSafeFor(file)) {
    return std::make_unique<MappedLogFile>(std::move(file));
  }
  return std::make_unique<PwriteFile>(std::move(file));
}

std::unique_ptr<ReadableFile> NewReadableFile(Descriptor file,
                                              ReadPattern pattern) {
  return std::make_unique<PreadFile>(std::move(file), pattern);
}

absl::StatusOr<std::unique_ptr<MappedFile>> NewMappedFile(
    const Descriptor& file, ReadPattern pattern) {
  const size_t size = file.opened_as().st_size;
  void* const address =
      size == 0 ? nullptr : MapUninherited(file.number(), 0, size, PROT_READ);
  if (address == MAP_FAILED) return file.Error("map");
  if (pattern == ReadPattern::kRandom) madvise(address, size, MADV_RANDOM);
  return std::make_unique<Mapping>(address, size, file.inode());
}

std::string ReadSystemFile(const Path& path) {
  const absl::StatusOr<Descriptor> file = Descriptor::Open(path, O_RDONLY);
  if (!file.ok()) return "";
  // Such a file does not tell its size.
  std::string text;
  size_t filled = 0;
  while (filled == text.size()) {
    text.resize(2 * filled + 4 * format::kKiB);
    const ssize_t count =
        ReadFully(*file, filled, text.data() + filled, text.size() - filled);
    if (count < 0) return "";
    filled += count;
  }
  text.resize(filled);
  return text;
}

absl::StatusOr<std::unique_ptr<ReadableFile>> OpenFileAt(const Path& path) {
  COPPICE_ASSIGN_OR_RETURN(Descriptor file, Descriptor::Open(path, O_RDONLY));
  return NewReadableFile(std::move(file), ReadPattern::kSequential);
}

absl::StatusOr<std::unique_ptr<MappedFile>> MapFileAt(const Path& path) {
  COPPICE_ASSIGN_OR_RETURN(const Descriptor file,
                           Descriptor::Open(path, O_RDONLY));
  return NewMappedFile(file, ReadPattern::kSequential);
}

}  // namespace coppice::engine
