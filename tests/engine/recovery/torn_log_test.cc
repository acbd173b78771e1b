// Telling a log that a crash tore from one that was damaged, with no sync to go
// by.

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/strings/str_cat.h"
#include "engine/maintenance/maintenance.h"
#include "format/log_record.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

class UnsyncedLog : public StoreTest {
 protected:
  static constexpr char kLog[] = "/db/000001.log";

  // Makes `count` puts, and keeps the disk as a kill leaves it.
  void PutAndKill(int count, std::string_view value) {
    settings_.memtable_bytes = 1 << 20;
    db_.reset();
    disk_.RemoveFolder("/db");
    Reopen();
    for (int i = 1; i <= count; ++i)
      Must(db_->Put(absl::StrCat("record ", i), value));
    killed_ = disk_.AfterKill();
    log_ = killed_->Files().at(kLog);
  }

  // Returns where a put's record begins and ends.
  std::pair<size_t, size_t> ExtentOf(int number) const {
    const size_t key = log_.find(absl::StrCat("record ", number));
    size_t begin = format::kFileHeaderBytes;
    while (begin + format::PeekRecordSize(log_.substr(begin)).value() < key)
      begin += format::PeekRecordSize(log_.substr(begin)).value();
    return {begin, begin + format::PeekRecordSize(log_.substr(begin)).value()};
  }

  absl::StatusOr<std::unique_ptr<DB>> OpenWith(const std::string& log,
                                               bool read_only = false) {
    copy_ = killed_->AfterKill();
    copy_->SetFile(kLog, log);
    engine::Settings settings = settings_;
    settings.file_system = copy_.get();
    settings.options.read_only = read_only;
    return engine::Access::Open("/db", settings);
  }

  engine::Folder CopysFolder() {
    return Must(engine::Folder::Open(*copy_, "/db"));
  }

  std::unique_ptr<SimulatedDisk> killed_;
  std::unique_ptr<SimulatedDisk> copy_;
  std::string log_;
};

TEST_F(UnsyncedLog, AFlippedBitIsDamageAndRepairKeepsTheRest) {
  PutAndKill(1000, "value");
  std::string log = log_;
  log[ExtentOf(10).second - 1] ^= 1;
  for (const bool read_only : {true, false})
    EXPECT_TRUE(
        IsError(OpenWith(log, read_only).status(), Code::kDataLoss, kLog));
  VerifyReport verified;
  EXPECT_TRUE(
      IsError(VerifyStore(CopysFolder(), verified), Code::kDataLoss, kLog));

  const RepairReport report =
      Must(RepairStore(CopysFolder(), TinySettings(*copy_)));
  EXPECT_TRUE(report.older_values_may_show);
  EXPECT_EQ(Must(OpenToRead("/db", copy_.get())->Count()), 999);
}

TEST_F(UnsyncedLog, EveryFlipThatLeavesNoZeroIsDamageEvenInTheLastRecord) {
  PutAndKill(20, "value");
  for (size_t at = format::kFileHeaderBytes; at < ExtentOf(20).second; ++at) {
    for (int bit = 0; bit < 8; ++bit) {
      std::string log = log_;
      log[at] = static_cast<char>(log[at] ^ (1 << bit));
      if (log[at] == '\0') continue;
      const absl::Status opened = OpenWith(log, /*read_only=*/true).status();
      // The zeros of a checksum can pass for those of a tear.
      if (opened.ok() &&
          log_.find('\0', at - std::min<size_t>(at, 26)) < at + 30)
        continue;
      ASSERT_TRUE(IsError(opened, Code::kDataLoss, kLog)) << at << " " << bit;
    }
  }
}

