#include "tools/cli/text/decoder.h"

#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "format/base/status.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

using std::string_view_literals::operator""sv;

// Hands over one byte at a time, with an empty piece after each.
absl::StatusOr<std::string> DecodeSlowly(
    std::string_view file, const std::optional<std::string>& encoding = {}) {
  COPPICE_ASSIGN_OR_RETURN(const auto decoder,
                           cli::Decoder::Open(encoding, file));
  std::string raw;
  std::string text;
  for (const char byte : file) {
    raw.push_back(byte);
    COPPICE_RETURN_IF_ERROR(decoder->Decode(raw, /*complete=*/false, text));
    COPPICE_RETURN_IF_ERROR(decoder->Decode(raw, /*complete=*/false, text));
  }
  COPPICE_RETURN_IF_ERROR(decoder->Decode(raw, /*complete=*/true, text));
  return text;
}

TEST(TextDecoder, AByteOrderMarkNamesTheEncoding) {
  for (const std::string_view file :
       {"\xEF\xBB\xBF\xC3\xA9"sv, "\xFF\xFE\xE9\0"sv, "\xFE\xFF\0\xE9"sv,
        "\xFF\xFE\0\0\xE9\0\0\0"sv, "\0\0\xFE\xFF\0\0\0\xE9"sv}) {
    EXPECT_EQ(Must(DecodeSlowly(file)), "\uFEFFé");
    EXPECT_EQ(Must(DecodeSlowly(file, "binary")), file);
  }
}

TEST(TextDecoder, AllElseButUtf8NeedsTheOption) {
  const std::pair<std::string_view, const char*> cases[] = {
      {"a\0\t\0\xE9\0"sv, "utf-16le"},
      {"\0a\0\t\0\xE9"sv, "UTF-16BE"},
      {"a\t\xE9"sv, "windows-1252"}};
  for (const auto& [file, encoding] : cases) {
    EXPECT_TRUE(IsError(DecodeSlowly(file).status(),
                        absl::StatusCode::kInvalidArgument, "--encoding"));
    EXPECT_EQ(Must(DecodeSlowly(file, encoding)), "a\té");
  }
}

TEST(TextDecoder, StateLastsAcrossEmptyPieces) {
  EXPECT_EQ(Must(DecodeSlowly("\x1B$BF|K\\\x1B(B", "iso-2022-jp")), "日本");
}

// In windows-1258, iconv holds each letter back in case an accent follows.
TEST(TextDecoder, TheLastLetterIsKept) {
  std::string raw = "oak";
  std::string text;
  ASSERT_OK(Must(cli::Decoder::Open("windows-1258", raw))
                ->Decode(raw, /*complete=*/true, text));
  EXPECT_EQ(text, "oak");
}

}  // namespace
}  // namespace coppice::test
