// FileAccess::kRead, and what else can be shown by counting the bytes copied.

#include <sys/resource.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/strings/str_cat.h"
#include "coppice/maintenance.h"
#include "engine/maintenance/maintenance.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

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
  LoseBothManifests(disk_);
  failing_ = true;
  EXPECT_TRUE(IsError(RepairStore(folder, TinySettings(disk_)).status(),
                      absl::StatusCode::kInternal));
  EXPECT_EQ(disk_.Files().size(), files.size() - 2);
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
  for (const auto& entry :
       std::filesystem::directory_iterator(folder_.path())) {
    if (entry.path().extension() == ".seg")
      std::filesystem::resize_file(entry, 5000);
  }
  EXPECT_TRUE(IsError(db->Get("key019000").status(),
                      absl::StatusCode::kDataLoss, ".seg"));
  EXPECT_TRUE(IsError(ReadAll(*db).status(), absl::StatusCode::kDataLoss,
                      "ends early"));
}

TEST_F(Unmapped, NothingNeedsADescriptorForEachSegment) {
  const Records records = NumberedRecords(5000);
  engine::Settings settings = TinySettings();
  settings.load_memtable_bytes = 8 << 20;
  ASSERT_OK(LoadAll(*Open(folder_.path(), settings), records));
  ASSERT_GT(ReadFolder(folder_.path()).size(), 64);
  EXPECT_EQ(
      Await(Spawn([&] {
        const rlimit limit = {48, 48};
        setrlimit(RLIMIT_NOFILE, &limit);
        EXPECT_TRUE(Must(ReadAll(*Must(DB::Open(
                        folder_.path(),
                        {.file_access = FileAccess::kRead})))) == records);
        EXPECT_OK(Verify(folder_.path()));
        std::filesystem::remove(folder_ / "MANIFEST");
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
    records[absl::StrCat(1000 + i) + "/a long name"] =
        std::string(i % 5 == 4 ? 10 : 200'000, 'v');
  }
  ASSERT_OK(LoadAll(*db, records));
  EXPECT_LT(
      BytesCopiedBy([&] {
        EXPECT_EQ(
            KeysOf(*db, {.key = Must(Pattern::Glob("*[0-3]/*name"))}).size(),
            20);
        EXPECT_EQ(Must(db->Count({.from = "1003", .to = "1042"})), 39);
        for (const auto& record : records)
          EXPECT_TRUE(Must(db->Contains(record.first)));
      }),
      199'000);
  EXPECT_TRUE(Must(ReadAll(*db, {.reverse = true})) == records);
}

TEST_F(Unmapped, DamageToALargeBlockCannotChangeItsKey) {
  settings_.segment_raw_bytes = settings_.load_memtable_bytes = 1 << 20;
  const std::string large = Random(uint64_t{1}).Text(20'000);
  ASSERT_OK(
      LoadAll(*Open("/db", settings_), {{"ash", large}, {"beech", large}}));
  for (auto [path, bytes] : disk_.Files()) {
    const size_t key = bytes.find("beech");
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

}  // namespace
}  // namespace coppice::test
