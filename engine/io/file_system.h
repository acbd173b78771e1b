// The interface to the disk. All of the engine's file access goes through it,
// so that tests can put a simulated disk in its place.
//
// Files are reached through an open folder, never by path. A path can come to
// name another folder at any time, and a store that followed it would write
// over whichever store is there by then.
//
// Errors name the path. A full disk is ResourceExhausted, a missing file is
// NotFound, a removed folder or a file in a folder's place is
// FailedPrecondition, and anything else is Internal.

#ifndef COPPICE_ENGINE_IO_FILE_SYSTEM_H_
#define COPPICE_ENGINE_IO_FILE_SYSTEM_H_

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/io/permissions.h"

namespace coppice::engine {

using Path = std::filesystem::path;

inline constexpr char kLockName[] = "coppice.lock";
inline constexpr char kLiveName[] = "coppice.live";

// Tells files apart whatever their names, for as long as they are open.
struct Inode {
  bool operator==(const Inode&) const = default;

  uint64_t device = 0;
  uint64_t number = 0;
};

// A new file that is written from start to end, by one thread at a time.
class WritableFile {
 public:
  virtual ~WritableFile() = default;

  // Appends `head` and then `tail`. They survive the process, but not a power
  // cut. After an error a part of them may be in the file, and the next call
  // writes over it.
  virtual absl::Status Append(std::string_view head, std::string_view tail) = 0;

  // Removes what a failed Append() has left. It needs no free space.
  virtual absl::Status DropFailedAppend() = 0;

  // Makes the next Append() go to `size`, to which others have extended it.
  virtual void SkipTo(uint64_t size) = 0;

  // Makes what was appended durable. After an error, what was unsynced may
  // never reach the disk, even if a later call succeeds. Unlike the other
  // calls, it may run while another thread appends.
  virtual absl::Status Sync() = 0;

  // Lets the disk start on what has been appended, so that Sync() has less to
  // wait for. It promises nothing, and Sync() reports any failure.
  virtual void StartWriteback() {}

  // Lets the page cache forget what has been synced.
  virtual void DropFromCache() {}

  virtual Inode inode() const = 0;
};

// What the two ways of reading a file have in common. Thread-safe.
class InputFile {
 public:
  virtual ~InputFile() = default;

  virtual Inode inode() const = 0;

  // Starts to bring a part of the file into the page cache, without waiting.
  virtual void Prefetch(uint64_t /*offset*/, uint64_t /*size*/) const {}

  // Returns whether the byte at `offset` is in the page cache. If the system
  // does not tell, the answer is yes.
  virtual bool IsCached(uint64_t /*offset*/) const { return true; }
};

// A file that is read by copying, and so may shrink or grow meanwhile.
class ReadableFile : public InputFile {
 public:
  virtual absl::StatusOr<uint64_t> Size() = 0;

  // Replaces `out` with `size` bytes, or fewer at the end of the file.
  virtual absl::Status Read(uint64_t offset, size_t size, std::string& out) = 0;
};

// A whole file, mapped for reading. It holds no descriptor, and stays readable
// after the file is removed.
class MappedFile : public InputFile {
 public:
  virtual std::string_view bytes() const = 0;
};

// What a writer holds back, so that a disk that it has filled can be emptied.
// Half is for deletes, and half for the commit that frees what they hide.
inline constexpr uint64_t kReserveBytes = 256 << 10;

// The right to change a folder. It is released by its destructor, or by the
// death of the process.
class FolderLock {
 public:
  virtual ~FolderLock() = default;
};

// Shared holders of the lock keep out only exclusive ones.
enum class LockMode : uint8_t { kExclusive, kShared };

// The file through which a store's open handles tell each other how things
// stand. It is never synced, and means nothing once they are gone.
class LiveFile {
 public:
  static constexpr size_t kPageBytes = 4096;

  // It removes a file that it has created, unless Keep() was called.
  virtual ~LiveFile() = default;

  // Maps the first page, which all who open the file then have in common. It
  // lasts as long as the result, whatever becomes of this object.
  virtual absl::StatusOr<std::shared_ptr<void>> Map() = 0;
  virtual absl::Status Read(uint64_t offset, size_t size, std::string& out) = 0;
  virtual Inode inode() const = 0;

  // The rest is for writers.
  virtual absl::Status Write(uint64_t offset, std::string_view bytes) = 0;
  virtual void Keep() = 0;
  // The first waits for the file's lock, which ends with the object too.
  virtual absl::Status Lock() = 0;
  virtual void Unlock() = 0;
};

enum class WritePattern : uint8_t {
  kBulk,  // Each append is a system call.
  // Many small appends, which may go through a mapping. While the file is open,
  // zeros may follow its contents.
  kLog,
};

enum class ReadPattern : uint8_t {
  kSequential,  // The system reads ahead.
  kRandom,      // It reads only what is asked for.
  kUncached,    // Large reads that leave the page cache as it was, if they can.
};

// An open folder. It stays the same folder when it is moved, and when another
// takes its path. Creating, renaming or removing a file is durable only after
// Sync(). Thread-safe.
class FolderHandle {
 public:
  virtual ~FolderHandle() = default;

  // Where the folder was when it was opened. Use it only in messages.
  virtual const Path& path() const = 0;

  // Returns another handle of this folder, which has no lock and no pin.
  virtual absl::StatusOr<std::shared_ptr<FolderHandle>> OpenAgain() = 0;

  // A forked child has no use of a handle, or of what was opened through it.
  // After this call it may use OpenAgain().
  virtual void LetChildrenOpenAgain() {}

