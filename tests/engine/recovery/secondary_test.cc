// A read-only store must read a log once, whatever happens to the keyspaces.

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "absl/strings/str_cat.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

class ReadingALog : public StoreTest {
 protected:
  // The log takes many reads of the largest size.
  ReadingALog() {
    settings_.memtable_bytes = 8 << 20;
    Reopen();
    for (int i = 0; i < 32; ++i)
      Must(db_->Put(absl::StrCat(i), Random(uint64_t{1}).Text(64 << 10)));
    disk_.before_call = [this](std::string_view call,
                               const engine::Path& path) {
      if (call == "read" && path.extension() == ".log") {
        ++reads_;
        if (reads_ % 4 == 0 && creating_) CreateAKeyspace();
      }
      return SimulatedDisk::Fault::kNone;
    };
    OpenToRead();
    reads_of_one_pass_ = std::exchange(reads_, 0);
  }
  ~ReadingALog() override { disk_.before_call = nullptr; }

  // The writer has a thread of its own, since locks are taken in order.
  void CreateAKeyspace() {
    RunTogether({[this] {
      Must(Must(db_->OpenKeyspace(absl::StrCat(++keyspaces_))).Put("k", "v"));
    }});
  }

  uint64_t reads_ = 0;
  uint64_t reads_of_one_pass_ = 0;
  bool creating_ = false;
  int keyspaces_ = 0;
};

TEST_F(ReadingALog, TakesOnePassWhileKeyspacesAreBeingCreated) {
  creating_ = true;
  const std::unique_ptr<DB> reader = OpenToRead();
  creating_ = false;
  EXPECT_GT(keyspaces_, 3);
  EXPECT_LE(reads_, reads_of_one_pass_ + 2);
  EXPECT_EQ(Must(reader->Count()), 32);
}

TEST_F(ReadingALog, GoesOnFromWhereItWasAfterAKeyspaceIsCreated) {
  const std::unique_ptr<DB> reader = OpenToRead();
  for (int i = 0; i < 20; ++i) {
    const Snapshot earlier = reader->GetSnapshot();
    CreateAKeyspace();
    if (i % 3 != 0) ASSERT_OK(db_->Put("latest", absl::StrCat(i)));
    const auto latest = Must(earlier.Get("latest"));
    reads_ = 0;
    ASSERT_OK(reader->Refresh());
    if (i < 7) EXPECT_LT(reads_, reads_of_one_pass_ / 2) << i;
    EXPECT_EQ(Must(earlier.Get("latest")), latest);
    EXPECT_EQ(Must(reader->Get("latest")), Must(db_->Get("latest")));
  }
  EXPECT_EQ(Must(ReadTables(*reader)), Must(ReadTables(*db_)));
}

}  // namespace
}  // namespace coppice::test