TEST_F(UnsyncedLog, ZerosInAValueDoNotMakeDamageATear) {
  const std::string value = "NEW" + std::string(300, '\0');
  PutAndKill(20, value);
  for (const int number : {10, 20}) {
    const size_t end = ExtentOf(number).second;
    for (size_t at = end - value.size(); at < end; ++at) {
      std::string log = log_;
      log[at] ^= 1;
      ASSERT_TRUE(IsError(OpenWith(log).status(), Code::kDataLoss, kLog)) << at;
    }
  }
}

// A kill can stop a copy into the mapping with any of its bytes in place.
TEST_F(UnsyncedLog, AnyZerosInTheLastRecordAreATear) {
  PutAndKill(20, std::string("val\0\0ue", 7));
  const auto [begin, end] = ExtentOf(20);
  for (size_t from = begin; from < end; ++from) {
    for (size_t size = 1; from + size <= end; ++size) {
      const std::string log = std::string(log_).replace(from, size, size, '\0');
      const auto db = Must(OpenWith(log));
      ASSERT_EQ(Must(db->Count()), log == log_ ? 20 : 19);
      ASSERT_EQ(Must(db->GetStats()).set_aside, "");
    }
  }
}

TEST_F(UnsyncedLog, IntactRecordsAfterALostSectorAreSetAside) {
  PutAndKill(100, "value");
  const std::string log = std::string(log_).replace(512, 512, 512, '\0');
  int before = 0;
  while (ExtentOf(before + 1).second <= 512) ++before;
  int after = 0;
  while (ExtentOf(100 - after).first >= 1024) ++after;

  EXPECT_EQ(Must(Must(OpenWith(log, /*read_only=*/true))->GetStats())
                .dropped_log_records,
            after);
  VerifyReport verified;
  ASSERT_OK(VerifyStore(CopysFolder(), verified));
  EXPECT_EQ(verified.dropped_log_records, after);

  const auto db = Must(OpenWith(log));
  EXPECT_EQ(Must(db->Count()), before);
  EXPECT_EQ(Must(db->GetStats()).dropped_log_records, after);
  EXPECT_EQ(Must(db->GetStats()).set_aside, "/db/set-aside-1");
  ASSERT_OK(db->Compact());
  EXPECT_FALSE(copy_->Files().contains(kLog));
  EXPECT_EQ(copy_->Files().at("/db/set-aside-1/000001.log"), log);
}

TEST_F(UnsyncedLog, TheyAreSetAsideOnceAFullDiskHasRoom) {
  PutAndKill(100, "value");
  const std::string log = std::string(log_).replace(512, 512, 512, '\0');
  killed_->SetFile(kLog, log);
  killed_->before_call = [](std::string_view call, auto&) {
    return call == "link" || call == "create" ? SimulatedDisk::Fault::kNoSpace
                                              : SimulatedDisk::Fault::kNone;
  };
  const auto db = Open("/db", TinySettings(*killed_));
  EXPECT_TRUE(absl::IsResourceExhausted(db->Put("k", "")));
  killed_->before_call = nullptr;
  ASSERT_OK(db->Put("k", ""));
  EXPECT_FALSE(killed_->Files().contains(kLog));
  EXPECT_EQ(killed_->Files().at("/db/set-aside-1/000001.log"), log);
}

TEST_F(UnsyncedLog, AFailedWriteLeavesNothingThatCouldPassForDamage) {
  PutAndKill(1, "value");
  disk_.before_call = [](std::string_view call, auto&) {
    return call == "append" ? SimulatedDisk::Fault::kShortWrite
                            : SimulatedDisk::Fault::kNone;
  };
  EXPECT_FALSE(db_->Put("failed", std::string(2000, 'x')).ok());
  disk_.before_call = nullptr;
  ASSERT_OK(db_->Sync());
  PutAll(*db_, NumberedRecords(20));
  for (uint64_t seed = 0; seed < 50; ++seed) {
    const auto cut = disk_.AfterPowerCut(seed);
    ASSERT_GE(Must(OpenToRead("/db", cut.get())->Count()), 1);
  }
}

}  // namespace
}  // namespace coppice::test
