// Folders on the real disk, through openat() and its kin.

#include <dirent.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <cstdio>
#include <mutex>
#include <set>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "engine/io/descriptor.h"
#include "engine/io/file_system.h"
#include "engine/io/posix_files.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

constexpr int kFolderFlags = O_RDONLY | O_DIRECTORY;

// The descriptors of all open folders. A lock lasts until every copy of its
// descriptor is closed, so a forked child closes its copies. Otherwise it would
// keep the stores locked after its parent's death.
struct OpenFolders {
  static OpenFolders& Get() {
    static auto* const kOpen = new OpenFolders();
    [[maybe_unused]] static const int kRegistered = pthread_atfork(
        [] { kOpen->mutex.lock(); }, [] { kOpen->mutex.unlock(); },
        [] {
          for (Descriptor* folder : kOpen->folders) close(folder->Release());
          kOpen->folders.clear();
          kOpen->mutex.unlock();
        });
    return *kOpen;
  }

  std::mutex mutex;  // Held across fork(), which annotations cannot express.
  std::set<Descriptor*> folders;
};

// Returns zero or errno.
int SyncFolder(int descriptor) {
  if (Uninterrupted([descriptor] { return fsync(descriptor); }) == 0) return 0;
  // Some file systems have no way to sync a folder.
  return errno == EINVAL ? 0 : errno;
}

