#ifndef COPPICE_TESTS_SUPPORT_STORE_TEST_H_
#define COPPICE_TESTS_SUPPORT_STORE_TEST_H_

#include <cstdint>
#include <memory>
#include <string_view>
#include "absl/status/status.h"
#include "tests/support/contents.h"
#include "tests/support/manual_clock.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {

// A tiny store on a simulated disk, and a clock to move by hand.
class TinyStore {
 protected:
  using Code = absl::StatusCode;

  TinyStore() {
    settings_.options.clock = &clock_;
    Reopen();
  }

  // Opens the store again, with what `settings_` has become.
  void Reopen() {
    db_.reset();
    db_ = Open("/db", settings_);
  }

  // Opens a store read-only, on the test's own disk unless another is given.
  std::unique_ptr<DB> OpenToRead(const engine::Path& dir = "/db",
                                 SimulatedDisk* disk = nullptr) const {
    engine::Settings settings = settings_;
    settings.options.read_only = true;
    if (disk != nullptr) settings.file_system = disk;
    return Open(dir, settings);
  }

  // Returns the size of all files in the store with this extension.
  uint64_t BytesOf(std::string_view extension) const {
    uint64_t bytes = 0;
    for (const auto& [path, file] : disk_.Files()) {
      if (path.parent_path() == "/db" && path.extension() == extension)
        bytes += file.size();
    }
    return bytes;
  }

  SimulatedDisk disk_;
  ManualClock clock_;
  engine::Settings settings_ = TinySettings(disk_);
  std::unique_ptr<DB> db_;
};

class StoreTest : public testing::Test, public TinyStore {};

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_STORE_TEST_H_
