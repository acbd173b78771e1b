#include "tools/cli/text/compression.h"

#include <string>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tests/support/testing.h"
#include "tools/cli/text/decoder.h"

namespace coppice::test {
namespace {

constexpr char kFirstStreamText[] = "ash\tkey\nhazel\tnut\nhazelnut\tnut\n";
constexpr char kSecondStreamText[] = "oak\tacorn\n";

absl::StatusOr<std::string> UnpackFile(std::string_view file,
                                       size_t piece_bytes = 4096) {
  COPPICE_ASSIGN_OR_RETURN(
      const cli::Decompressed inner,
      cli::Decompress(cli::ByteSource::Of(file, piece_bytes)));
  std::string bytes;
  for (bool more = true; more;) {
    COPPICE_ASSIGN_OR_RETURN(more, inner.source->Read(bytes));
  }
  return bytes;
}

// A file whose first bytes are damaged is not known to be compressed. It is
// refused for not being text.
absl::StatusOr<std::string> UnpackTextFile(std::string_view file) {
  COPPICE_ASSIGN_OR_RETURN(std::string bytes, UnpackFile(file));
  COPPICE_ASSIGN_OR_RETURN(const auto decoder, cli::Decoder::Open({}, bytes));
  std::string text;
  COPPICE_RETURN_IF_ERROR(decoder->Decode(bytes, /*complete=*/true, text));
  return text;
}

// The parameter is the codec's extension.
class CompressedFile : public testing::TestWithParam<const char*> {
 protected:
  static std::string Pack(std::string_view text, size_t piece_bytes = 4096) {
    const auto packer =
        cli::CodecOfName(absl::StrCat("a.", GetParam()))->start(/*packs=*/true);
    std::string file;
    for (bool is_last = false; !is_last;) {
      std::string piece(text.substr(0, piece_bytes));
      text.remove_prefix(piece.size());
      is_last = piece.size() < piece_bytes;
      EXPECT_OK(cli::Compress(*packer, piece, is_last));
      file += piece;
    }
    return file;
  }
};

INSTANTIATE_TEST_SUITE_P(Each, CompressedFile,
                         testing::Values("gz", "zst", "xz", "bz2"),
                         [](const auto& each) { return each.param; });

TEST_P(CompressedFile, JoinedAndEmptyStreamsAreRead) {
  const std::string empty = Pack("");
  EXPECT_EQ(Must(UnpackFile(empty)), "");
  const std::string file = empty + Pack(kFirstStreamText) + empty + empty +
                           Pack(kSecondStreamText) + empty;
  for (size_t piece_bytes = 1; piece_bytes <= file.size(); ++piece_bytes) {
    EXPECT_EQ(Must(UnpackFile(file, piece_bytes)),
              absl::StrCat(kFirstStreamText, kSecondStreamText));
  }
}

TEST_P(CompressedFile, SizesAroundThoseOfTheBuffers) {
  Random random(1);
  for (const size_t size : {65535, 65536, 65537, 4 * 65536}) {
    std::string noise(size, 0);
    for (char& byte : noise) byte = static_cast<char>(random.Below(256));
    for (const std::string& bytes : {noise, std::string(size, 'a')}) {
      EXPECT_TRUE(Must(UnpackFile(Pack(bytes, 65536), 1 << 20)) == bytes);
      EXPECT_TRUE(Must(UnpackFile(Pack(bytes, 1 << 20), 1000)) == bytes);
    }
  }
}

TEST_P(CompressedFile, EveryCutWithinAStreamIsRefused) {
  const std::string first = Pack(kFirstStreamText);
  const std::string file = first + Pack(kSecondStreamText);
  for (size_t size = 1; size < file.size(); ++size) {
    const std::string cut = file.substr(0, size);
    // Up to three bytes, such as "BZh", can be text in their own right.
    if (size == first.size() || size < 4) continue;
    EXPECT_FALSE(UnpackTextFile(cut).ok()) << size;
    if (cli::CodecOfContent(cut) == nullptr) continue;
    for (const size_t piece_bytes : {size_t{1}, first.size(), file.size()}) {
      EXPECT_TRUE(IsError(UnpackFile(cut, piece_bytes).status(),
                          absl::StatusCode::kInvalidArgument, "cut short"))
          << size;
    }
  }
}

TEST_P(CompressedFile, NoFlippedBitGivesOtherText) {
  const std::string file =
      Pack(kFirstStreamText) + Pack("") + Pack(kSecondStreamText);
  for (size_t bit = 0; bit < 8 * file.size(); ++bit) {
    std::string changed = file;
    changed[bit / 8] ^= 1 << bit % 8;
    // Some bits, such as those of gzip's time, have no bearing on the text.
    if (const auto text = UnpackTextFile(changed); text.ok()) {
      EXPECT_EQ(*text, absl::StrCat(kFirstStreamText, kSecondStreamText))
          << bit;
    } else {
      EXPECT_TRUE(absl::IsInvalidArgument(text.status())) << text.status();
    }
  }
}

TEST_P(CompressedFile, TrailingBytesAreRefused) {
  const std::string file = Pack(kFirstStreamText);
  for (int byte = 0; byte < 256; ++byte) {
    // Padding is legal in xz, but only in fours.
    for (const size_t count : {1, 2, 5, 33}) {
      EXPECT_TRUE(
          IsError(UnpackFile(file + std::string(count, static_cast<char>(byte)))
                      .status(),
                  absl::StatusCode::kInvalidArgument, "is damaged"))
          << count << " of " << byte;
    }
  }
}

TEST(CompressedHeader, TextThatStartsAlikeIsLeftAlone) {
  for (const char* text : {"BZh", "BZhx", "BZh9\n", "BZh91AY&S\t1\n"})
    EXPECT_EQ(Must(UnpackFile(text, 1)), text);
}

TEST(CompressedHeader, AskingForGigabytesIsRefused) {
  using std::string_view_literals::operator""sv;
  // A frame with a window of 2 GiB, and the start of a block.
  EXPECT_TRUE(
      IsError(UnpackFile("\x28\xB5\x2F\xFD\x04\xA8\x09\0\0a"sv).status(),
              absl::StatusCode::kInvalidArgument, "zstd -d --long=31"));
  // A stream's header, and that of a block with a dictionary of 3 GiB.
  EXPECT_TRUE(IsError(UnpackFile("\xFD\x37zXZ\0\0\x04\xE6\xD6\xB4\x46"
                                 "\x02\0\x21\x01\x27\0\0\0\xB0\xB0\x72\xEB"sv)
                          .status(),
                      absl::StatusCode::kInvalidArgument, "xz -d"));
}

}  // namespace
}  // namespace coppice::test