  // Fails if the file exists. It takes the owner and permissions of the store's
  // other files, as FolderPermissions describes.
  virtual absl::StatusOr<std::unique_ptr<WritableFile>> Create(
      const std::string& name, WritePattern pattern) = 0;
  // Opens a file that others append to as well, and so leaves its size alone.
  virtual absl::StatusOr<std::unique_ptr<WritableFile>> OpenToAppend(
      const std::string& name, WritePattern pattern) = 0;
  virtual absl::StatusOr<std::unique_ptr<ReadableFile>> Open(
      const std::string& name, ReadPattern pattern) = 0;
  // The system does not read ahead in the mapping.
  virtual absl::StatusOr<std::unique_ptr<MappedFile>> Map(
      const std::string& name) = 0;
  virtual absl::StatusOr<Inode> InodeOf(const std::string& name) = 0;

  // Changes bytes within a file, and syncs it.
  virtual absl::Status Overwrite(const std::string& name, uint64_t offset,
                                 std::string_view bytes) = 0;

  // Replaces `to` atomically, if it exists.
  virtual absl::Status Rename(const std::string& from,
                              const std::string& to) = 0;
  // Adds a hard link to the file of this name in `source`, which must come from
  // the same FileSystem.
  virtual absl::Status Link(FolderHandle& source, const std::string& name) = 0;
  virtual absl::Status Remove(const std::string& name) = 0;

  // Fails if the name is taken. It, and the files that are created through the
  // result, are as open as this folder and its files.
  virtual absl::StatusOr<std::shared_ptr<FolderHandle>> CreateSubfolder(
      const std::string& name) = 0;
  // Returns FailedPrecondition for a file or a symbolic link.
  virtual absl::StatusOr<std::shared_ptr<FolderHandle>> OpenSubfolder(
      const std::string& name) = 0;
  // It must be empty.
  virtual absl::Status RemoveSubfolder(const std::string& name) = 0;

  // Here and in InodeOf(), "." stands for the folder itself.
  virtual absl::StatusOr<Permissions> PermissionsOf(
      const std::string& name) = 0;
  // Returns those with which a copy at `target` is open to nobody who cannot
  // read the files here, be it for their own permissions or for those of a
  // folder that they lie in.
  virtual absl::StatusOr<CopyPermissions> PermissionsForCopy(
      const Path& target) = 0;
  virtual void SetPermissionsOfNewFiles(const Permissions& files) = 0;

  // Returns the names in the folder, in no order. A removed folder has none.
  virtual absl::StatusOr<std::vector<std::string>> List() = 0;
  virtual absl::Status Sync() = 0;

  // Holds this much of the disk back from everyone, or as much as there is, for
  // as long as the lock is held. Not every file system can.
  virtual void SetReserve(uint64_t /*bytes*/) {}

  // Returns FolderRemovedError() if the folder has been removed. Files that
  // were open by then can still be written and synced without an error, though
  // nobody will ever read them.
  virtual absl::Status CheckExists() = 0;

  // Removes the folder itself, if it is empty and path() still names it. A
  // holder of the lock must change nothing after this.
  virtual absl::Status RemoveIfEmpty() = 0;

  // Returns Unavailable if another handle, in any process, holds the lock in a
  // way that keeps this one out. While it is held, the folder has a file named
  // kLockName. To share it is FailedPrecondition where the holders might have
  // no memory in common.
  virtual absl::StatusOr<std::unique_ptr<FolderLock>> Lock(LockMode mode) = 0;
  // Returns Unavailable if this handle took the lock, but somebody has removed
  // that file and another handle has taken it since. Create(), Rename() and
  // Remove() check this themselves.
  virtual absl::Status ConfirmLock() = 0;

  // Opens kLiveName. A writer creates it if need be, and gets it locked. For a
  // reader, one that is not yet complete is NotFound.
  virtual absl::StatusOr<std::unique_ptr<LiveFile>> OpenLiveFile(
      bool is_writer) = 0;

  // A pin is a mark on a number below 2^62, which other handles can see from
  // any process. It needs no right to write, and ends with the handle or the
  // process.
  virtual absl::Status SetPin(uint64_t number, bool is_pinned) = 0;
  // Returns whether another handle has a pin in [begin, end), which must not be
  // empty.
  virtual bool IsPinnedByAnother(uint64_t begin, uint64_t end) = 0;
};

// The calls that go by path, which are those that lead to an open folder.
// Thread-safe.
class FileSystem {
 public:
  virtual ~FileSystem() = default;

  virtual absl::StatusOr<std::shared_ptr<FolderHandle>> OpenFolder(
      const Path& path) = 0;

  // These succeed if the folder exists already, and leave it as it is. Its
  // parent must exist. In the first, the umask decides who may use it.
  virtual absl::Status CreateFolder(const Path& path) = 0;
  virtual absl::Status CreateFolderWith(const Path& path,
                                        const Permissions& permissions) = 0;

  // Syncs a folder that is not ours, such as a store's parent. It does nothing
  // if this process is not allowed to open it.
  virtual absl::Status SyncFolderIfAllowed(const Path& path) = 0;
};

// Returns "<path>: cannot <action>: <reason>", with the code that is promised
// above for this errno.
absl::Status IoError(const Path& path, const char* action, int error_number);

absl::Status FolderRemovedError(const Path& path);

// Turns a full disk into success, for work that can be left undone.
inline absl::Status IgnoreFullDisk(const absl::Status& status) {
  return absl::IsResourceExhausted(status) ? absl::OkStatus() : status;
}

// The real disk.
FileSystem& PosixFileSystem();

// These open one file of the real disk by path, for tools that are given one.
absl::StatusOr<std::unique_ptr<ReadableFile>> OpenFileAt(const Path& path);
absl::StatusOr<std::unique_ptr<MappedFile>> MapFileAt(const Path& path);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_FILE_SYSTEM_H_
