// What most tests need.

#ifndef COPPICE_TESTS_SUPPORT_TESTING_H_
#define COPPICE_TESTS_SUPPORT_TESTING_H_

#include <gtest/gtest.h>

#include <filesystem>
#include <functional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

#include <vector>
#include "absl/base/config.h"
#include "absl/status/statusor.h"
#include "tests/support/random.h"
#include "tests/support/stores.h"

#define ASSERT_OK(expression) ASSERT_EQ((expression), absl::OkStatus())
#define EXPECT_OK(expression) EXPECT_EQ((expression), absl::OkStatus())

// Runs the body for each seed, and names the seed if it fails.
#define FOR_SEEDS(seed, usual)                                           \
  for (uint64_t seed = ::coppice::test::FirstSeed();                     \
       (seed) < ::coppice::test::EndSeed(usual) &&                       \
       !::testing::Test::HasFailure();                                   \
       ++(seed))                                                         \
    if (const ::testing::ScopedTrace trace(                              \
            __FILE__, __LINE__, "COPPICE_SEED=" + std::to_string(seed)); \
        true)

namespace coppice::test {

// A sanitizer makes the sweeps and the random workloads eight times as slow. So
// it sees only this share of their cases, and other builds see all.
#if defined(ABSL_HAVE_ADDRESS_SANITIZER) || defined(ABSL_HAVE_THREAD_SANITIZER)
inline constexpr int kOneIn = 3;
#else
inline constexpr int kOneIn = 1;
#endif

testing::AssertionResult IsError(const absl::Status& status,
                                 absl::StatusCode code,
                                 std::string_view part_of_message = "");

// A new folder, removed with all in it.
class TempFolder {
 public:
  TempFolder();
  TempFolder(const TempFolder&) = delete;
  TempFolder& operator=(const TempFolder&) = delete;
  ~TempFolder();

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path operator/(const std::string& name) const {
    return path_ / name;
  }

 private:
  std::filesystem::path path_;
};

std::string ReadFile(const std::filesystem::path& path);
void WriteFile(const std::filesystem::path& path, std::string_view bytes);
// Each regular file's name and bytes.
Records ReadFolder(const std::filesystem::path& folder);

// Returns the number after `name` in a file of /proc/self.
int64_t OwnCounter(const std::string& file, const std::string& name);

// Runs each job in a thread of its own, and rethrows what any of them throws.
void RunTogether(const std::vector<std::function<void()>>& jobs);

void RunWithStackOf(size_t stack_bytes, const std::function<void()>& work);

// Starts a child process that exits with what `work` returns.
pid_t Spawn(const std::function<int()>& work);
// The exit status, or 128 plus the signal.
int Await(pid_t child);

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_TESTING_H_
