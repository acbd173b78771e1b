// Folders on the real disk, through openat() and its kin.

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <optional>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/cleanup/cleanup.h"
#include "engine/base/mutex.h"
#include "engine/io/descriptor.h"
#include "engine/io/file_system.h"
#include "engine/io/folder_permissions.h"
#include "engine/io/host_limits.h"
#include "engine/io/lock_file.h"
#include "engine/io/posix_files.h"
#include "engine/io/posix_live_file.h"
#include "engine/io/uninherited.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

constexpr int kFolderFlags = O_RDONLY | O_DIRECTORY;

// Returns zero or errno.
int SyncFolder(int descriptor) {
  if (Uninterrupted([descriptor] { return fsync(descriptor); }) == 0) return 0;
  // Some file systems have no way to sync a folder.
  return errno == EINVAL ? 0 : errno;
}

struct flock LockOf(int16_t type, uint64_t begin, uint64_t end) {
  return {.l_type = type,
          .l_whence = SEEK_SET,
          .l_start = static_cast<off_t>(begin),
          .l_len = static_cast<off_t>(end - begin),
          .l_pid = 0};
}

// Creates a folder at a path from `parent`. An error leaves none.
absl::Status MakeFolderAt(int parent, const Path& name, const Path& path,
                          const Permissions& permissions) {
  if (mkdirat(parent, name.c_str(), S_IRWXU) != 0)
    return IoError(path, "create", errno);
  const int folder = Uninterrupted([&] {
    return openat(parent, name.c_str(), kFolderFlags | O_NOFOLLOW | O_CLOEXEC);
  });
  absl::Status given = folder < 0 ? IoError(path, "open", errno)
                                  : permissions.GiveTo(folder, path);
  if (folder >= 0) close(folder);
  if (!given.ok()) unlinkat(parent, name.c_str(), AT_REMOVEDIR);
  return given;
}

