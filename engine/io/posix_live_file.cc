#include "engine/io/posix_live_file.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "engine/io/folder_permissions.h"
#include "engine/io/uninherited.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

class PosixLiveFile final : public LiveFile {
 public:
  // It is given the folder if it is a writer's.
  PosixLiveFile(Descriptor file, std::shared_ptr<const Descriptor> folder,
                bool was_created)
      : file_(std::move(file)),
        folder_(std::move(folder)),
        is_kept_(!was_created) {}
  ~PosixLiveFile() override {
    if (!is_kept_ && IsInPlace()) unlinkat(folder_->number(), kLiveName, 0);
    if (folder_ != nullptr) Unlock();
  }

  absl::StatusOr<std::shared_ptr<void>> Map() override {
    void* const page =
        MapUninherited(file_.number(), 0, kPageBytes,
                       PROT_READ | (folder_ != nullptr ? PROT_WRITE : 0));
    if (page == MAP_FAILED) return file_.Error("map");
    return std::shared_ptr<void>(page,
                                 [](void* own) { munmap(own, kPageBytes); });
  }

  absl::Status Read(uint64_t offset, size_t size, std::string& out) override {
    out.resize(size);
    const ssize_t count = Uninterrupted([&] {
      return pread(file_.number(), out.data(), size,
                   static_cast<off_t>(offset));
    });
    if (count < 0) return file_.Error("read");
    out.resize(count);
    return absl::OkStatus();
  }

  Inode inode() const override { return file_.inode(); }

  absl::Status Write(uint64_t offset, std::string_view bytes) override {
    return file_.WriteAt(offset, bytes, {});
  }

  void Keep() override { is_kept_ = true; }

  absl::Status Lock() override {
    const int result =
        Uninterrupted([this] { return flock(file_.number(), LOCK_EX); });
    return result == 0 ? absl::OkStatus() : file_.Error("lock");
  }
  void Unlock() override { flock(file_.number(), LOCK_UN); }

  bool IsInPlace() const {
    const absl::StatusOr<Inode> named = folder_->InodeOfChild(kLiveName);
    return named.ok() && *named == inode();
  }

  // The page is written, since a hole might find no space when it is touched.
  absl::Status Complete() {
    COPPICE_ASSIGN_OR_RETURN(const struct stat status, file_.Stat());
    if (std::cmp_greater_equal(status.st_size, kPageBytes)) {
      Keep();  // Another may have come first, and be using it.
      return absl::OkStatus();
    }
    return Write(0, std::string(kPageBytes, '\0'));
  }

 private:
  const Descriptor file_;
  const std::shared_ptr<const Descriptor> folder_;
  bool is_kept_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<LiveFile>> OpenLiveFileToRead(
    const Descriptor& folder) {
  COPPICE_ASSIGN_OR_RETURN(Descriptor file,
                           folder.OpenChild(kLiveName, O_RDONLY | O_NOFOLLOW));
  if (std::cmp_less(file.opened_as().st_size, LiveFile::kPageBytes))
    return IoError(file.path(), "open", ENOENT);
  return std::make_unique<PosixLiveFile>(std::move(file), nullptr, false);
}

absl::StatusOr<std::unique_ptr<LiveFile>> OpenLiveFileToWrite(
    std::shared_ptr<const Descriptor> folder,
    const std::optional<Permissions>& permissions) {
  // A round is repeated only if another has made or removed the file meanwhile.
  constexpr int kRounds = 100;
  for (int round = 0; round < kRounds; ++round) {
    int open_error = 0;
    int create_error = 0;
    absl::StatusOr<Descriptor> file = [&] {
      auto opened =
          folder->OpenChild(kLiveName, O_RDWR | O_NOFOLLOW, 0, &open_error);
      if (open_error != ENOENT) return opened;
      return CreateFileWith(*folder, kLiveName, permissions, &create_error);
    }();
    if (create_error == EEXIST) continue;
    COPPICE_RETURN_IF_ERROR(file.status());
    auto live = std::make_unique<PosixLiveFile>(*std::move(file), folder,
                                                open_error == ENOENT);
    COPPICE_RETURN_IF_ERROR(live->Lock());
    if (!live->IsInPlace()) continue;
    COPPICE_RETURN_IF_ERROR(live->Complete());
    return live;
  }
  return IoError(folder->path() / kLiveName, "open", EAGAIN);
}

absl::Status CheckMayBeShared(const Descriptor& folder) {
  // Headers lack the numbers of several.
  static constexpr std::array<std::pair<uint32_t, const char*>, 14> kRemote = {{
      {0x65735546, "FUSE"},
      {0x00006969, "NFS"},
      {0x0000517B, "SMB"},
      {0xFE534D42, "SMB"},
      {0xFF534D42, "SMB"},
      {0x01021997, "9P"},
      {0x00C36400, "Ceph"},
      {0x5346414F, "AFS"},
      {0x6B414653, "AFS"},
      {0x0BD00BD0, "Lustre"},
      {0x01161970, "GFS2"},
      {0x7461636F, "OCFS2"},
      {0x47504653, "GPFS"},
      {0x786F4256, "VirtualBox"},
  }};
  struct statfs mount = {};
  if (fstatfs(folder.number(), &mount) != 0) return folder.Error("stat");
  for (const auto& [type, name] : kRemote) {
    if (type != static_cast<uint32_t>(mount.f_type)) continue;
    return absl::FailedPreconditionError(absl::StrCat(
        folder.path().string(), ": the store cannot be shared on this ", name,
        " file system, whose users may have no memory in common"));
  }
  return absl::OkStatus();
}

}  // namespace coppice::engine
