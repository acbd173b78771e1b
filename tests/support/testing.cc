#include "tests/support/testing.h"

#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include <fstream>
#include <future>
#include <iostream>
#include <sstream>

#ifdef ABSL_HAVE_THREAD_SANITIZER
// Copies of a Status share their message, and count its owners atomically. But
// the system's Abseil is not instrumented, so the last owner seems to free it
// with no regard for the others. A frame that was inlined has no class name.
// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" const char* __tsan_default_suppressions() {
  return "race:absl::*::Status::Unref\nrace:^Unref$\n";
}
#endif

namespace coppice::test {

testing::AssertionResult IsError(const absl::Status& status,
                                 absl::StatusCode code,
                                 std::string_view part_of_message) {
  if (status.code() == code &&
      std::string(status.message()).find(part_of_message) !=
          std::string::npos) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "expected " << code << " with '"
                                     << part_of_message << "', got " << status;
}

TempFolder::TempFolder() {
  std::string pattern =
      std::filesystem::temp_directory_path() / "coppice-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) throw std::runtime_error(pattern);
  path_ = pattern;
}

TempFolder::~TempFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string ReadFile(const std::filesystem::path& path) {
  const std::ifstream file(path, std::ios::binary);
  if (!file) throw std::runtime_error("cannot read " + path.string());
  std::ostringstream bytes;
  bytes << file.rdbuf();
  return bytes.str();
}

void WriteFile(const std::filesystem::path& path, std::string_view bytes) {
  if (!(std::ofstream(path, std::ios::binary) << bytes << std::flush)) {
    throw std::runtime_error("cannot write " + path.string());
  }
}

Records ReadFolder(const std::filesystem::path& folder) {
  Records files;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    if (entry.is_regular_file())
      files[entry.path().filename()] = ReadFile(entry);
  }
  return files;
}

int64_t OwnCounter(const std::string& file, const std::string& name) {
  std::ifstream counters("/proc/self/" + file);
  int64_t count = 0;
  for (std::string word; counters >> word;) {
    if (word == name && counters >> count) return count;
  }
  throw std::runtime_error("no " + name);
}

void RunTogether(const std::vector<std::function<void()>>& jobs) {
  std::vector<std::future<void>> running;
  running.reserve(jobs.size());
  for (const auto& job : jobs)
    running.push_back(std::async(std::launch::async, job));
  for (std::future<void>& job : running) job.get();
}

void RunWithStackOf(size_t stack_bytes, const std::function<void()>& work) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  ASSERT_EQ(pthread_attr_setstacksize(&attributes, stack_bytes), 0);
  std::function<void()> copy = work;
  const auto run = [](void* argument) -> void* {
    EXPECT_NO_THROW((*static_cast<std::function<void()>*>(argument))());
    return nullptr;
  };
  pthread_t thread = {};
  ASSERT_EQ(pthread_create(&thread, &attributes, run, &copy), 0);
  pthread_join(thread, nullptr);
  pthread_attr_destroy(&attributes);
}

pid_t Spawn(const std::function<int()>& work) {
  std::fflush(nullptr);
  const pid_t child = fork();
  if (child < 0) throw std::runtime_error("cannot fork");
  if (child > 0) return child;
  int status = 99;
  try {
    status = work();
  } catch (const std::exception& error) {
    std::cerr << "in the child: " << error.what() << "\n";
  }
  std::fflush(nullptr);
  _exit(status);
}

int Await(pid_t child) {
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

}  // namespace coppice::test
