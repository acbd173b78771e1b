// A store must not end the program that it lives in, whatever signals,
// sandbox, limits and file system that program has.

#include <fcntl.h>
#include <linux/filter.h>
#include <linux/landlock.h>
#include <linux/seccomp.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <future>
#include <sstream>
#include <thread>

#include "absl/strings/str_cat.h"
#include "tests/support/child_process.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

class Host : public testing::Test {
 protected:
  // Takes a new store through its whole life.
  static void UseStore(const std::filesystem::path& dir) {
    auto db = Must(DB::Open(dir / "store", {.memory_budget = 4 << 20}));
    const Records records = NumberedRecords(20'000);
    PutAll(*db, records);
    Must(LoadAll(*db, records));
    Must(db->Compact());
    Must(db->Checkpoint(dir / "copy"));
    Must(db->Close());
    std::filesystem::remove(dir / "copy/MANIFEST");
    Must(Repair(dir / "copy"));
    db = Must(DB::Open(dir / "copy", {.read_only = true}));
    EXPECT_TRUE(Must(ReadAll(*db)) == records);
    Must(Destroy(dir / "store"));
  }

  // Returns what seccomp(2) does.
  static int InstallFilter(std::vector<sock_filter> filter, unsigned flags) {
    const sock_fprog program = {static_cast<uint16_t>(filter.size()),
                                filter.data()};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0) return -1;
    return static_cast<int>(
        syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program));
  }

  static void LimitFileSize(rlim_t bytes) {
    rlimit limit = {};
    getrlimit(RLIMIT_FSIZE, &limit);
    limit.rlim_cur = bytes;
    Require(setrlimit(RLIMIT_FSIZE, &limit) == 0, "setrlimit");
  }

  // Mounts a new file system at `mount_`, which only this process sees.
  bool Mount(const std::string& type, const std::string& options = "defaults") {
    const std::string image = folder_ / "image";
    std::filesystem::create_directory(mount_);
    return KeepMountsPrivate() &&
           RunsWell(absl::StrCat("rm -f '", image, "' && truncate -s 300M '",
                                 image, "' && mkfs.", type, " -q '", image,
                                 "' && mount -o loop,", options, " '", image,
                                 "' '", mount_.string(), "'"));
  }

  bool MayMount(const std::string& type) {
    return MachineAllows([&] { return Mount(type); });
  }

  // Puts until one fails, and returns why.
  static absl::Status PutUntilError(DB& db) {
    absl::Status put;
    for (int i = 0; put.ok() && i < 200'000; ++i) {
      put = db.Put(absl::StrCat(i), std::string(100, 'v'));
    }
    return put;
  }

  // An empty folder covers `hidden_folder`, if one is named.
  void ExpectAnErrorAfterShutdown(const std::string& type,
                                  const std::string& options,
                                  const char* hidden_folder = nullptr) {
    if (!MayMount(type))
      GTEST_SKIP() << "this machine lacks root, a loop device, or " << type
                   << " with its mkfs";
    RunInChild([&] {
      ASSERT_TRUE(Mount(type, options));
      if (hidden_folder != nullptr)
        ASSERT_EQ(mount("none", hidden_folder, "tmpfs", 0, nullptr), 0);
      const auto db = Must(DB::Open(mount_ / "db"));
      Must(db->Put("k", "v", {.sync = true}));
      uint32_t flags = 0;  // XFS_IOC_GOINGDOWN and EXT4_IOC_SHUTDOWN agree.
      Require(ioctl(open(mount_.c_str(), O_RDONLY), _IOR('X', 125, uint32_t),
                    &flags) == 0,
              "cannot shut down");
      EXPECT_TRUE(IsError(PutUntilError(*db), absl::StatusCode::kInternal));
      EXPECT_FALSE(db->Close().ok());
    });
  }

  TempFolder folder_;
  const std::filesystem::path mount_ = folder_ / "mount";
};

