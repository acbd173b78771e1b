#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <system_error>
#include <utility>

#include "engine/io/descriptor.h"
#include "engine/io/file_system.h"
#include "engine/io/folder_lock.h"
#include "engine/io/mapped_log_file.h"
#include "format/status_macros.h"

namespace coppice::engine {
namespace {

class PlainFile final : public WritableFile {
 public:
  explicit PlainFile(Descriptor file) : file_(std::move(file)) {}

  absl::Status Append(std::string_view head, std::string_view tail) override {
    COPPICE_RETURN_IF_ERROR(file_.WriteAt(size_, head, tail));
    size_ += head.size() + tail.size();
    return absl::OkStatus();
  }

  absl::Status Sync() override { return file_.SyncData(); }

 private:
  Descriptor file_;
  uint64_t size_ = 0;
};

class PreadFile final : public ReadableFile {
 public:
  explicit PreadFile(Descriptor file) : file_(std::move(file)) {}

  absl::StatusOr<uint64_t> Size() override { return file_.Size(); }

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
  Mapping(void* address, const struct stat& status)
      : address_(address),
        size_(status.st_size),
        device_(status.st_dev),
        inode_(status.st_ino) {}
  ~Mapping() override {
    if (size_ > 0) munmap(address_, size_);
  }

  std::string_view bytes() const override {
    return {static_cast<const char*>(address_), size_};
  }

  bool IsAt(const Path& path) const override {
    struct stat status = {};
    return stat(path.c_str(), &status) == 0 && status.st_dev == device_ &&
           status.st_ino == inode_;
  }

 private:
  void* address_;
  size_t size_;
  dev_t device_;
  ino_t inode_;
};

absl::Status Check(int result, const Path& path, const char* action) {
  return result == 0 ? absl::OkStatus() : IoError(path, action, errno);
}

class Posix final : public FileSystem {
 public:
  absl::StatusOr<std::unique_ptr<WritableFile>> Create(
      const Path& path, WritePattern pattern) override {
    COPPICE_ASSIGN_OR_RETURN(Descriptor file,
                             Descriptor::Open(path, O_RDWR | O_CREAT | O_EXCL));
    if (pattern == WritePattern::kLog && MappedLogFile::IsSafeFor(file)) {
      return std::make_unique<MappedLogFile>(std::move(file));
    }
    return std::make_unique<PlainFile>(std::move(file));
  }

  absl::StatusOr<std::unique_ptr<ReadableFile>> Open(
      const Path& path) override {
    COPPICE_ASSIGN_OR_RETURN(Descriptor file, Descriptor::Open(path, O_RDONLY));
    return std::make_unique<PreadFile>(std::move(file));
  }

  absl::StatusOr<std::unique_ptr<MappedFile>> Map(const Path& path) override {
    COPPICE_ASSIGN_OR_RETURN(const Descriptor file,
                             Descriptor::Open(path, O_RDONLY));
    struct stat status = {};
    if (fstat(file.number(), &status) != 0) return file.Error("stat");
    const size_t size = status.st_size;
    void* const address = size == 0 ? nullptr
                                    : mmap(nullptr, size, PROT_READ, MAP_SHARED,
                                           file.number(), 0);
    if (address == MAP_FAILED) return file.Error("map");
    return std::make_unique<Mapping>(address, status);
  }

  absl::Status Overwrite(const Path& path, uint64_t offset,
                         std::string_view bytes) override {
    COPPICE_ASSIGN_OR_RETURN(const Descriptor file,
                             Descriptor::Open(path, O_WRONLY));
    COPPICE_RETURN_IF_ERROR(file.WriteAt(offset, bytes, {}));
    return file.SyncData();
  }

  absl::Status Rename(const Path& from, const Path& to) override {
    return Check(std::rename(from.c_str(), to.c_str()), from, "rename");
  }

  absl::Status Link(const Path& from, const Path& to) override {
    return Check(link(from.c_str(), to.c_str()), from, "link");
  }

  absl::Status Remove(const Path& path) override {
    return Check(std::remove(path.c_str()), path, "remove");
  }

  absl::Status CreateFolder(const Path& path) override {
    // Asks first, since mkdir() need not report that it exists before other
    // errors.
    if (access(path.c_str(), F_OK) == 0 || mkdir(path.c_str(), 0777) == 0 ||
        errno == EEXIST) {
      return absl::OkStatus();
    }
    return IoError(path, "create", errno);
  }

  absl::StatusOr<std::vector<std::string>> List(const Path& folder) override {
    std::vector<std::string> names;
    std::error_code error;
    for (std::filesystem::directory_iterator entry(folder, error), end;
         !error && entry != end; entry.increment(error)) {
      names.push_back(entry->path().filename().string());
    }
    if (error) return IoError(folder, "list", error.value());
    return names;
  }

  absl::Status SyncFolder(const Path& folder) override {
    // A store's ancestors may be unreadable, or on a read-only file system that
    // has no such call. Nothing can be done for those.
    const auto file = Descriptor::Open(folder, O_RDONLY | O_DIRECTORY);
    if (!file.ok()) {
      const bool forbidden =
          faccessat(AT_FDCWD, folder.c_str(), R_OK, AT_EACCESS) != 0 &&
          errno == EACCES;
      return forbidden ? absl::OkStatus() : file.status();
    }
    if (Uninterrupted([&file] { return fsync(file->number()); }) == 0 ||
        errno == EINVAL) {
      return absl::OkStatus();
    }
    return file->Error("sync");
  }

  absl::StatusOr<std::unique_ptr<FolderLock>> Lock(
      const Path& folder) override {
    return LockFolder(folder);
  }
};

}  // namespace

FileSystem& PosixFileSystem() {
  static auto* const kPosix = new Posix();
  return *kPosix;
}

}  // namespace coppice::engine