class PosixFolder final : public FolderHandle,
                          public std::enable_shared_from_this<PosixFolder> {
 public:
  // Makes a handle of the descriptor that `open` returns. No fork() can come
  // between the opening and its entry in OpenFolders.
  template <typename Opener>
  static absl::StatusOr<std::shared_ptr<FolderHandle>> From(Opener open) {
    std::shared_ptr<PosixFolder> handle;  // Its destructor takes the lock.
    OpenFolders& all = OpenFolders::Get();
    const std::lock_guard lock(all.mutex);
    COPPICE_ASSIGN_OR_RETURN(Descriptor folder, open());
    handle = std::make_shared<PosixFolder>(std::move(folder));
    all.folders.insert(&handle->folder_);
    return handle;
  }

  explicit PosixFolder(Descriptor folder) : folder_(std::move(folder)) {}

  ~PosixFolder() override {
    OpenFolders& all = OpenFolders::Get();
    const std::lock_guard lock(all.mutex);
    all.folders.erase(&folder_);
  }

  const Path& path() const override { return folder_.path(); }

  absl::StatusOr<std::unique_ptr<WritableFile>> Create(
      const std::string& name, WritePattern pattern) override {
    absl::StatusOr<Descriptor> file =
        folder_.OpenChild(name, O_RDWR | O_CREAT | O_EXCL);
    // A file that is to be created can only be "not found" in a removed folder.
    if (absl::IsNotFound(file.status())) return FolderRemovedError(path());
    COPPICE_RETURN_IF_ERROR(file.status());
    return NewWritableFile(*std::move(file), pattern);
  }

  absl::StatusOr<std::unique_ptr<ReadableFile>> Open(
      const std::string& name, ReadPattern pattern) override {
    COPPICE_ASSIGN_OR_RETURN(Descriptor file,
                             folder_.OpenChild(name, O_RDONLY));
    return NewReadableFile(std::move(file), pattern);
  }

  absl::StatusOr<std::unique_ptr<MappedFile>> Map(
      const std::string& name) override {
    COPPICE_ASSIGN_OR_RETURN(const Descriptor file,
                             folder_.OpenChild(name, O_RDONLY));
    return NewMappedFile(file, ReadPattern::kRandom);
  }

  absl::StatusOr<Inode> InodeOf(const std::string& name) override {
    // Each sync of the log comes here. Asking for a file's times would make
    // Linux update them at its next write, and the next sync then takes half as
    // long again. Only statx() can leave them out, but a sandbox may not allow
    // it.
    struct statx brief = {};
    if (statx(number(), name.c_str(), 0, STATX_INO, &brief) == 0 &&
        (brief.stx_mask & STATX_INO) != 0) {
      return Inode{.device = makedev(brief.stx_dev_major, brief.stx_dev_minor),
                   .number = brief.stx_ino};
    }
    struct stat status = {};
    COPPICE_RETURN_IF_ERROR(
        Check(fstatat(number(), name.c_str(), &status, 0), name, "stat"));
    return InodeIn(status);
  }

  absl::Status Overwrite(const std::string& name, uint64_t offset,
                         std::string_view bytes) override {
    COPPICE_ASSIGN_OR_RETURN(const Descriptor file,
                             folder_.OpenChild(name, O_WRONLY));
    COPPICE_RETURN_IF_ERROR(file.WriteAt(offset, bytes, {}));
    return file.SyncData();
  }

  absl::Status Rename(const std::string& from, const std::string& to) override {
    return Check(renameat(number(), from.c_str(), number(), to.c_str()), from,
                 "rename");
  }

  absl::Status Link(FolderHandle& source, const std::string& name) override {
    return Check(linkat(static_cast<PosixFolder&>(source).number(),
                        name.c_str(), number(), name.c_str(), 0),
                 name, "link");
  }

  absl::Status Remove(const std::string& name) override {
    return Check(unlinkat(number(), name.c_str(), 0), name, "remove");
  }

  absl::StatusOr<std::shared_ptr<FolderHandle>> CreateSubfolder(
      const std::string& name) override {
    COPPICE_RETURN_IF_ERROR(
        Check(mkdirat(number(), name.c_str(), 0777), name, "create"));
    return From([&] { return folder_.OpenChild(name, kFolderFlags); });
  }

  absl::StatusOr<std::vector<std::string>> List() override {
    // Each listing needs a position of its own, so it opens the folder anew.
    absl::StatusOr<Descriptor> reopened = folder_.OpenChild(".", kFolderFlags);
    std::vector<std::string> names;
    if (absl::IsNotFound(reopened.status())) return names;
    COPPICE_RETURN_IF_ERROR(reopened.status());
    DIR* const listing = fdopendir(reopened->number());
    if (listing == nullptr) return folder_.Error("list");
    reopened->Release();
    const absl::Cleanup close_listing = [listing] { closedir(listing); };
    while (true) {
      errno = 0;
      const dirent* const entry = readdir(listing);
      if (entry == nullptr) break;
      const std::string_view name = entry->d_name;
      if (name != "." && name != "..") names.emplace_back(name);
    }
    if (errno != 0 && errno != ENOENT) return folder_.Error("list");
    return names;
  }

  absl::Status Sync() override {
    const int error = SyncFolder(number());
    return error == 0 ? absl::OkStatus() : IoError(path(), "sync", error);
  }

  absl::Status CheckExists() override {
    COPPICE_ASSIGN_OR_RETURN(const struct stat now, folder_.Stat());
    // A file system that does not count links reports none from the start.
    if (now.st_nlink == 0 && folder_.opened_as().st_nlink > 0) {
      return FolderRemovedError(path());
    }
    return absl::OkStatus();
  }

  absl::Status RemoveIfEmpty() override {
    // There is no call that removes a folder by its descriptor. If the path
    // changes after this check, rmdir() still takes nothing but an empty one.
    struct stat at_path = {};
    if (lstat(path().c_str(), &at_path) != 0 ||
        InodeIn(at_path) != folder_.inode() || rmdir(path().c_str()) == 0 ||
        errno == ENOTEMPTY) {
      return absl::OkStatus();
    }
    return folder_.Error("remove");
  }

  // An flock() belongs to the open folder and not to the process, so it also
  // keeps out a second handle in this process, whose failure does not release
  // it.
  absl::StatusOr<std::unique_ptr<FolderLock>> Lock() override {
    auto lock = std::make_unique<Flock>(shared_from_this());
    if (flock(number(), LOCK_EX | LOCK_NB) == 0) return lock;
    if (errno != EWOULDBLOCK) return folder_.Error("lock");
    return absl::UnavailableError(absl::StrCat(
        path().string(), ": the store is locked: it is open for writing"));
  }

 private:
  class Flock final : public FolderLock {
   public:
    explicit Flock(std::shared_ptr<PosixFolder> folder)
        : folder_(std::move(folder)) {}
    // Closing would not do: the handle may stay open, and a child that is just
    // starting may have a copy of the descriptor.
    ~Flock() override { flock(folder_->number(), LOCK_UN); }

   private:
    const std::shared_ptr<PosixFolder> folder_;
  };

  int number() const { return folder_.number(); }

  // Turns the result of a system call on one of our files into a status.
  absl::Status Check(int result, const std::string& name,
                     const char* action) const {
    const int error_number = errno;
    return result == 0 ? absl::OkStatus()
                       : IoError(path() / name, action, error_number);
  }

  Descriptor folder_;
};

class Posix final : public FileSystem {
 public:
  absl::StatusOr<std::shared_ptr<FolderHandle>> OpenFolder(
      const Path& path) override {
    return PosixFolder::From(
        [&path] { return Descriptor::Open(path, kFolderFlags); });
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

  absl::Status SyncFolderIfAllowed(const Path& path) override {
    // Only open() can tell what is allowed: access() knows nothing of sandboxes
    // such as Landlock.
    const int folder = Uninterrupted(
        [&path] { return open(path.c_str(), kFolderFlags | O_CLOEXEC); });
    if (folder < 0) {
      const bool forbidden = errno == EACCES || errno == EPERM;
      return forbidden ? absl::OkStatus() : IoError(path, "open", errno);
    }
    const absl::Cleanup close_folder = [folder] { close(folder); };
    // It may be on another, read-only file system, where nothing can be
    // unsynced.
    const int error = SyncFolder(folder);
    return error == 0 || error == EROFS ? absl::OkStatus()
                                        : IoError(path, "sync", error);
  }
};

}  // namespace

FileSystem& PosixFileSystem() {
  static auto* const kPosix = new Posix();
  return *kPosix;
}

}  // namespace coppice::engine
