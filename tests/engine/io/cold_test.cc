// What a store reads, keeps cached and holds open.

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <chrono>
#include <cstdint>
#include <fstream>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "absl/functional/function_ref.h"
#include "absl/strings/str_cat.h"
#include "coppice/maintenance.h"
#include "engine/io/random_access_file.h"
#include "engine/io/read_ahead.h"
#include "engine/maintenance/maintenance.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

namespace fs = std::filesystem;

// Returns the number after `name` in a file of /proc/self.
int64_t OwnCounter(const std::string& file, const std::string& name) {
  std::ifstream counters("/proc/self/" + file);
  int64_t count = 0;
  for (std::string word; counters >> word;) {
    if (word == name && counters >> count) return count;
  }
  throw std::runtime_error("no " + name);
}

std::string NumberKey(size_t number) {
  return absl::StrCat(absl::Dec(number, absl::kZeroPad8));
}

class Cold : public testing::TestWithParam<FileAccess> {
 protected:
  static constexpr size_t kRecords = 100'000;

  void SetUp() override {
    auto db = OpenStore();
    BulkLoader loader = Must(db->NewBulkLoader());
    const std::string value = random_.Text(200);
    for (size_t i = 0; i < kRecords; ++i) Must(loader.Add(NumberKey(i), value));
    Must(loader.Commit());
    db.reset();
    total_bytes_ = CachedBytes(dir_);
    DropFromCache();
    if (CachedBytes(dir_) > 0) GTEST_SKIP() << "this needs a folder on a disk";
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
  const engine::Folder source =
      Must(engine::Folder::Open(engine::PosixFileSystem(), dir_))
          .With(GetParam());
  const std::string name = Must(source.ListFiles()).back().ToString();
  // A link cannot be made to another file system.
  const fs::path copy = fs::path("/dev/shm") / folder_.path().filename();
  const absl::Cleanup remove_copy = [&copy] { fs::remove_all(copy); };
  const auto target = engine::Folder::Create(engine::PosixFileSystem(), copy);
  if (!target.ok()) GTEST_SKIP() << "this needs /dev/shm";
  ASSERT_OK(Must(engine::RandomAccessFile::Open(source, name))
                ->LinkOrCopy(source, *target));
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

class Unmapped : public testing::Test {
 protected:
  Unmapped() {
    settings_.options.file_access = FileAccess::kRead;
    settings_.options.compression = Compression::kNone;
    disk_.before_call = [this](std::string_view call,
                               const engine::Path& path) {
      EXPECT_NE(call, "map");
      const bool fails =
          failing_ && call == "read" && path.extension() == ".seg";
      return fails ? SimulatedDisk::Fault::kIoError
                   : SimulatedDisk::Fault::kNone;
    };
  }

  SimulatedDisk disk_;
  engine::Settings settings_ = TinySettings(disk_);
  bool failing_ = false;
  TempFolder folder_;
};

TEST_F(Unmapped, APassingReadErrorIsNoDamage) {
  const Records records = NumberedRecords(300);
  auto db = Open("/db", settings_);
  ASSERT_OK(LoadAll(*db, records));
  ASSERT_OK(db->Put("key000001", records.at("key000001")));
  const engine::Folder folder = Must(engine::Folder::Open(disk_, "/db"));
  VerifyReport report;
  failing_ = true;
  for (const absl::Status& status :
       {db->Get("key000007").status(), ReadAll(*db).status(),
        db->Count({.prefix = "key0001"}).status(),
        db->LongestPrefixOf("key0000070").status(), db->Compact(),
        VerifyStore(folder, report)}) {
    EXPECT_TRUE(
        IsError(status, absl::StatusCode::kInternal, ".seg: cannot read"));
  }
  failing_ = false;
  ASSERT_OK(db->Compact());
  EXPECT_OK(Must(db->GetStats()).background_status);
  EXPECT_TRUE(Must(ReadAll(*db)) == records);
  db.reset();

  const auto files = disk_.Files();
  disk_.SetFile("/db/MANIFEST", std::nullopt);
  failing_ = true;
  EXPECT_TRUE(IsError(RepairStore(folder, TinySettings(disk_)).status(),
                      absl::StatusCode::kInternal));
  EXPECT_EQ(disk_.Files().size(), files.size() - 1);
  failing_ = false;
  EXPECT_TRUE(Must(RepairStore(folder, TinySettings(disk_))).repaired);
  EXPECT_TRUE(Must(ReadAll(*Open("/db", settings_))) == records);
}

TEST_F(Unmapped, AFileThatIsCutShortIsAnError) {
  const auto db =
      Must(DB::Open(folder_.path(), {.file_access = FileAccess::kRead}));
  ASSERT_OK(LoadAll(*db, NumberedRecords(20'000)));
  ASSERT_OK(db->Put("logged", "too"));
  ASSERT_TRUE(Must(db->Contains("key000001")));
  EXPECT_EQ(ReadFile("/proc/self/maps").find(folder_.path()),
            std::string::npos);
  for (const auto& entry : fs::directory_iterator(folder_.path())) {
    if (entry.path().extension() == ".seg") fs::resize_file(entry, 5000);
  }
  EXPECT_TRUE(IsError(db->Get("key019000").status(),
                      absl::StatusCode::kDataLoss, ".seg"));
  EXPECT_TRUE(IsError(ReadAll(*db).status(), absl::StatusCode::kDataLoss,
                      "ends early"));
}

TEST_F(Unmapped, OnlyTheStoreItselfNeedsADescriptorForEachSegment) {
  const Records records = NumberedRecords(5000);
  engine::Settings settings = TinySettings();
  settings.load_memtable_bytes = 8 << 20;
  ASSERT_OK(LoadAll(*Open(folder_.path(), settings), records));
  ASSERT_GT(ReadFolder(folder_.path()).size(), 64);
  EXPECT_EQ(
      Await(Spawn([&] {
        const rlimit limit = {48, 48};
        setrlimit(RLIMIT_NOFILE, &limit);
        EXPECT_TRUE(
            IsError(DB::Open(folder_.path(), {.file_access = FileAccess::kRead})
                        .status(),
                    absl::StatusCode::kInternal, "ulimit -n"));
        EXPECT_OK(Verify(folder_.path()));
        fs::remove(folder_ / "MANIFEST");
        EXPECT_OK(Repair(folder_.path()).status());
        EXPECT_TRUE(Must(ReadAll(*Must(DB::Open(folder_.path())))) == records);
        return HasFailure() ? 1 : 0;
      })),
      0);
}

// Under FileAccess::kRead, this counts all that a store reads.
int64_t BytesCopiedBy(absl::FunctionRef<void()> work) {
  const int64_t before = OwnCounter("io", "rchar:");
  work();
  return OwnCounter("io", "rchar:") - before;
}

TEST_F(Unmapped, ListingKeysReadsNoLargeValue) {
  const auto db =
      Must(DB::Open(folder_.path(), {.compression = Compression::kNone,
                                     .file_access = FileAccess::kRead}));
  Records records;
  for (size_t i = 0; i < 50; ++i) {
    records[NumberKey(i) + "/a long name"] =
        std::string(i % 5 == 4 ? 10 : 200'000, 'v');
  }
  ASSERT_OK(LoadAll(*db, records));
  EXPECT_LT(
      BytesCopiedBy([&] {
        EXPECT_EQ(
            KeysOf(*db, {.key = Must(Pattern::Glob("*[0-3]/*name"))}).size(),
            20);
        EXPECT_EQ(Must(db->Count({.from = NumberKey(3), .to = NumberKey(42)})),
                  39);
        for (const auto& record : records)
          EXPECT_TRUE(Must(db->Contains(record.first)));
      }),
      199'000);
  EXPECT_TRUE(Must(ReadAll(*db, {.reverse = true})) == records);
}

TEST_F(Unmapped, DamageToALargeBlockCannotChangeItsKey) {
  settings_.segment_raw_bytes = settings_.load_memtable_bytes = 1 << 20;
  const std::string large(20'000, 'v');
  ASSERT_OK(
      LoadAll(*Open("/db", settings_), {{"ash", large}, {"beech", large}}));
  for (auto [path, bytes] : disk_.Files()) {
    const size_t key = bytes.find("beechvvv");
    if (key != std::string::npos)
      disk_.SetFile(path, bytes.replace(key, 5, "birch"));
  }
  const auto db = Open("/db", settings_);
  EXPECT_EQ(KeysOf(*db), (Keys{"ash", "beech"}));
  EXPECT_EQ(Must(db->Get("ash")), large);
  EXPECT_TRUE(
      IsError(db->Get("beech").status(), absl::StatusCode::kDataLoss, ".seg"));
  EXPECT_TRUE(
      IsError(ReadAll(*db).status(), absl::StatusCode::kDataLoss, ".seg"));
}

TEST_F(Unmapped, PollingReadsOnlyWhatIsNew) {
  const auto db = Must(DB::Open(folder_.path()));
  ASSERT_OK(db->Put("first", ""));
  const auto follower = Must(DB::Open(folder_.path(), {.read_only = true}));
  for (const size_t count : {100, 10'000, 100'000}) {
    PutAll(*db, NumberedRecords(count));
    ASSERT_OK(follower->Refresh());
    ASSERT_OK(db->Put("new", std::to_string(count)));
    EXPECT_LT(BytesCopiedBy([&] { EXPECT_OK(follower->Refresh()); }),
              100 << 10);
    EXPECT_EQ(Must(follower->Get("new")), std::to_string(count));
  }
}

TEST(FixedCosts, AnIdleStoreHasNoThreadAndLittleMemory) {
  constexpr int kStores = 50;
  const TempFolder folder;
  const int64_t threads = OwnCounter("status", "Threads:");
  const int64_t kibibytes = OwnCounter("status", "VmRSS:");
  std::vector<std::unique_ptr<DB>> stores;
  for (int i = 0; i < kStores; ++i) {
    stores.push_back(Must(DB::Open(folder / NumberKey(i))));
    ASSERT_OK(stores.back()->Put("k", "v"));
  }
  EXPECT_EQ(OwnCounter("status", "Threads:"), threads);
  EXPECT_LT(OwnCounter("status", "VmRSS:") - kibibytes, kStores * 512);

  // The threads that work has called up go away again.
  ASSERT_OK(stores[0]->Flush());
  Settle(*stores[0]);
  for (int waits = 0; OwnCounter("status", "Threads:") > threads; ++waits) {
    ASSERT_LT(waits, 6000);
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

}  // namespace
}  // namespace coppice::test
