// One writer at a time, by whatever way each reaches the folder.

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <csignal>
#include <string>

#include "absl/strings/str_cat.h"
#include "tests/support/child_process.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

namespace fs = std::filesystem;

// Holds an flock() on a file or folder, as another writer would.
class RivalLock {
 public:
  explicit RivalLock(const fs::path& path, int flags = O_RDWR | O_CREAT)
      : file_(open(path.c_str(), flags, 0600)) {
    Require(file_ >= 0, "cannot open");
    held_ = flock(file_, LOCK_EX | LOCK_NB) == 0;
  }
  RivalLock(const RivalLock&) = delete;
  RivalLock& operator=(const RivalLock&) = delete;
  ~RivalLock() { close(file_); }

  bool held() const { return held_; }

 private:
  const int file_;
  bool held_;
};

class LockFile : public testing::Test {
 protected:
  TempFolder folder_;
  const fs::path dir_ = folder_ / "db";
  const fs::path lock_ = dir_ / "coppice.lock";
};

TEST_F(LockFile, KeepsOutEveryKindOfWriter) {
  const fs::path backups = folder_ / "backups";
  Must(Must(DB::Open(dir_))->Backup(backups));
  fs::create_directory(folder_ / "copy");
  const RivalLock of_store(lock_);
  const RivalLock of_backups(backups / "coppice.lock");
  const RivalLock of_copy(folder_ / "copy/coppice.lock");
  const auto reader = Must(DB::Open(dir_, {.read_only = true}));
  for (const absl::Status& status :
       {DB::Open(dir_).status(), Repair(dir_).status(), Destroy(dir_),
        reader->Backup(backups).status(), PruneBackups(backups, 1),
        reader->Checkpoint(folder_ / "copy"),
        Restore(backups, folder_ / "copy")}) {
    EXPECT_TRUE(IsError(status, absl::StatusCode::kUnavailable, "locked"));
  }
  EXPECT_TRUE(fs::exists(lock_));
}

TEST_F(LockFile, IsHeldTogetherWithTheFolderAndThenRemoved) {
  const auto db = Must(DB::Open(dir_));
  EXPECT_FALSE(RivalLock(lock_).held());
  EXPECT_FALSE(RivalLock(dir_, O_RDONLY).held());
  ASSERT_OK(db->Close());
  EXPECT_FALSE(fs::exists(lock_));
  const RivalLock of_folder(dir_, O_RDONLY);
  EXPECT_TRUE(absl::IsUnavailable(DB::Open(dir_).status()));
}

TEST_F(LockFile, OneThatACrashLeftIsInNobodysWay) {
  fs::create_directory(dir_);
  WriteFile(lock_, "");
  EXPECT_TRUE(absl::IsNotFound(Verify(dir_)));
  ASSERT_EQ(Await(Spawn([this] {
              const auto db = Must(DB::Open(dir_));
              return raise(SIGKILL);
            })),
            128 + SIGKILL);
  ASSERT_TRUE(fs::exists(lock_));
  ASSERT_OK(Destroy(dir_));
  EXPECT_FALSE(fs::exists(dir_));
}

TEST_F(LockFile, NorIsOneInACopyOfAnOpenStore) {
  const auto db = Must(DB::Open(dir_));
  ASSERT_TRUE(RunsWell(
      absl::StrCat("cd '", folder_.path().string(), "' && cp -a db copy")));
  EXPECT_OK(DB::Open(folder_ / "copy").status());
}

TEST_F(LockFile, AFailedOpeningLeavesNone) {
  ASSERT_OK(Must(DB::Open(dir_))->Put("k", "v"));
  fs::resize_file(dir_ / "MANIFEST", 50);
  const Records files = ReadFolder(dir_);
  EXPECT_TRUE(absl::IsDataLoss(DB::Open(dir_).status()));
  EXPECT_EQ(ReadFolder(dir_), files);
}

TEST_F(LockFile, IsNotFollowedIfItIsALink) {
  Must(DB::Open(dir_));
  WriteFile(folder_ / "outside", "text");
  fs::create_symlink(folder_ / "outside", lock_);
  EXPECT_TRUE(IsError(DB::Open(dir_).status(), absl::StatusCode::kInternal,
                      "coppice.lock"));
}

TEST_F(LockFile, IsTakenAgainIfItIsRemovedOrReplaced) {
  const auto db = Must(DB::Open(dir_));
  for (const bool replaced : {false, true}) {
    ASSERT_TRUE(fs::remove(lock_));
    if (replaced) WriteFile(lock_, "");
    EXPECT_TRUE(absl::IsUnavailable(DB::Open(dir_).status()));
    EXPECT_OK(db->Put("k", "v", {.sync = true}));
    EXPECT_FALSE(RivalLock(lock_).held());
  }
}

