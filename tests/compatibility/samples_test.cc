// Every later build must read the sample stores whole. tests/data/README.md
// says what each holds, and test_format.py checks that it does.

#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <string>
#include <vector>

#include "coppice/db.h"
#include "tests/support/record_files.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

namespace fs = std::filesystem;

std::vector<fs::path> SampleFolders() {
  const fs::path data = fs::path(COPPICE_TESTS_FOLDER) / "data";
  std::vector<fs::path> folders = {data / "format-1"};
  for (const auto& entry : fs::directory_iterator(data / "0.1" / "stores")) {
    if (entry.is_directory()) folders.push_back(entry.path());
  }
  std::ranges::sort(folders);
  return folders;
}

std::string Decompress(const fs::path& file) {
  const TempFolder folder;
  const fs::path plain = folder / "plain";
  const int status = Await(Spawn([&] {
    if (std::freopen(plain.c_str(), "w", stdout) == nullptr) return 1;
    return execlp("xz", "xz", "--decompress", "--stdout", file.c_str(),
                  nullptr);
  }));
  Require(status == 0, "xz cannot decompress " + file.string());
  return ReadFile(plain);
}

Records ExpectedRecords(const fs::path& sample) {
  const std::string tsv = sample.string() + ".tsv";
  return Must(
      ParseRecords(fs::exists(tsv) ? ReadFile(tsv) : Decompress(tsv + ".xz"),
                   cli::Format::kTsv));
}

// Comparisons use EXPECT_TRUE, since printing a long record would bury the
// failure.
template <typename Iterator>
void ExpectScanYields(Cursor cursor, Iterator expected, const Iterator& end) {
  for (const auto& [key, value] : cursor.Items()) {
    ASSERT_TRUE(expected != end && key == expected->first &&
                value == expected->second)
        << "at " << testing::PrintToString(key.substr(0, 40));
    ++expected;
  }
  ASSERT_OK(cursor.status());
  EXPECT_TRUE(expected == end) << "the scan ended early";
}

// Gets go through the filter and the trie, which a full scan does not.
void ExpectGetsFind(const Reader& reader, const Records& records) {
  for (const auto& [key, value] : records) {
    ASSERT_TRUE(Must(reader.Get(key)) == value)
        << "at " << testing::PrintToString(key.substr(0, 40));
    const std::string shorter = key.substr(0, key.size() - 1);
    ASSERT_EQ(Must(reader.Contains(shorter)), records.contains(shorter));
  }
}

// The count of a range may come from the trie's rows alone.
void ExpectRangesAgree(const Reader& reader, const Records& records) {
  const size_t stride = records.size() / 50 + 1;
  size_t index = 0;
  for (const auto& [key, value] : records) {
    if (index % stride == 0) {
      ASSERT_EQ(Must(reader.Count({.to = key})), index);
      ASSERT_EQ(Must(reader.Count({.from = key})), records.size() - index);
      ASSERT_TRUE(reader.Scan({.from = key}).key() == key);
    }
    ++index;
  }
}

void ExpectHolds(const Reader& reader, const Records& records) {
  ExpectScanYields(reader.Scan(), records.begin(), records.end());
  ExpectScanYields(reader.Scan({.reverse = true}), records.rbegin(),
                   records.rend());
  EXPECT_EQ(Must(reader.Count()), records.size());
  ExpectGetsFind(reader, records);
  ExpectRangesAgree(reader, records);
}

// Works on a copy, so that no fault can harm the sample.
class Sample : public testing::TestWithParam<fs::path> {
 protected:
  Sample() { fs::copy(GetParam(), dir(), fs::copy_options::recursive); }

  fs::path dir() const { return folder_ / "store"; }
  const Records& expected() const { return expected_; }

 private:
  const TempFolder folder_;
  const Records expected_ = ExpectedRecords(GetParam());
};

TEST_P(Sample, VerifiesAndReadsWholeWithoutChanging) {
  ASSERT_OK(Verify(dir()));
  ExpectHolds(*Must(DB::Open(dir(), {.read_only = true})), expected());
  EXPECT_FALSE(Must(Repair(dir())).repaired);
  EXPECT_TRUE(ReadFolder(dir()) == ReadFolder(GetParam()));
}

TEST_P(Sample, ReadsWholeWhenOpenedForWriting) {
  const auto db = Must(DB::Open(dir(), {.create_if_missing = false}));
  ExpectHolds(*db, expected());
  ASSERT_OK(db->WaitForCompactions());
  ASSERT_OK(db->Close());
  ASSERT_OK(Verify(dir()));
  ExpectHolds(*Must(DB::Open(dir(), {.read_only = true})), expected());
}

TEST_P(Sample, TakesWritesAndSurvivesCompaction) {
  const auto db = Must(DB::Open(dir(), {.create_if_missing = false}));
  Records records = expected();
  if (!records.empty()) {
    ASSERT_OK(db->Delete(records.begin()->first));
    records.erase(records.begin());
  }
  ASSERT_OK(db->Put("key/added", "by a later build"));
  records["key/added"] = "by a later build";
  ASSERT_OK(db->Compact());
  ExpectHolds(*db, records);
  ASSERT_OK(db->Close());
  ASSERT_OK(Verify(dir()));
  ExpectHolds(*Must(DB::Open(dir(), {.read_only = true})), records);
}

INSTANTIATE_TEST_SUITE_P(Compatibility, Sample,
                         testing::ValuesIn(SampleFolders()),
                         [](const testing::TestParamInfo<fs::path>& sample) {
                           std::string name = sample.param.filename();
                           std::ranges::replace(name, '-', '_');
                           return name;
                         });

}  // namespace
}  // namespace coppice::test
