#include "format/base/file_header.h"

#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "tests/support/testing.h"

namespace coppice::format {
namespace {

TEST(FileHeader, NewerVersionOrFeatureIsRefusedByName) {
  const auto parse_with = [](size_t offset, char byte) {
    std::string header;
    AppendFileHeader(header, FileKind::kLog, {1, 2});
    header[offset] = byte;
    EncodeFixed(header.data() + 20, Checksum(header.substr(0, 20), {}));
    return ParseFileHeader(header, FileKind::kLog).status();
  };
  EXPECT_OK(parse_with(8, 1));
  EXPECT_TRUE(test::IsError(parse_with(8, 2), absl::StatusCode::kUnimplemented,
                            "version 2, but this build reads up to version 1"));
  EXPECT_TRUE(test::IsError(parse_with(13, 2), absl::StatusCode::kUnimplemented,
                            "features 0x200"));
}

TEST(FileHeader, IsRecognizedDespiteOneChangedByte) {
  std::string header;
  AppendFileHeader(header, FileKind::kSegment, {1, 2});
  ASSERT_EQ(header.size(), kFileHeaderBytes);
  for (size_t at = 0; at < header.size(); ++at) {
    std::string damaged = header;
    damaged[at] = static_cast<char>(~damaged[at]);
    EXPECT_EQ(RecognizeFile(damaged), FileKind::kSegment);
    EXPECT_TRUE(absl::IsDataLoss(
        ParseFileHeader(damaged, FileKind::kSegment).status()));
  }
  EXPECT_EQ(RecognizeFile("include README.md LICENSE and more"), std::nullopt);
}

}  // namespace
}  // namespace coppice::format
