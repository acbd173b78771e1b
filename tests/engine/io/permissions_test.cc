// Nothing is more open than its source, and a store stays its owner's.

#include <grp.h>
#include <linux/capability.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <set>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "tests/support/child_process.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

namespace fs = std::filesystem;

class Permissions : public testing::Test {
 protected:
  using Kinds = std::set<std::string>;

  static constexpr uid_t kService = 4001;
  static constexpr gid_t kReaders = 4002;

  Permissions() {
    chmod(folder_.path().c_str(), 0777);
    const auto db = Must(DB::Open(dir_));
    Must(LoadAll(*db, NumberedRecords(20)));
    Must(db->Put("logged", "1"));
  }
  ~Permissions() override { umask(old_umask_); }

  static struct stat StatusOf(const fs::path& path) {
    struct stat status = {};
    Require(stat(path.c_str(), &status) == 0, path);
    return status;
  }

  static std::vector<fs::path> Tree(const fs::path& dir) {
    std::vector<fs::path> all(fs::recursive_directory_iterator(dir), {});
    all.push_back(dir);
    return all;
  }

  // Returns the modes at and under `dir`, such as "d700" and "600".
  static Kinds Modes(const fs::path& dir) {
    Kinds modes;
    for (const fs::path& path : Tree(dir)) {
      modes.insert(absl::StrFormat("%s%o", fs::is_directory(path) ? "d" : "",
                                   StatusOf(path).st_mode & ALLPERMS));
    }
    return modes;
  }

  static Kinds Owners(const fs::path& dir) {
    Kinds owners;
    for (const fs::path& path : Tree(dir)) {
      const struct stat status = StatusOf(path);
      owners.insert(absl::StrCat(status.st_uid, ":", status.st_gid));
    }
    return owners;
  }

  static void SetModes(const fs::path& dir, mode_t folders, mode_t files) {
    for (const fs::path& path : Tree(dir))
      chmod(path.c_str(), fs::is_directory(path) ? folders : files);
  }

  static bool GiveToService(const fs::path& dir) {
    return std::ranges::all_of(Tree(dir), [](const fs::path& path) {
      return chown(path.c_str(), kService, kReaders) == 0;
    });
  }

  // The service is not in the group of readers.
  static bool BecomeService() {
    return setgroups(0, nullptr) == 0 && setgid(kService) == 0 &&
           setuid(kService) == 0;
  }

  bool MayActAsService() const {
    return MachineAllows([this] {
      return BecomeService() && access(folder_.path().c_str(), W_OK) == 0;
    });
  }

  // Leaves a lock file, a log, segments and a manifest that are new.
  std::unique_ptr<DB> OpenAndChange() const {
    auto db = Must(DB::Open(dir_));
    Must(LoadAll(*db, {{"loaded", "2"}}));
    Must(db->Compact());
    Must(db->Put("logged", "3"));
    return db;
  }

  // Backs up, restores and checkpoints a store that has a memtable.
  void CopyInEveryWay() const {
    const auto db = Must(DB::Open(dir_, {.read_only = true}));
    Must(db->Backup(backups_));
    Must(Restore(backups_, restored_));
    Must(db->Checkpoint(checkpoint_));
  }

  void RepairWithoutManifest() const {
    fs::remove(dir_ / "MANIFEST");
    Require(Must(Repair(dir_)).repaired, "not repaired");
  }

  const mode_t old_umask_ = umask(022);
  TempFolder folder_;
  const fs::path dir_ = folder_ / "home/db";
  const fs::path backups_ = folder_ / "backups";
  const fs::path restored_ = folder_ / "restored";
  const fs::path checkpoint_ = folder_ / "checkpoint";
};

TEST_F(Permissions, NewFilesTakeTheStoresModeWhateverTheUmask) {
  EXPECT_EQ(Modes(dir_), (Kinds{"d755", "644"}));
  SetModes(dir_, 0750, 0600);
  {
    const auto db = OpenAndChange();
    EXPECT_EQ(Modes(dir_), (Kinds{"d750", "600"}));
    umask(077);
    SetModes(dir_, 02770, 0660);
    ASSERT_OK(db->Compact());
    ASSERT_OK(db->Put("logged", "4"));
  }
  RepairWithoutManifest();
  EXPECT_EQ(Modes(dir_), (Kinds{"d2770", "660"}));
}

TEST_F(Permissions, TheLeastOpenFileDecides) {
  chmod((dir_ / "000002.seg").c_str(), 0600);
  OpenAndChange();
  EXPECT_EQ(Modes(dir_), (Kinds{"d755", "600"}));
}

TEST_F(Permissions, CopiesOfAPrivateStoreArePrivate) {
  SetModes(dir_, 0700, 0600);
  CopyInEveryWay();
  for (const fs::path& copy : {backups_, restored_, checkpoint_})
    EXPECT_EQ(Modes(copy), (Kinds{"d700", "600"})) << copy;
  EXPECT_EQ(fs::hard_link_count(checkpoint_ / "000002.seg"), 2);
}

