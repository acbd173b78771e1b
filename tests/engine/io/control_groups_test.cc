#include "engine/io/control_groups.h"

#include <string>

#include "absl/strings/str_cat.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

class ControlGroups : public testing::Test {
 protected:
  void Set(const std::string& file, const std::string& text) {
    std::filesystem::create_directories((folder_ / file).parent_path());
    WriteFile(folder_ / file, text + "\n");
  }

  std::string MountLine(const char* root, const char* at, const char* rest) {
    return absl::StrCat("30 20 0:30 ", root, " ", (folder_ / at).string(),
                        " rw shared:9 - ", rest, "\n");
  }

  engine::ControlGroupLimits Limits() {
    return engine::ControlGroupLimits::Of(folder_.path());
  }

  TempFolder folder_;
};

TEST_F(ControlGroups, OfVersion2LimitAProcessFromAnyAncestor) {
  Set("cgroup", "0::/slice/a:b.service");
  Set("mountinfo", MountLine("/", "the\\040groups", "cgroup2 cgroup2 rw"));
  Set("the groups/other/memory.max", "1");
  Set("the groups/slice/a:b.service/memory.max", "max");
  Set("the groups/slice/a:b.service/cpu.max", "max 100000");
  EXPECT_EQ(Limits().memory_bytes, UINT64_MAX);
  EXPECT_EQ(Limits().processors, UINT64_MAX);
  Set("the groups/slice/memory.max", "5000");
  Set("the groups/slice/cpu.max", "250000 100000");
  EXPECT_EQ(Limits().memory_bytes, 5000);
  EXPECT_EQ(Limits().processors, 3);
  Set("the groups/slice/a:b.service/memory.high", "4000");
  Set("the groups/slice/a:b.service/cpu.max", "20000 100000");
  EXPECT_EQ(Limits().memory_bytes, 4000);
  EXPECT_EQ(Limits().processors, 1);
}

TEST_F(ControlGroups, OfVersion1AreFoundUnderAContainersMounts) {
  Set("cgroup",
      "4:memory:/box/job\n2:cpu,cpuacct:/box\n1:pids:/box/other\n0::/");
  Set("mountinfo",
      MountLine("/box", "memory", "cgroup cgroup rw,memory") +
          MountLine("/elsewhere", "decoy", "cgroup cgroup rw,memory") +
          MountLine("/box", "cpu", "cgroup cgroup rw,cpu,cpuacct"));
  Set("decoy/memory.limit_in_bytes", "1");
  Set("memory/other/memory.limit_in_bytes", "2");
  Set("memory/memory.limit_in_bytes", "9223372036854771712");
  Set("memory/job/memory.limit_in_bytes", "7000");
  Set("cpu/cpu.cfs_period_us", "100000");
  Set("cpu/cpu.cfs_quota_us", "-1");
  EXPECT_EQ(Limits().memory_bytes, 7000);
  EXPECT_EQ(Limits().processors, UINT64_MAX);
  Set("cpu/cpu.cfs_quota_us", "200000");
  EXPECT_EQ(Limits().processors, 2);
}

}  // namespace
}  // namespace coppice::test
