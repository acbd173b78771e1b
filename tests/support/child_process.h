// Running a part of a test in a child process, which may confine itself, mount
// file systems or become another user.

#ifndef COPPICE_TESTS_SUPPORT_CHILD_PROCESS_H_
#define COPPICE_TESTS_SUPPORT_CHILD_PROCESS_H_

#include <sched.h>
#include <sys/mount.h>
#include <unistd.h>

#include <cstdlib>
#include <functional>
#include <string>

#include "tests/support/testing.h"

namespace coppice::test {

// Any failure of `work` fails the test.
inline void RunInChild(const std::function<void()>& work) {
  const int status = Await(Spawn([&work] {
    alarm(120);
    work();
    return testing::Test::HasFailure() ? 1 : 0;
  }));
  EXPECT_EQ(status, 0) << "128 or more is death by a signal";
}

// Returns what `probe` does in a child. It is for deciding whether to skip a
// test, so it must ask only the machine, and call nothing of Coppice's.
inline bool MachineAllows(const std::function<bool()>& probe) {
  const int status = Await(Spawn([&probe] { return probe() ? 0 : 1; }));
  EXPECT_LE(status, 1) << "the probe itself failed";
  return status == 0;
}

inline bool RunsWell(const std::string& command) {
  return std::system(command.c_str()) == 0;
}

// From here on, only this process and its children see what it mounts.
inline bool KeepMountsPrivate() {
  return unshare(CLONE_NEWNS) == 0 &&
         mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0;
}

inline bool MountTmpfs(const std::filesystem::path& at, const char* options) {
  return KeepMountsPrivate() &&
         mount("tmpfs", at.c_str(), "tmpfs", 0, options) == 0;
}

inline bool MayMountTmpfs() {
  const TempFolder folder;
  return MachineAllows([&folder] { return MountTmpfs(folder.path(), ""); });
}

// Shows the folder `real` at `at` through FUSE, while it lives.
struct BindfsMount {
  BindfsMount(const std::filesystem::path& real,
              const std::filesystem::path& at, const std::string& options)
      : path(at) {
    std::filesystem::create_directories(real);
    std::filesystem::create_directories(at);
    ok = RunsWell("bindfs " + options + " '" + real.string() + "' '" +
                  at.string() + "'");
  }
  // This also ends the file system's process.
  ~BindfsMount() { umount2(path.c_str(), MNT_DETACH); }

  const std::filesystem::path path;
  bool ok;
};

inline bool MayMountBindfs() {
  const TempFolder folder;
  return MachineAllows([&folder] {
    return KeepMountsPrivate() &&
           BindfsMount(folder / "real", folder / "at", "").ok;
  });
}

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_CHILD_PROCESS_H_