TEST_F(Permissions, CopiesOfASharedStoreAreShared) {
  SetModes(dir_, 0750, 0640);
  CopyInEveryWay();
  for (const fs::path& copy : {backups_, restored_, checkpoint_})
    EXPECT_EQ(Modes(copy), (Kinds{"d750", "640"})) << copy;
}

TEST_F(Permissions, AClosedFolderCountsInTargetsThatExist) {
  for (const fs::path& closed : {dir_, dir_.parent_path()}) {
    chmod(closed.c_str(), 0700);
    for (const fs::path& copy : {backups_, restored_, checkpoint_})
      fs::create_directory(copy);
    CopyInEveryWay();
    for (const fs::path& copy : {backups_, restored_, checkpoint_}) {
      EXPECT_EQ(Modes(copy), (Kinds{"d755", "600"})) << copy;
      fs::remove_all(copy);
    }
    EXPECT_EQ(StatusOf(dir_ / "000002.seg").st_mode & ALLPERMS, 0644);
    chmod(closed.c_str(), 0755);
  }
}

TEST_F(Permissions, ABackupReusesNoCopyThatIsTooOpen) {
  const auto db = Must(DB::Open(dir_, {.read_only = true}));
  Must(db->Backup(backups_));
  SetModes(dir_, 0700, 0600);
  Must(db->Backup(backups_));
  ASSERT_OK(PruneBackups(backups_, 1));
  EXPECT_EQ(Modes(backups_), (Kinds{"d755", "600"}));
}

TEST_F(Permissions, AccessControlListsAreCarriedOverAndNotPickedUp) {
  constexpr char kAcl[] = "system.posix_acl_access";
  // The owner may write and user 4001 may read, but the group may not.
  const std::string list(
      "\2\0\0\0"
      "\1\0\6\0\xff\xff\xff\xff"
      "\2\0\4\0\xa1\x0f\0\0"
      "\4\0\0\0\xff\xff\xff\xff"
      "\x10\0\4\0\xff\xff\xff\xff"
      "\x20\0\0\0\xff\xff\xff\xff",
      44);
  const auto set = [&list](const fs::path& path, const char* name) {
    return setxattr(path.c_str(), name, list.data(), list.size(), 0) == 0;
  };
  const auto lists_in = [&](const fs::path& dir) {
    Kinds lists;
    for (const auto& file : fs::directory_iterator(dir)) {
      std::string found(100, '\0');
      found.resize(std::max<ssize_t>(
          0, getxattr(file.path().c_str(), kAcl, found.data(), found.size())));
      lists.insert(found);
    }
    return lists;
  };
  fs::create_directory(backups_);
  if (!set(backups_, "system.posix_acl_default") && errno == ENOTSUP)
    GTEST_SKIP()
        << "this machine lacks a file system with access control lists";
  SetModes(dir_, 0755, 0640);
  Must(Must(DB::Open(dir_))->Backup(backups_));
  EXPECT_EQ(lists_in(backups_), Kinds{""});

  for (const auto& file : fs::directory_iterator(dir_))
    ASSERT_TRUE(set(file, kAcl));
  ASSERT_OK(OpenAndChange()->Checkpoint(checkpoint_));
  EXPECT_EQ(lists_in(dir_), Kinds{list});
  EXPECT_EQ(lists_in(checkpoint_), Kinds{list});
}

TEST_F(Permissions, WhatRootWritesStaysTheOwners) {
  if (!MayActAsService())
    GTEST_SKIP() << "this machine lets this user act as no other";
  ASSERT_TRUE(GiveToService(dir_));
  umask(027);
  {
    const auto db = OpenAndChange();
    EXPECT_EQ(Owners(dir_), Kinds{"4001:4002"});
  }
  CopyInEveryWay();
  RepairWithoutManifest();
  for (const fs::path& dir : {dir_, backups_, restored_, checkpoint_}) {
    EXPECT_EQ(Owners(dir), Kinds{"4001:4002"}) << dir;
    EXPECT_EQ(Modes(dir), (Kinds{"d755", "644"})) << dir;
  }
  RunInChild([this] {
    ASSERT_TRUE(BecomeService());
    Must(OpenAndChange()->Backup(backups_));
    EXPECT_OK(Must(DB::Open(restored_))->Put("k", "v"));
    EXPECT_OK(Destroy(dir_));
  });
}

TEST_F(Permissions, AStoreThatRootCreatesBelongsToItsFoldersOwner) {
  if (!MayActAsService())
    GTEST_SKIP() << "this machine lets this user act as no other";
  fs::remove_all(dir_);
  fs::create_directory(dir_);
  ASSERT_TRUE(GiveToService(dir_));
  umask(027);
  const auto db = OpenAndChange();
  EXPECT_EQ(Owners(dir_), Kinds{"4001:4002"});
}