TEST_F(LockFile, AWriterThatHasLostItChangesNoMoreFiles) {
  const auto db = Must(DB::Open(dir_));
  ASSERT_OK(db->Put("k", "v", {.sync = true}));
  const std::string manifest = ReadFile(dir_ / "MANIFEST");
  fs::remove(lock_);
  const RivalLock rival(lock_);
  EXPECT_TRUE(absl::IsUnavailable(db->Put("k", "lost", {.sync = true})));
  EXPECT_FALSE(db->Flush().ok());
  EXPECT_FALSE(db->Close().ok());
  EXPECT_EQ(ReadFile(dir_ / "MANIFEST"), manifest);
  EXPECT_TRUE(fs::exists(lock_));
}

TEST_F(LockFile, WaitsForRoomOnAFullDisk) {
  if (!MayMountTmpfs())
    GTEST_SKIP() << "this machine lets this user mount no file system";
  RunInChild([this] {
    ASSERT_TRUE(MountTmpfs(folder_.path(), "nr_inodes=32"));
    const auto use_up_inodes = [this] {
      for (int i = 0; i < 32; ++i)
        mkdir((folder_ / absl::StrCat("ballast", i)).c_str(), 0700);
    };
    Must(Must(DB::Open(dir_))->Put("k", "v"));
    use_up_inodes();
    const auto db = Must(DB::Open(dir_));
    EXPECT_FALSE(fs::exists(lock_));
    EXPECT_EQ(Must(db->Get("k")), "v");
    EXPECT_TRUE(absl::IsUnavailable(DB::Open(dir_).status()));
    for (int i = 0; i < 10; ++i)
      fs::remove(folder_ / absl::StrCat("ballast", i));
    EXPECT_OK(db->Put("k", "new", {.sync = true}));
    EXPECT_FALSE(RivalLock(lock_).held());
    EXPECT_OK(db->Close());
    use_up_inodes();
    EXPECT_OK(Destroy(dir_));
  });
}

// The parameter is bindfs's options. By default it passes no lock on.
class TwoFuseMounts : public testing::TestWithParam<const char*> {
 protected:
  TempFolder folder_;
  const fs::path real_ = folder_ / "real";
};

TEST_P(TwoFuseMounts, HaveOneWriter) {
  if (!MayMountBindfs())
    GTEST_SKIP() << "this machine lacks root, /dev/fuse or bindfs";
  RunInChild([this] {
    Require(KeepMountsPrivate(), "cannot unshare");
    const BindfsMount one(real_, folder_ / "one", GetParam());
    const BindfsMount other(real_, folder_ / "other", GetParam());
    Require(one.ok && other.ok, "cannot mount");
    // A writer's death frees the store for the other mount, though FUSE may
    // tell its server only a little later.
    Await(Spawn([&] {
      const auto db = Must(DB::Open(one.path / "killed"));
      return raise(SIGKILL);
    }));
    absl::Status reopened = absl::UnavailableError("");
    while (absl::IsUnavailable(reopened))
      reopened = DB::Open(other.path / "killed").status();
    EXPECT_OK(reopened);
    int round = 0;
    for (const fs::path& first : {one.path, other.path, real_}) {
      const std::string store = absl::StrCat("db", ++round);
      const std::string backups = absl::StrCat("backups", round);
      const auto db = Must(DB::Open(first / store));
      Must(db->Put("k", "v", {.sync = true}));
      Must(db->Backup(first / backups, [&](uint64_t, uint64_t) {
        for (const fs::path& second : {one.path, other.path, real_}) {
          EXPECT_TRUE(absl::IsUnavailable(DB::Open(second / store).status()))
              << first << " " << second;
          EXPECT_TRUE(absl::IsUnavailable(PruneBackups(second / backups, 1)))
              << first << " " << second;
        }
      }));
      Must(db->Close());
      const fs::path next = first == one.path ? other.path : one.path;
      EXPECT_EQ(Must(Must(DB::Open(next / store))->Get("k")), "v");
    }
  });
}

INSTANTIATE_TEST_SUITE_P(
    , TwoFuseMounts,
    testing::Values("--multithreaded --enable-lock-forwarding", ""),
    [](const auto& run) {
      return run.index == 0 ? "PassingLocksOn" : "Plain";
    });

}  // namespace
}  // namespace coppice::test
