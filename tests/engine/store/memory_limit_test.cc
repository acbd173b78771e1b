// Huge values and large stores under limits that the kernel enforces.

#include <sys/resource.h>

#include <fstream>
#include <string>

#include "absl/strings/str_cat.h"
#include "tests/support/child_process.h"
#include "tests/support/testing.h"

// A sanitizer's own memory would count.
#if !defined(ABSL_HAVE_ADDRESS_SANITIZER) && \
    !defined(ABSL_HAVE_THREAD_SANITIZER)

namespace coppice::test {
namespace {

class MemoryLimits : public testing::Test {
 protected:
  static constexpr size_t kBudget = 16 << 20;
  static constexpr size_t kStacksBytes = 16 << 20;  // Of two threads.

  // Lets what /proc gives in this field grow by only so much.
  static void Allow(int resource, const std::string& field, size_t bytes) {
    std::ifstream status("/proc/self/status");
    size_t kibibytes = 0;
    for (std::string word; status >> word && word != field;) continue;
    status >> kibibytes;
    const rlimit limit = {1024 * kibibytes + bytes, RLIM_INFINITY};
    Require(kibibytes > 0 && setrlimit(resource, &limit) == 0, "setrlimit");
  }

  std::unique_ptr<DB> OpenStore() const {
    return Must(DB::Open(folder_ / "db", {.memory_budget = kBudget}));
  }

  TempFolder folder_;
  Random random_{uint64_t{1}};
};

TEST_F(MemoryLimits, AHugeValueTakesOneCopy) {
  constexpr size_t kValueBytes = 48 << 20;
  for (const std::string& part : {random_.Text(1 << 20), random_.Prose(9000)}) {
    RunInChild([&] {
      std::string value;
      value.reserve(kValueBytes + part.size());
      while (value.size() < kValueBytes) value += part;
      Allow(RLIMIT_DATA, "VmData:", kBudget + kStacksBytes + value.size());
      auto db = OpenStore();
      ASSERT_OK(db->Put("small", "first"));
      for (const char* key : {"a", "b", "c"}) ASSERT_OK(db->Put(key, value));
      ASSERT_OK(db->Append("small", value));
      ASSERT_OK(db->Append("a", "!"));
      ASSERT_OK(db->Compact());
      db.reset();
      EXPECT_TRUE(Must(OpenStore()->Get("b")) == value);
    });
  }
}

TEST_F(MemoryLimits, AStoreMayBeLargerThanTheAddressSpace) {
  constexpr int kMebibytes = 96;
  const std::string value = random_.Text(3 << 20);
  RunInChild([&] {
    const auto db = OpenStore();
    for (int i = 0; i < kMebibytes / 3; ++i)
      Must(db->Put(absl::StrCat(i), value));
  });
  RunInChild([&] {
    Allow(RLIMIT_AS, "VmSize:", (kMebibytes - 16) << 20);
    const auto db = Must(DB::Open(folder_ / "db", {.read_only = true}));
    for (int i = 0; i < kMebibytes / 3; ++i)
      EXPECT_TRUE(Must(db->Get(absl::StrCat(i))) == value);
  });
}

}  // namespace
}  // namespace coppice::test

#endif