TEST_F(Permissions, AGroupThatCannotBeCarriedOverLeavesNoRightsToAnother) {
  if (!MayActAsService())
    GTEST_SKIP() << "this machine lets this user act as no other";
  ASSERT_TRUE(GiveToService(dir_));
  SetModes(dir_, 0750, 0640);
  RunInChild([this] {
    ASSERT_TRUE(BecomeService());
    OpenAndChange();
    CopyInEveryWay();
  });
  EXPECT_EQ(Modes(dir_), (Kinds{"d750", "600"}));
  for (const fs::path& copy : {backups_, restored_, checkpoint_})
    EXPECT_EQ(Modes(copy), (Kinds{"d700", "600"})) << copy;
}

TEST_F(Permissions, AFileThatRootPutThereDoesNotMakeTheStoreRoots) {
  if (!MayActAsService())
    GTEST_SKIP() << "this machine lets this user act as no other";
  ASSERT_TRUE(GiveToService(dir_));
  ASSERT_EQ(chown((dir_ / "MANIFEST").c_str(), 0, 0), 0);
  OpenAndChange();
  EXPECT_EQ(Owners(dir_), Kinds{"4001:4002"});
}

TEST_F(Permissions, AWriterThatWouldLockTheOwnerOutIsRefused) {
  if (!MayActAsService())
    GTEST_SKIP() << "this machine lets this user act as no other";
  ASSERT_TRUE(GiveToService(dir_));
  SetModes(dir_, 0700, 0600);
  const Records files = ReadFolder(dir_);
  RunInChild([this] {
    // Root keeps the right to write anywhere, and loses that to give files
    // away.
    __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
    std::array<__user_cap_data_struct, 2> rights = {};
    ASSERT_EQ(syscall(SYS_capget, &header, rights.data()), 0);
    rights[0].effective &= ~(1U << CAP_CHOWN);
    ASSERT_EQ(syscall(SYS_capset, &header, rights.data()), 0);
    const auto db = DB::Open(dir_);
    EXPECT_TRUE(IsError(db.ok() ? (*db)->Put("k", "v") : db.status(),
                        absl::StatusCode::kFailedPrecondition, "user 4001"));
  });
  EXPECT_TRUE(ReadFolder(dir_) == files);
}

TEST_F(Permissions, AFileSystemWithFixedModesTakesOnlyWhatIsAsOpen) {
  if (!MayMountBindfs())
    GTEST_SKIP() << "this machine lacks root, /dev/fuse or bindfs";
  RunInChild([this] {
    ASSERT_TRUE(KeepMountsPrivate());
    const BindfsMount stick(folder_ / "real", folder_ / "stick",
                            "--perms=0755");
    ASSERT_TRUE(stick.ok);
    const auto db = Must(DB::Open(dir_));
    EXPECT_OK(db->Backup(stick.path / "public").status());
    SetModes(dir_, 0700, 0600);
    for (const char* target : {"public", "new"}) {
      EXPECT_TRUE(IsError(db->Backup(stick.path / target).status(),
                          absl::StatusCode::kFailedPrecondition, "more users"));
    }
    EXPECT_FALSE(fs::exists(stick.path / "new"));
  });
}

using DestroyedStore = Permissions;

TEST_F(DestroyedStore, LeavesNothingThatWasSetAside) {
  RepairWithoutManifest();
  ASSERT_OK(Must(DB::Open(dir_))->Put("logged", "2"));
  RepairWithoutManifest();
  ASSERT_FALSE(fs::is_empty(dir_ / "set-aside-2"));
  ASSERT_OK(Destroy(dir_));
  EXPECT_FALSE(fs::exists(dir_));
}

TEST_F(DestroyedStore, FollowsNoLinkAndKeepsOtherFiles) {
  CopyInEveryWay();
  const Records outside = ReadFolder(restored_);
  RepairWithoutManifest();
  fs::create_symlink(restored_ / "000002.seg", dir_ / "set-aside-1/000099.seg");
  WriteFile(dir_ / "set-aside-1/notes.txt", "mine");
  fs::create_directory_symlink(restored_, dir_ / "set-aside-2");
  fs::copy(restored_, dir_ / "set-aside-by-hand");
  ASSERT_OK(Destroy(dir_));
  EXPECT_EQ(ReadFolder(restored_), outside);
  EXPECT_EQ(ReadFolder(dir_ / "set-aside-by-hand"), outside);
  EXPECT_EQ(ReadFolder(dir_ / "set-aside-1"), (Records{{"notes.txt", "mine"}}));
}

}  // namespace
}  // namespace coppice::test
