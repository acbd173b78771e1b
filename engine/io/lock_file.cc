#include "engine/io/lock_file.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <chrono>
#include <string>
#include <thread>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/string_view.h"
#include "engine/io/folder.h"
#include "engine/io/posix_files.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::Status LockedError(const Path& store) {
  return absl::UnavailableError(absl::StrCat(
      store.string(), ": the store is locked: it is open for writing"));
}

// A FUSE file system need not pass on even a file's lock, and many do not. But
// /proc/locks lists those of all mounts on this machine. So each holder leaves
// a mark there, which ends with its descriptor: a shared lock on a range of
// bytes. The inode number and the range's start, which is the time when the
// file was made, tell the file under any mount. The range's length tells the
// holders apart, and is odd if one came through FUSE. Without FUSE on either
// side, a like mark is that of a snapshot's original.
//
// Marks the file, and returns whether another holder has.
bool MarkAndFindRival(const Descriptor& file, bool created) {
  constexpr int kFuseType = 0x65735546;  // Headers before Linux 5.17 lack it.
  struct statfs mount = {};
  const bool on_fuse =
      fstatfs(file.number(), &mount) == 0 && mount.f_type == kFuseType;
  const timespec made = file.opened_as().st_mtim;
  const uint64_t start =
      uint64_t{static_cast<uint32_t>(made.tv_sec)} << 30 | made.tv_nsec;
  const uint64_t length = 2 * (1 + (RandomId() >> 8)) + (on_fuse ? 1 : 0);
  struct flock mark = {};
  mark.l_type = F_RDLCK;
  mark.l_start = static_cast<off_t>(start);
  mark.l_len = static_cast<off_t>(length);
  fcntl(file.number(), F_OFD_SETLK, &mark);
  if (created && !on_fuse) return false;

  // A line ends in "<major>:<minor>:<inode> <first byte> <last byte>".
  const std::string locks = ReadSystemFile("/proc/locks");
  const std::string same_file =
      absl::StrCat(":", file.inode().number, " ", start, " ");
  for (const absl::string_view line : absl::StrSplit(locks, '\n')) {
    const size_t at = line.find(same_file);
    uint64_t last = 0;
    if (at == absl::string_view::npos ||
        !absl::SimpleAtoi(line.substr(at + same_file.size()), &last)) {
      continue;
    }
    const uint64_t its_length = last + 1 - start;
    if (its_length != length && (on_fuse || its_length % 2 == 1)) return true;
  }
  return false;
}

}  // namespace

LockFile::~LockFile() {
  if (!file_) return;
  if (TryToLock(*file_, LockMode::kExclusive, folder_.path()).ok() &&
      IsInPlace().value_or(false))
    unlinkat(folder_.number(), kLockName, 0);
  // Closing would not do: a child that is just starting may have a copy of the
  // descriptor.
  flock(file_->number(), LOCK_UN);
}

absl::Status LockFile::Hold() {
  // A round is repeated only if another holder came or went during it.
  constexpr int kRounds = 100;
  for (int round = 0; round < kRounds; ++round) {
    COPPICE_ASSIGN_OR_RETURN(const bool in_place, IsInPlace());
    if (in_place) return absl::OkStatus();
    file_.reset();

    COPPICE_ASSIGN_OR_RETURN(const auto permissions,
                             permissions_.ForEmptyFile());
    int create_error = 0;
    int open_error = 0;
    absl::Status not_created;
    absl::StatusOr<Descriptor> file = [&] {
      auto created =
          CreateFileWith(folder_, kLockName, permissions, &create_error);
      if (created.ok()) return created;
      not_created = created.status();
      // NFS locks a file exclusively only if it is open for writing.
      return folder_.OpenChild(kLockName, O_RDWR | O_NOFOLLOW, 0, &open_error);
    }();
    if (!file.ok()) {
      if (open_error == EROFS) return absl::OkStatus();
      if (open_error != ENOENT) return file.status();
      if (create_error == EEXIST) continue;
      const bool takes_no_file =
          absl::IsResourceExhausted(not_created) || create_error == EROFS ||
          create_error == EACCES || create_error == EPERM ||
          create_error == ENOENT;
      return takes_no_file ? absl::OkStatus() : not_created;
    }
    if (absl::Status locked = TryToLock(*file, mode_, folder_.path());
        !locked.ok()) {
      // The last of the shared holders may be removing it.
      if (mode_ == LockMode::kShared && absl::IsUnavailable(locked)) {
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
        continue;
      }
      // If another has locked the new file, it is that one's to remove.
      if (not_created.ok() && !absl::IsUnavailable(locked))
        unlinkat(folder_.number(), kLockName, 0);
      return locked;
    }
    if (MarkAndFindRival(*file, not_created.ok()))
      return LockedError(folder_.path());
    file_.emplace(*std::move(file));
  }
  return LockedError(folder_.path());
}

absl::StatusOr<bool> LockFile::IsInPlace() const {
  if (!file_) return false;
  const absl::StatusOr<Inode> named = folder_.InodeOfChild(kLockName);
  if (absl::IsNotFound(named.status())) return false;
  COPPICE_RETURN_IF_ERROR(named.status());
  return *named == file_->inode();
}

absl::Status TryToLock(const Descriptor& file, LockMode mode,
                       const Path& store) {
  const int kind = mode == LockMode::kShared ? LOCK_SH : LOCK_EX;
  if (Uninterrupted([&] { return flock(file.number(), kind | LOCK_NB); }) ==
      0) {
    return absl::OkStatus();
  }
  return errno == EWOULDBLOCK ? LockedError(store) : file.Error("lock");
}

}  // namespace coppice::engine
