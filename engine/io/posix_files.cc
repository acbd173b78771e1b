#include "engine/io/posix_files.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <utility>

#include "engine/io/mapped_log_file.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

class PwriteFile final : public WritableFile {
 public:
  explicit PwriteFile(Descriptor file) : file_(std::move(file)) {}

  absl::Status Append(std::string_view head, std::string_view tail) override {
    COPPICE_RETURN_IF_ERROR(file_.WriteAt(size_, head, tail));
    size_ += head.size() + tail.size();
    return absl::OkStatus();
  }

  absl::Status Sync() override { return file_.SyncData(); }
  Inode inode() const override { return file_.inode(); }

 private:
  Descriptor file_;
  uint64_t size_ = 0;
};

class PreadFile final : public ReadableFile {
 public:
  explicit PreadFile(Descriptor file) : file_(std::move(file)) {}

  absl::StatusOr<uint64_t> Size() override {
    COPPICE_ASSIGN_OR_RETURN(const struct stat status, file_.Stat());
    return status.st_size;
  }

  absl::Status Read(uint64_t offset, size_t size, std::string& out) override {
    out.resize(size);
    size_t filled = 0;
    while (filled < size) {
      const ssize_t count = Uninterrupted([&] {
        return pread(file_.number(), out.data() + filled, size - filled,
                     static_cast<off_t>(offset + filled));
      });
      if (count < 0) return file_.Error("read");
      if (count == 0) break;
      filled += count;
    }
    out.resize(filled);
    return absl::OkStatus();
  }

 private:
  Descriptor file_;
};

class Mapping final : public MappedFile {
 public:
  Mapping(void* address, size_t size, Inode inode)
      : address_(address), size_(size), inode_(inode) {}
  ~Mapping() override {
    if (size_ > 0) munmap(address_, size_);
  }

  std::string_view bytes() const override {
    return {static_cast<const char*>(address_), size_};
  }
  Inode inode() const override { return inode_; }

 private:
  void* address_;
  size_t size_;
  Inode inode_;
};

}  // namespace

std::unique_ptr<WritableFile> NewWritableFile(Descriptor file,
                                              WritePattern pattern) {
  if (pattern == WritePattern::kLog && MappedLogFile::IsSafeFor(file)) {
    return std::make_unique<MappedLogFile>(std::move(file));
  }
  return std::make_unique<PwriteFile>(std::move(file));
}

std::unique_ptr<ReadableFile> NewReadableFile(Descriptor file) {
  return std::make_unique<PreadFile>(std::move(file));
}

absl::StatusOr<std::unique_ptr<MappedFile>> NewMappedFile(
    const Descriptor& file) {
  const size_t size = file.opened_as().st_size;
  void* const address =
      size == 0 ? nullptr
                : mmap(nullptr, size, PROT_READ, MAP_SHARED, file.number(), 0);
  if (address == MAP_FAILED) return file.Error("map");
  return std::make_unique<Mapping>(address, size, file.inode());
}

absl::StatusOr<std::unique_ptr<ReadableFile>> OpenFileAt(const Path& path) {
  COPPICE_ASSIGN_OR_RETURN(Descriptor file, Descriptor::Open(path, O_RDONLY));
  return NewReadableFile(std::move(file));
}

absl::StatusOr<std::unique_ptr<MappedFile>> MapFileAt(const Path& path) {
  COPPICE_ASSIGN_OR_RETURN(const Descriptor file,
                           Descriptor::Open(path, O_RDONLY));
  return NewMappedFile(file);
}

}  // namespace coppice::engine
