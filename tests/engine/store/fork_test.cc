// What a forked child can do with a store, and what it keeps of one.

#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <string>
#include <thread>

#include "absl/cleanup/cleanup.h"
#include "tests/support/child_process.h"
#include "tests/support/feeds.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

class Forks : public testing::TestWithParam<FileAccess> {
 protected:
  Forks() {
    settings_.options.file_access = GetParam();
    writer_ = Open(dir_, settings_);
    Must(writer_->KeepHistory(1));
    Must(Must(writer_->OpenKeyspace("named")).Put("key", "value"));
    PutAll(*writer_, records_);
    settings_.options.read_only = true;
    reader_ = Open(dir_, settings_);
  }

  // Returns how many files of the store this process has open or mapped.
  int FilesHeld() const {
    const std::string prefix = dir_.string() + "/";
    int count = ReadFile("/proc/self/maps").find(prefix) != std::string::npos;
    for (const auto& entry :
         std::filesystem::directory_iterator("/proc/self/fd")) {
      std::error_code gone;
      count += read_symlink(entry, gone).string().starts_with(prefix);
    }
    return count;
  }

  const TempFolder folder_;
  const engine::Path dir_ = folder_ / "db";
  const Records records_ = NumberedRecords(300);
  engine::Settings settings_ = TinySettings();
  std::unique_ptr<DB> writer_;
  std::unique_ptr<DB> reader_;
};

INSTANTIATE_TEST_SUITE_P(Each, Forks,
                         testing::Values(FileAccess::kMap, FileAccess::kRead));

TEST_P(Forks, AReadOnlyHandleAnswersEveryKindOfCall) {
  const Keyspace named = Must(reader_->OpenKeyspace("named"));
  const Snapshot snapshot = reader_->GetSnapshot();
  const auto check = [&] {
    EXPECT_TRUE(Must(ReadAll(*reader_)) == records_);
    EXPECT_EQ(Must(named.Get("key")), "value");
    EXPECT_EQ(Must(reader_->GetSnapshot().In(named).Count()), 1);
    EXPECT_EQ(Must(Must(reader_->OpenKeyspace("named")).Count()), 1);
    EXPECT_OK(reader_->Transact(
        [](Transaction& reads) { return reads.Count().status(); }));
    EXPECT_FALSE(Must(reader_->GetStats()).runs.empty());
    EXPECT_OK(CommitsSince(*reader_, PositionOf(*reader_)).status());
    EXPECT_OK(reader_->Refresh());
    EXPECT_TRUE(IsError(reader_->Put("a", "b"),
                        absl::StatusCode::kFailedPrecondition, "read-only"));
  };
  RunInChild([&] {
    check();
    RunInChild(check);
    EXPECT_TRUE(absl::IsFailedPrecondition(snapshot.Count().status()));
    EXPECT_OK(reader_->Checkpoint(folder_ / "copy"));
    EXPECT_OK(reader_->Close());
    EXPECT_TRUE(absl::IsFailedPrecondition(named.Count().status()));
    EXPECT_EQ(FilesHeld(), 0);
  });
  RunInChild([&] { RunInChild(check); });
  check();
  EXPECT_TRUE(Must(ReadAll(*Open(folder_ / "copy", settings_))) == records_);
}

TEST_P(Forks, AChildFindsTheFolderAndWhatItHoldsByThen) {
  ASSERT_OK(writer_->Put("late", "value"));
  ASSERT_OK(writer_->Compact());
  std::filesystem::rename(dir_, folder_ / "moved");
  RunInChild([&] { EXPECT_EQ(Must(reader_->Get("late")), "value"); });
  EXPECT_EQ(Must(reader_->Get("late")), std::nullopt);
}

TEST_P(Forks, AClosedHandleStaysClosed) {
  const auto is_closed = [&] {
    EXPECT_TRUE(IsError(reader_->Count().status(),
                        absl::StatusCode::kFailedPrecondition, "closed"));
  };
  RunInChild([&] {
    EXPECT_OK(reader_->Close());
    is_closed();
    reader_.reset();
  });
  ASSERT_OK(reader_->Close());
  RunInChild(is_closed);
}

TEST_P(Forks, AChildThatHasClosedAllDescriptorsReadsNoOtherFolder) {
  RunInChild([&] {
    const int other = open(folder_.path().c_str(), O_RDONLY);
    for (int number = 3; number < other; ++number) dup2(other, number);
    for (int number = other + 1; number < 200; ++number) dup2(other, number);
    EXPECT_TRUE(absl::IsInternal(reader_->Count().status()));
  });
}

TEST_P(Forks, AChildKeepsNoFileAndNoPin) {
  // A large store's readers pin the manifest, which keeps files by name.
  settings_.most_eager_segments = 0;
  settings_.options.read_only = false;
  writer_.reset();
  writer_ = Open(dir_, settings_);
  PutAll(*writer_, records_);
  ASSERT_OK(reader_->Refresh());
  std::optional<Cursor> cursor = reader_->Scan();
  std::optional<Feed> feed = Must(writer_->ChangesSince(PositionOf(*writer_)));
  ASSERT_GT(FilesHeld(), 0);
  int ends[2];
  ASSERT_EQ(pipe(ends), 0);
  const pid_t child = Spawn([&] {
    close(ends[1]);
    char byte = 0;
    return read(ends[0], &byte, 1) == 0 ? FilesHeld() : 100;
  });
  cursor.reset();
  feed.reset();
  reader_.reset();
  EXPECT_OK(writer_->KeepHistory(0));
  EXPECT_OK(writer_->Compact());
  for (const auto& [name, bytes] : ReadFolder(dir_))
    EXPECT_FALSE(name.ends_with(".old")) << name;
  close(ends[0]);
  close(ends[1]);
  EXPECT_EQ(Await(child), 0);
}

TEST_P(Forks, WorkWhateverOtherThreadsAreDoing) {
  std::atomic<bool> is_done = false;
  RunTogether({[&] {
                 while (!is_done) PutAll(*writer_, records_);
               },
               [&] {
                 while (!is_done) {
                   Must(reader_->Refresh());
                   Must(ReadAll(*reader_));
                 }
               },
               [&] {
                 const absl::Cleanup end = [&] { is_done = true; };
                 for (int i = 0; i < 30; ++i) {
                   RunInChild([&] {
                     EXPECT_EQ(FilesHeld(), 0);
                     EXPECT_TRUE(Must(ReadAll(*reader_)) == records_);
                   });
                 }
               }});
}

}  // namespace
}  // namespace coppice::test
