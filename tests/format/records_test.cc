#include "format/log_record.h"
#include "format/manifest.h"
#include "format/operation.h"
#include "tests/support/testing.h"

namespace coppice::format {
namespace {

TEST(LogRecord, ParsesOnlyWholeAndInItsPlace) {
  for (const char filler : {'p', '\0'}) {
    std::string payload(filler == 'p' ? 200 : 701, filler);
    payload.back() = 'p';
    const std::string stored =
        std::string(
            RecordHeader(RecordKind::kBatch, payload, {5, 44}).bytes()) +
        payload;
    EXPECT_EQ(ParseRecord(stored + "next", {5, 44}).value().payload, payload);
    EXPECT_FALSE(ParseRecord(stored, {5, 45}));
    EXPECT_FALSE(ParseRecord(stored, {6, 44}));
    for (size_t at = 0; at < stored.size(); ++at) {
      EXPECT_FALSE(ParseRecord(stored.substr(0, at), {5, 44}));
      std::string damaged = stored;
      damaged[at] ^= 1;
      EXPECT_FALSE(ParseRecord(damaged, {5, 44})) << at;
    }
    EXPECT_TRUE(HasOnlyItsOwnZeros(stored));
    EXPECT_FALSE(
        HasOnlyItsOwnZeros(stored.substr(0, stored.size() - 1) + '\0'));
  }
}

TEST(Operation, BatchesAreAcceptedWholeOrNotAtAll) {
  std::string bytes;
  const std::string long_key(127, 'k');
  for (const Operation& operation :
       {PutOrDelete("k", "v"), PutOrDelete("", {}),
        Operation{OperationKind::kDeleteRange, {}, "a", {}, long_key},
        Operation{OperationKind::kDeleteRange, {}, "a", {}, {}}}) {
    const size_t before = bytes.size();
    AppendOperation(bytes, operation);
    EXPECT_EQ(bytes.size() - before, EncodedSize(operation));
  }
  EXPECT_EQ(ParseBatch(bytes).value().count, 4);
  EXPECT_FALSE(ParseBatch(bytes + "\x01"));
  EXPECT_FALSE(ParseBatch(bytes + "\x04\x01k"));
  EXPECT_FALSE(
      ParseBatch("\x03\x01z\x02"
                 "a"));
}

TEST(Manifest, RoundTripsAndNoticesAnyChangeOrCut) {
  const Manifest manifest = {.store_id = 99,
                             .next_file_number = 300,
                             .flushed_sequence = 12345,
                             .logs = {{200, 77}, {299, 0}},
                             .runs = {{"", {5}}, {"floor", {2, 3}}}};
  const std::string file = manifest.Encode();
  EXPECT_TRUE(test::Must(Manifest::Parse(file)) == manifest);
  for (size_t at = 0; at < file.size(); ++at) {
    std::string damaged = file;
    damaged[at] ^= 0x10;
    EXPECT_TRUE(absl::IsDataLoss(Manifest::Parse(damaged).status()));
    EXPECT_TRUE(absl::IsDataLoss(Manifest::Parse(file.substr(0, at)).status()));
  }
}

TEST(Manifest, InconsistentListsAreRefused) {
  for (const Manifest& manifest :
       {Manifest{.next_file_number = 9, .logs = {{1, 0}, {2, 77}}},
        Manifest{.next_file_number = 9, .logs = {{2, 77}, {1, 0}}},
        Manifest{.next_file_number = 9, .runs = {{"", {1}}, {"", {1}}}},
        Manifest{.next_file_number = 9, .runs = {{"", {9}}}},
        Manifest{.next_file_number = 9, .runs = {{"", {}}}}}) {
    EXPECT_TRUE(absl::IsDataLoss(Manifest::Parse(manifest.Encode()).status()));
  }
}

}  // namespace
}  // namespace coppice::format