TEST_F(Host, OurThreadsTakeNoSignalsFromTheProgram) {
  RunInChild([this] {
    // A store has threads only while it has work, so this holds one at it.
    struct Holder : EventListener {
      void OnFlush(const FlushEvent& /*event*/) override {
        held = true;
        while (!released) std::this_thread::yield();
      }
      std::atomic<bool> held = false;
      std::atomic<bool> released = false;
    } holder;
    const auto db = Must(DB::Open(
        folder_ / "db", {.memory_budget = 4 << 20, .listener = &holder}));
    for (int i = 0; i < 11; ++i)
      Must(db->Put(absl::StrCat(i), Random(uint64_t{1}).Text(100'000)));
    while (!holder.held) std::this_thread::yield();
    sigset_t before;
    pthread_sigmask(SIG_SETMASK, nullptr, &before);
    EXPECT_EQ(sigismember(&before, SIGTERM), 0) << "our own mask has changed";
    for (const int signal : {SIGTERM, SIGINT, SIGHUP, SIGUSR1, SIGRTMIN}) {
      sigset_t awaited;
      sigemptyset(&awaited);
      sigaddset(&awaited, signal);
      pthread_sigmask(SIG_BLOCK, &awaited, nullptr);
      kill(getpid(), signal);
      int received = 0;
      EXPECT_EQ(sigwait(&awaited, &received), 0);
      EXPECT_EQ(received, signal);
    }
    holder.released = true;
  });
}

TEST_F(Host, ConfinedToAFolderByLandlock) {
  if (syscall(SYS_landlock_create_ruleset, nullptr, 0,
              LANDLOCK_CREATE_RULESET_VERSION) < 0)
    GTEST_SKIP() << "this machine lacks a kernel with Landlock";
  RunInChild([this] {
    // Every right that the first version of Landlock knows.
    constexpr uint64_t kRights = (LANDLOCK_ACCESS_FS_MAKE_SYM << 1) - 1;
    landlock_ruleset_attr ruleset = {};
    ruleset.handled_access_fs = kRights;
    const auto rules =
        syscall(SYS_landlock_create_ruleset, &ruleset, sizeof(ruleset), 0);
    ASSERT_GE(rules, 0);
    const landlock_path_beneath_attr allowed = {
        .allowed_access = kRights,
        .parent_fd = open(folder_.path().c_str(), O_PATH)};
    Require(syscall(SYS_landlock_add_rule, rules, LANDLOCK_RULE_PATH_BENEATH,
                    &allowed, 0) == 0 &&
                prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
                syscall(SYS_landlock_restrict_self, rules, 0) == 0,
            "cannot confine the process");
    EXPECT_LT(open("/", O_RDONLY), 0);
    Must(Must(DB::Open(folder_.path()))->Put("k", "v", {.sync = true}));
    UseStore(folder_ / "with/parents");
  });
}

TEST_F(Host, UnderASeccompFilterThatForbidsChangingResources) {
  if (!MachineAllows([] {
        return InstallFilter({BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)},
                             0) == 0;
      }))
    GTEST_SKIP() << "this machine lacks a kernel with seccomp";
  RunInChild([this] {
    std::vector<sock_filter> filter = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr))};
    for (const uint32_t call :
         {SYS_fchown, SYS_ioprio_set, SYS_mbind, SYS_sched_setaffinity,
          SYS_sched_setattr, SYS_sched_setparam, SYS_sched_setscheduler,
          SYS_set_mempolicy, SYS_setpriority, SYS_setrlimit}) {
      filter.push_back(BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1));
      filter.push_back(BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS));
    }
    filter.push_back(BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW));
    ASSERT_EQ(InstallFilter(filter, 0), 0);
    UseStore(folder_.path());
  });
}

TEST_F(Host, AnOpeningWaitsForAnotherProgramsLease) {
  Must(Must(DB::Open(folder_ / "db"))->Put("k", "v"));
  const auto take_lease = [this] {
    const int file = open((folder_ / "db/MANIFEST").c_str(), O_RDWR);
    return fcntl(file, F_SETLEASE, F_WRLCK) == 0 ? file : -1;
  };
  if (!MachineAllows([&] { return take_lease() >= 0; }))
    GTEST_SKIP() << "this machine lacks a file system with leases";
  RunInChild([&] {
    sigset_t lease_wanted;
    sigemptyset(&lease_wanted);
    sigaddset(&lease_wanted, SIGIO);
    pthread_sigmask(SIG_BLOCK, &lease_wanted, nullptr);
    const pid_t opener = Spawn([this] {
      raise(SIGSTOP);
      Must(engine::OpenFileAt(folder_ / "db/MANIFEST"));
      return Must(Must(DB::Open(folder_ / "db"))->Get("k")) == "v" ? 0 : 1;
    });
    ASSERT_EQ(waitpid(opener, nullptr, WUNTRACED), opener);
    const int leased = take_lease();
    kill(opener, SIGCONT);
    ASSERT_GE(leased, 0);
    int signal = 0;
    sigwait(&lease_wanted, &signal);
    close(leased);
    EXPECT_EQ(Await(opener), 0);
  });
}

using HostThreads = Host;

// open(2) forbids a direct read into private memory while a thread may fork.
TEST_F(HostThreads, DirectReadsGoToSharedMemory) {
  const auto watch_preads = [] {
    return InstallFilter(
        {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_pread64, 0, 1),
         BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_USER_NOTIF),
         BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)},
        SECCOMP_FILTER_FLAG_NEW_LISTENER);
  };
  const std::string bytes(8192, 'b');
  WriteFile(folder_ / "file", bytes);
  if (!MachineAllows([&] {
        return open((folder_ / "file").c_str(), O_RDONLY | O_DIRECT) >= 0 &&
               watch_preads() >= 0;
      })) {
    GTEST_SKIP()
        << "this machine lacks O_DIRECT, or seccomp with notifications";
  }
  RunInChild([&] {
    const auto file =
        Must(Must(engine::PosixFileSystem().OpenFolder(folder_.path()))
                 ->Open("file", engine::ReadPattern::kUncached));
    std::promise<int> listener;
    std::string read;
    std::thread reader([&] {
      listener.set_value(watch_preads());
      EXPECT_OK(file->Read(0, bytes.size(), read));
    });
    const int calls = listener.get_future().get();
    seccomp_notif call = {};
    ASSERT_EQ(ioctl(calls, SECCOMP_IOCTL_NOTIF_RECV, &call), 0);
    EXPECT_NE(fcntl(static_cast<int>(call.data.args[0]), F_GETFL) & O_DIRECT,
              0);
    std::istringstream mappings(ReadFile("/proc/self/maps"));
    std::string buffer_mode;
    for (std::string line; std::getline(mappings, line);) {
      uint64_t begin = 0;
      uint64_t end = 0;
      char dash = 0;
      std::string mode;
      std::istringstream(line) >> std::hex >> begin >> dash >> end >> mode;
      if (begin <= call.data.args[1] && call.data.args[1] < end)
        buffer_mode = mode;
    }
    EXPECT_EQ(buffer_mode, "rw-s");
    seccomp_notif_resp go_on = {};
    go_on.id = call.id;
    go_on.flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE;
    EXPECT_EQ(ioctl(calls, SECCOMP_IOCTL_NOTIF_SEND, &go_on), 0);
    reader.join();
    EXPECT_TRUE(read == bytes);
  });
}