class PosixFolder final : public FolderHandle,
                          public std::enable_shared_from_this<PosixFolder> {
 public:
  explicit PosixFolder(Descriptor folder) : folder_(std::move(folder)) {}

  const Path& path() const override { return folder_.path(); }

  absl::StatusOr<std::shared_ptr<FolderHandle>> OpenAgain() override {
    COPPICE_ASSIGN_OR_RETURN(Descriptor again,
                             folder_.OpenChild(".", kFolderFlags));
    // A child may have closed its bookmark, and used the number again.
    if (again.inode() != folder_.inode()) return IoError(path(), "open", EBADF);
    return std::make_shared<PosixFolder>(std::move(again));
  }

  void LetChildrenOpenAgain() override { LeaveBookmark(number()); }

  absl::StatusOr<std::unique_ptr<WritableFile>> Create(
      const std::string& name, WritePattern pattern) override {
    COPPICE_RETURN_IF_ERROR(ConfirmLock());
    COPPICE_ASSIGN_OR_RETURN(const auto permissions, ForNewFile());
    absl::StatusOr<Descriptor> file =
        CreateFileWith(folder_, name, permissions);
    // A file that is to be created can only be "not found" in a removed folder.
    if (absl::IsNotFound(file.status())) return FolderRemovedError(path());
    COPPICE_RETURN_IF_ERROR(file.status());
    if (absl::Status readable = CheckOwnerMayRead(*file); !readable.ok()) {
      unlinkat(number(), name.c_str(), 0);
      return readable;
    }
    return NewWritableFile(*std::move(file), pattern);
  }

  absl::StatusOr<std::unique_ptr<WritableFile>> OpenToAppend(
      const std::string& name, WritePattern pattern) override {
    COPPICE_ASSIGN_OR_RETURN(Descriptor file,
                             folder_.OpenChild(name, O_RDWR | O_NOFOLLOW));
    auto writable = NewWritableFile(std::move(file), pattern);
    writable->SkipTo(0);
    return writable;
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
    return folder_.InodeOfChild(name);
  }

  absl::Status Overwrite(const std::string& name, uint64_t offset,
                         std::string_view bytes) override {
    COPPICE_ASSIGN_OR_RETURN(const Descriptor file,
                             folder_.OpenChild(name, O_WRONLY));
    COPPICE_RETURN_IF_ERROR(file.WriteAt(offset, bytes, {}));
    return file.SyncData();
  }

  absl::Status Rename(const std::string& from, const std::string& to) override {
    COPPICE_RETURN_IF_ERROR(ConfirmLock());
    return Check(renameat(number(), from.c_str(), number(), to.c_str()), from,
                 "rename");
  }

  absl::Status Link(FolderHandle& source, const std::string& name) override {
    return Check(linkat(static_cast<PosixFolder&>(source).number(),
                        name.c_str(), number(), name.c_str(), 0),
                 name, "link");
  }

  absl::Status Remove(const std::string& name) override {
    COPPICE_RETURN_IF_ERROR(ConfirmLock());
    return Check(unlinkat(number(), name.c_str(), 0), name, "remove");
  }

  absl::StatusOr<std::shared_ptr<FolderHandle>> CreateSubfolder(
      const std::string& name) override {
    COPPICE_ASSIGN_OR_RETURN(Permissions own, folder_.GetPermissions());
    COPPICE_ASSIGN_OR_RETURN(const auto files, ForNewFile());
    if (files && own.owner == 0) own.owner = files->owner;
    COPPICE_RETURN_IF_ERROR(MakeFolderAt(number(), name, path() / name, own));
    COPPICE_ASSIGN_OR_RETURN(auto subfolder, OpenSubfolder(name));
    if (files) subfolder->SetPermissionsOfNewFiles(*files);
    return subfolder;
  }

  absl::StatusOr<std::shared_ptr<FolderHandle>> OpenSubfolder(
      const std::string& name) override {
    COPPICE_ASSIGN_OR_RETURN(
        Descriptor subfolder,
        folder_.OpenChild(name, kFolderFlags | O_NOFOLLOW));
    return std::make_shared<PosixFolder>(std::move(subfolder));
  }

  absl::Status RemoveSubfolder(const std::string& name) override {
    return Check(unlinkat(number(), name.c_str(), AT_REMOVEDIR), name,
                 "remove");
  }

  absl::StatusOr<Permissions> PermissionsOf(const std::string& name) override {
    COPPICE_ASSIGN_OR_RETURN(const Descriptor file,
                             folder_.OpenChild(name, O_RDONLY));
    return file.GetPermissions();
  }

  absl::StatusOr<CopyPermissions> PermissionsForCopy(
      const Path& target) override {
    return FolderPermissions(folder_).ForCopy(target);
  }

  void SetPermissionsOfNewFiles(const Permissions& files) override {
    const MutexLock lock(mutex_);
    permissions_.Fix(files);
  }

  absl::StatusOr<std::vector<std::string>> List() override {
    return folder_.List();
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
    DropLockFile();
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

  // The lock has two parts. That of the folder itself needs no room on the
  // disk, and nobody can remove it. LockFile reaches further.
  absl::StatusOr<std::unique_ptr<FolderLock>> Lock(LockMode mode) override {
    if (mode == LockMode::kShared)
      COPPICE_RETURN_IF_ERROR(CheckMayBeShared(folder_));
    COPPICE_RETURN_IF_ERROR(TryToLock(folder_, mode, path()));
    auto held = std::make_unique<Held>(shared_from_this());
    {
      const MutexLock lock(mutex_);
      lock_file_.emplace(folder_, permissions_, mode);
    }
    COPPICE_RETURN_IF_ERROR(ConfirmLock());
    return held;
  }

  // The space is that of a file without a name, so a crash gives it back.
  void SetReserve(uint64_t bytes) override {
    const MutexLock lock(mutex_);
    if (!reserve_ && bytes > 0) {
      auto opened = folder_.OpenChild(".", O_TMPFILE | O_WRONLY, 0600);
      if (opened.ok()) reserve_.emplace(*std::move(opened));
    }
    if (!reserve_) return;
    if (bytes < reserved_bytes_ && reserve_->Truncate(bytes).ok())
      reserved_bytes_ = bytes;
    for (bytes = std::min(bytes, FileSizeLimit()); bytes > reserved_bytes_;
         bytes /= 2) {
      if (fallocate(reserve_->number(), 0, 0, static_cast<off_t>(bytes)) == 0)
        reserved_bytes_ = bytes;
    }
  }

  absl::Status ConfirmLock() override {
    const MutexLock lock(mutex_);
    return lock_file_ ? lock_file_->Hold() : absl::OkStatus();
  }

  absl::StatusOr<std::unique_ptr<LiveFile>> OpenLiveFile(
      bool is_writer) override {
    if (!is_writer) return OpenLiveFileToRead(folder_);
    COPPICE_ASSIGN_OR_RETURN(const auto permissions, ForEmptyFile());
    return OpenLiveFileToWrite({shared_from_this(), &folder_}, permissions);
  }

  // A pin is a shared lock on a byte of the folder. It has nothing to do with
  // flock().
  absl::Status SetPin(uint64_t byte, bool is_pinned) override {
    struct flock range = LockOf(is_pinned ? F_RDLCK : F_UNLCK, byte, byte + 1);
    return fcntl(number(), F_OFD_SETLK, &range) == 0 ? absl::OkStatus()
                                                     : folder_.Error("lock");
  }

  // Where the call fails, nobody can have set one.
  bool IsPinnedByAnother(uint64_t begin, uint64_t end) override {
    struct flock range = LockOf(F_WRLCK, begin, end);
    return fcntl(number(), F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
  }

 private:
  class Held final : public FolderLock {
   public:
    explicit Held(std::shared_ptr<PosixFolder> owner)
        : owner_(std::move(owner)) {}
    ~Held() override {
      if (owner_->folder_.is_inherited()) return;
      owner_->DropLockFile();
      // Closing would not do: the handle may stay open, and a child that is
      // just starting may have a copy of the descriptor.
      flock(owner_->number(), LOCK_UN);
    }

   private:
    const std::shared_ptr<PosixFolder> owner_;
  };

  void DropLockFile() {
    const MutexLock lock(mutex_);
    lock_file_.reset();
    reserve_.reset();
    reserved_bytes_ = 0;
  }

  absl::StatusOr<std::optional<Permissions>> ForNewFile() {
    const MutexLock lock(mutex_);
    return permissions_.ForNewFile();
  }

  absl::StatusOr<std::optional<Permissions>> ForEmptyFile() {
    const MutexLock lock(mutex_);
    return permissions_.ForEmptyFile();
  }

  absl::Status CheckOwnerMayRead(const Descriptor& created) {
    const MutexLock lock(mutex_);
    return permissions_.CheckOwnerMayRead(created);
  }

  int number() const { return folder_.number(); }

  // Turns the result of a system call on one of our files into a status.
  absl::Status Check(int result, const std::string& name,
                     const char* action) const {
    const int error_number = errno;
    return result == 0 ? absl::OkStatus()
                       : IoError(path() / name, action, error_number);
  }

  const Descriptor folder_;
  Mutex mutex_{LockRank::kLeaf};
  FolderPermissions permissions_ ABSL_GUARDED_BY(mutex_){folder_};
  std::optional<LockFile> lock_file_ ABSL_GUARDED_BY(mutex_);
  std::optional<Descriptor> reserve_ ABSL_GUARDED_BY(mutex_);
  uint64_t reserved_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
};

class Posix final : public FileSystem {
 public:
  absl::StatusOr<std::shared_ptr<FolderHandle>> OpenFolder(
      const Path& path) override {
    COPPICE_ASSIGN_OR_RETURN(Descriptor folder,
                             Descriptor::Open(path, kFolderFlags));
    return std::make_shared<PosixFolder>(std::move(folder));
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

  absl::Status CreateFolderWith(const Path& path,
                                const Permissions& permissions) override {
    absl::Status created = MakeFolderAt(AT_FDCWD, path, path, permissions);
    return access(path.c_str(), F_OK) == 0 ? absl::OkStatus() : created;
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
