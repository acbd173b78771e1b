// What is deleted and compacted away is in no file, not even in a code table.

#include <algorithm>
#include <string>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

class DeletedText : public StoreTest {
 protected:
  // Code tables keep phrases of up to 32 bytes as they are.
  static constexpr char kSecret[] = "Zqxjkvwz_Secret_Qzxwvkjq";

  DeletedText() {
    settings_.memtable_bytes = settings_.load_memtable_bytes = 4 << 20;
    settings_.segment_writer_bytes = 4 << 20;
    settings_.segment_raw_bytes = 4 << 20;
    Reopen();
  }

  void ExpectNoSecret() const {
    for (const auto& [path, bytes] : disk_.Files()) {
      for (const char* part : {"Zqxjkv", "_Secre", "zxwvkj"})
        EXPECT_FALSE(absl::StrContains(bytes, part)) << path << " has " << part;
    }
  }
};

TEST_F(DeletedText, OfKeysIsNotLearnedFromTheirTombstones) {
  // The other keys have phrases too, so that a table pays.
  Random random(uint64_t{1});
  Records records;
  for (int i = 0; i < 2000; ++i) records[absl::StrCat(i, random.Prose(8))];
  Keys secret;
  for (int i = 0; i < 200; ++i)
    records[secret.emplace_back(absl::StrCat(10 * i, kSecret))];
  ASSERT_OK(LoadAll(*db_, records));
  for (const std::string& key : secret) ASSERT_OK(db_->Delete(key));
  ASSERT_OK(db_->Compact());
  ExpectNoSecret();
}

TEST_F(DeletedText, OfValuesIsNotKeptByTheSegmentBeforeTheirs) {
  // A few large values fill the first segment sooner than its sample expects.
  settings_.segment_raw_bytes = 64 << 10;
  Reopen();
  Random random(uint64_t{1});
  Records records;
  for (int i = 0; i < 20; ++i)
    records[absl::StrCat("a", i)] = random.Prose(800);
  for (int i = 0; i < 1000; ++i)
    records[absl::StrCat("b", i)] = absl::StrCat(i, kSecret);
  ASSERT_OK(LoadAll(*db_, records));
  WriteBatch batch;
  batch.DeletePrefix("b");
  ASSERT_OK(db_->Write(batch));
  ASSERT_OK(db_->Compact());
  ExpectNoSecret();
  EXPECT_EQ(Must(db_->Count()), 20);
}

TEST_F(DeletedText, OfLongValuesIsNotKeptByTablesThatWereCopied) {
  Random random(uint64_t{1});
  for (int run = 0; run < 4; ++run) {
    for (int i = 0; i < 100; ++i) {
      std::string value;
      while (value.size() < 6000) {
        // Short words become phrases, where longer ones would be repeats.
        value += i % 10 == 0 ? random.Text(2) + "zxwvkj" : random.Prose(30);
      }
      ASSERT_OK(db_->Put(absl::StrCat(i % 10, "/", i, "/", run), value));
    }
    // The last flush has the deletes, so that a compaction drops the values.
    WriteBatch batch;
    if (run == 3) batch.DeletePrefix("0/");
    ASSERT_OK(db_->Write(batch));
    ASSERT_OK(db_->Flush());
  }
  ASSERT_OK(db_->WaitForCompactions());
  ASSERT_EQ(Must(db_->GetStats()).runs.size(), 1);
  ASSERT_TRUE(std::ranges::any_of(disk_.Files(), [](const auto& file) {
    return absl::StrContains(file.second, "zxwvkj");
  }));
  ASSERT_OK(db_->Compact());
  ExpectNoSecret();
}

}  // namespace
}  // namespace coppice::test