TEST_F(Host, FileSizeLimitIsAnErrorOnlyWhenItIsReached) {
  RunInChild([this] {
    LimitFileSize(60'000);
    const auto db = Must(DB::Open(folder_ / "db"));
    EXPECT_OK(db->Put("k", "v"));
    EXPECT_TRUE(IsError(db->Put("large", std::string(70'000, 'v')),
                        absl::StatusCode::kResourceExhausted, "too large"));
    EXPECT_TRUE(IsError(PutUntilError(*db),
                        absl::StatusCode::kResourceExhausted, "too large"));
    EXPECT_GT(Must(db->Count()), 520) << "the log stopped short of the limit";
    EXPECT_TRUE(
        absl::IsResourceExhausted(LoadAll(*db, NumberedRecords(20'000))));
    EXPECT_OK(db->Flush());
    EXPECT_OK(db->Put("in", "a new log"));
    const Records records = Must(ReadAll(*db));
    EXPECT_OK(db->Close());
    EXPECT_TRUE(Must(ReadAll(*Must(DB::Open(folder_ / "db")))) == records);
  });
}

TEST_F(Host, FullXfsAfterTheLogWasCopied) {
  if (!MayMount("xfs"))
    GTEST_SKIP()
        << "this machine lacks root, a loop device, or xfs with its mkfs";
  RunInChild([this] {
    ASSERT_TRUE(Mount("xfs"));
    const auto db = Must(DB::Open(mount_ / "db"));
    Must(db->Put("k", "v"));
    // The copy shares the log's blocks, so the next write needs new ones.
    Require(RunsWell(absl::StrCat("cd '", mount_.string(),
                                  "' && cp -r --reflink=always db copy")),
            "cannot copy");
    const int ballast =
        open((mount_ / "ballast").c_str(), O_WRONLY | O_CREAT, 0600);
    off_t size = 0;
    for (off_t step = 64 << 20; step >= 4096;) {
      if (fallocate(ballast, 0, size, step) == 0) {
        size += step;
      } else {
        step /= 2;
      }
    }
    EXPECT_TRUE(
        IsError(PutUntilError(*db), absl::StatusCode::kResourceExhausted));
    Require(ftruncate(ballast, 0) == 0, "cannot free space");
    EXPECT_OK(db->Put("again", "works", {.sync = true}));
    EXPECT_OK(db->Close());
  });
}

TEST_F(Host, FolderSyncFailsOnceExt4HasGoneReadOnly) {
  const std::string trigger =
      absl::StrCat("/sys/fs/ext4/$(basename $(findmnt -no SOURCE '",
                   mount_.string(), "'))/trigger_fs_error");
  if (!MachineAllows(
          [&] { return Mount("ext4") && RunsWell("test -w " + trigger); }))
    GTEST_SKIP() << "this machine lacks root, a loop device, mkfs.ext4 or a "
                    "writable /sys";
  RunInChild([&] {
    ASSERT_TRUE(Mount("ext4", "errors=remount-ro"));
    const auto folder = Must(engine::PosixFileSystem().OpenFolder(mount_));
    Must(folder->Create("unsynced", engine::WritePattern::kBulk));
    ASSERT_TRUE(RunsWell("echo test > " + trigger));
    EXPECT_FALSE(folder->Sync().ok());
  });
}

TEST_F(Host, XfsShutsDown) { ExpectAnErrorAfterShutdown("xfs", "defaults"); }

TEST_F(Host, Ext4ShutsDown) { ExpectAnErrorAfterShutdown("ext4", "defaults"); }

TEST_F(Host, Ext4ThatJournalsDataShutsDown) {
  ExpectAnErrorAfterShutdown("ext4", "data=journal");
}

TEST_F(Host, Ext4WhoseOptionsCannotBeReadShutsDown) {
  ExpectAnErrorAfterShutdown("ext4", "data=journal", "/sys/dev");
  ExpectAnErrorAfterShutdown("ext4", "data=journal", "/proc/fs");
}

}  // namespace
}  // namespace coppice::test
