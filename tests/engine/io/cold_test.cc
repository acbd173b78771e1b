// What a store fetches from disk, and leaves in the page cache.

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "absl/functional/function_ref.h"
#include "absl/strings/str_cat.h"
#include "engine/io/random_access_file.h"
#include "engine/io/read_ahead.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

namespace fs = std::filesystem;

std::string NumberKey(size_t number) {
  return absl::StrCat(absl::Dec(number, absl::kZeroPad8));
}

class Cold : public testing::TestWithParam<FileAccess> {
 protected:
  static constexpr size_t kRecords = 100'000;

  void SetUp() override {
    if (!CanDropAFileFromCache())
      GTEST_SKIP() << "this machine keeps its temporary files in memory";
    auto db = OpenStore();
    BulkLoader loader = Must(db->NewBulkLoader());
    const std::string value = random_.Text(200);
    for (size_t i = 0; i < kRecords; ++i) Must(loader.Add(NumberKey(i), value));
    Must(loader.Commit());
    db.reset();
    total_bytes_ = CachedBytes(dir_);
    DropFromCache();
    ASSERT_EQ(CachedBytes(dir_), 0);
  }

  bool CanDropAFileFromCache() const {
    const fs::path probe = folder_ / "probe.seg";
    WriteFile(probe, std::string(1 << 16, 'p'));
    const int file = open(probe.c_str(), O_RDONLY);
    Require(fsync(file) == 0, "fsync");
    posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
    close(file);
    return CachedBytes(folder_.path()) == 0;
  }

  std::unique_ptr<DB> OpenStore() const {
    return Must(DB::Open(
        dir_, {.compression = Compression::kNone, .file_access = GetParam()}));
  }

  void DropFromCache() const {
    for (const auto& entry : fs::directory_iterator(dir_)) {
      const int file = open(entry.path().c_str(), O_RDONLY);
      posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
      close(file);
    }
  }

  static int64_t CachedBytes(const fs::path& dir) {
    const int64_t page_bytes = sysconf(_SC_PAGESIZE);
    int64_t bytes = 0;
    for (const auto& entry : fs::directory_iterator(dir)) {
      if (entry.path().extension() != ".seg") continue;
      const size_t size = entry.file_size();
      const int file = open(entry.path().c_str(), O_RDONLY);
      void* const mapping = mmap(nullptr, size, PROT_READ, MAP_SHARED, file, 0);
      std::vector<unsigned char> pages(size / page_bytes + 1);
      Require(mincore(mapping, size, pages.data()) == 0, "mincore");
      for (const unsigned char page : pages) bytes += (page & 1) * page_bytes;
      munmap(mapping, size);
      close(file);
    }
    return bytes;
  }

  TempFolder folder_;
  const fs::path dir_ = folder_ / "db";
  Random random_{uint64_t{1}};
  int64_t total_bytes_ = 0;
};

TEST_P(Cold, GetsAndShortScansFetchLittleMoreThanTheyUse) {
  const int64_t page_bytes = sysconf(_SC_PAGESIZE);
  const auto db = OpenStore();
  ASSERT_TRUE(Must(db->Contains(NumberKey(5))));
  int64_t before = CachedBytes(dir_);
  EXPECT_LT(before, total_bytes_ / 50);
  for (int i = 0; i < 100; ++i)
    ASSERT_TRUE(Must(db->Contains(NumberKey(random_.Below(kRecords)))));
  EXPECT_LE(CachedBytes(dir_) - before, 100 * 2 * page_bytes);
  for (const bool reverse : {false, true}) {
    before = CachedBytes(dir_);
    for (int i = 0; i < 20; ++i) {
      Cursor cursor = db->Scan({.reverse = reverse});
      cursor.Seek(NumberKey(random_.Below(kRecords)));
      for (int step = 0; step < 50; ++step) cursor.Next();
    }
    EXPECT_LE(CachedBytes(dir_) - before, 21 * ((24 << 10) + 2 * page_bytes));
  }
}

TEST_P(Cold, ScansReadAheadBothWays) {
  for (const bool reverse : {false, true}) {
    DropFromCache();
    const auto db = OpenStore();
    const int64_t before = OwnCounter("io", "read_bytes:");
    Cursor cursor = db->Scan({.reverse = reverse});
    for (size_t i = 0; i < kRecords / 4; ++i) cursor.Next();
    const int64_t asked_for = OwnCounter("io", "read_bytes:") - before;
    EXPECT_GT(asked_for, total_bytes_ / 4 + (512 << 10));
    EXPECT_LT(asked_for, total_bytes_ / 4 + (3 << 20));
  }
}

TEST_P(Cold, CompactingItLeavesItCold) {
  for (const bool warm : {false, true}) {
    const auto db = OpenStore();
    if (warm) Must(ReadAll(*db));
    ASSERT_OK(db->Put(NumberKey(500), "new"));
    ASSERT_OK(db->Compact());
    EXPECT_EQ(CachedBytes(dir_) > total_bytes_ / 2, warm);
  }
}

TEST_P(Cold, ACopyOfASegmentLeavesTheCacheAsItWas) {
  if (access("/dev/shm", W_OK) != 0)
    GTEST_SKIP() << "this machine lacks /dev/shm";
  const engine::Folder source =
      Must(engine::Folder::Open(engine::PosixFileSystem(), dir_))
          .With(GetParam());
  const std::string name = Must(source.ListFiles()).back().ToString();
  // A link cannot be made to another file system.
  const fs::path copy = fs::path("/dev/shm") / folder_.path().filename();
  const absl::Cleanup remove_copy = [&copy] { fs::remove_all(copy); };
  const engine::Folder target =
      Must(engine::Folder::Create(engine::PosixFileSystem(), copy));
  ASSERT_OK(Must(engine::RandomAccessFile::Open(source, name))
                ->LinkOrCopy(source, target));
  EXPECT_LT(CachedBytes(dir_), total_bytes_ / 50);
  EXPECT_TRUE(ReadFile(copy / name) == ReadFile(dir_ / name));
}

INSTANTIATE_TEST_SUITE_P(, Cold,
                         testing::Values(FileAccess::kMap, FileAccess::kRead));

TEST(ReadAhead, AsksForEveryBlockOnceAndInFewRequests) {
  constexpr uint64_t kBlockBytes = 1500;
  constexpr uint64_t kBlocks = 20'000;
  for (const bool forward : {true, false}) {
    engine::ReadAhead read_ahead;
    read_ahead.Start(forward);
    uint64_t asked_for = 0;
    int requests = 0;
    for (uint64_t i = 0; i < kBlocks; ++i) {
      const uint64_t begin = (forward ? i : kBlocks - 1 - i) * kBlockBytes;
      const format::Extent request = read_ahead.Plan(
          {begin, begin + kBlockBytes}, {0, kBlocks * kBlockBytes});
      if (!request.empty()) ++requests;
      asked_for += request.size();
      ASSERT_GE(asked_for, (i + 1) * kBlockBytes);
      ASSERT_LE(asked_for, 4 * (i + 6) * kBlockBytes);
    }
    EXPECT_EQ(asked_for, kBlocks * kBlockBytes);
    EXPECT_LT(requests, 40);
  }
}

}  // namespace
}  // namespace coppice::test
