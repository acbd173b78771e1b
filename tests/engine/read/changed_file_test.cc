// A segment whose bytes change while it is mapped.

#include <filesystem>
#include <fstream>
#include <string>

#include "tests/support/testing.h"

namespace coppice::test {
namespace {

TEST(ChangedFile, GivesTheRightAnswerOrDataLossAfterItHasBeenRead) {
  const TempFolder folder;
  const Records records = NumberedRecords(400);
  const auto db = Must(DB::Open(folder.path()));
  ASSERT_OK(LoadAll(*db, records));
  const auto check = [&] {
    const absl::StatusOr<Records> all = ReadAll(*db);
    ASSERT_TRUE(all.ok() ? *all == records : absl::IsDataLoss(all.status()));
    for (const auto& [key, value] : records) {
      if (!key.ends_with('0')) continue;
      const auto found = db->Get(key);
      ASSERT_TRUE(found.ok() ? *found == value
                             : absl::IsDataLoss(found.status()));
    }
  };
  check();

  const std::string bytes = ReadFile(folder / "000002.seg");
  std::fstream file(folder / "000002.seg",
                    std::ios::in | std::ios::out | std::ios::binary);
  for (size_t at = 0; at < bytes.size(); at += 7) {
    const auto offset = static_cast<std::streamoff>(at);
    file.seekp(offset).put(static_cast<char>(~bytes[at])).flush();
    ASSERT_NO_FATAL_FAILURE(check()) << at;
    file.seekp(offset).put(bytes[at]).flush();
  }
  ASSERT_TRUE(file.good());
}

}  // namespace
}  // namespace coppice::test
