#include "tests/support/record_files.h"

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "fuzz/targets.h"
#include "tools/cli/text/compression.h"
#include "tools/cli/text/shell_words.h"

namespace coppice::fuzz {

// The first byte picks options, and the rest is the file.
void FuzzRecords(std::optional<cli::Format> format, std::string_view input) {
  test::Random random(input.substr(0, 1));
  const size_t flags = random.Below(256);
  const std::string_view file = input.substr(std::min<size_t>(input.size(), 1));
  cli::ReadOptions options;
  if ((flags & 1) != 0) options.header = (flags & 2) != 0;
  if ((flags & 4) != 0) options.keys = {(flags & 32) != 0 ? "/a/0" : "2"};
  if ((flags & 64) != 0) options.on_missing = cli::OnMissing::kSkip;
  if ((flags & 128) != 0 && format == cli::Format::kCsv) {
    options.delimiter = "::";
    options.quotes = (flags & 2) != 0;
  }
  std::optional<std::string> encoding;
  if ((flags & 8) != 0)
    encoding = (flags & 16) != 0 ? "binary" : "windows-1252";

  const auto whole = test::ParseRecords(file, format, options, encoding);
  const auto trickled =
      test::ParseRecords(file, format, options, encoding, 1 + flags / 32);
  test::Require(
      whole.ok() == trickled.ok() && (!whole.ok() || *whole == *trickled),
      "the size of the reads matters");

  if (format == cli::Format::kCsv || format == cli::Format::kLines ||
      format == cli::Format::kWords)
    return;
  test::Records records = whole.value_or(test::Records());
  records[std::string(file.substr(0, flags))] =
      file.substr(std::min(flags, file.size()));
  test::Require(
      test::Must(test::ParseRecords(
          test::WriteRecords(records, format.value_or(cli::Format::kTsv)),
          {})) == records,
      "no round trip");
}

// The input is read as a file. Its size also picks a codec to pack it with.
void FuzzCompressedFile(std::string_view input) {
  constexpr size_t kMaxBytes = 1 << 20;
  const auto unpack = [](std::string_view file,
                         size_t piece_bytes) -> absl::StatusOr<std::string> {
    COPPICE_ASSIGN_OR_RETURN(
        const cli::Decompressed inner,
        cli::Decompress(cli::ByteSource::Of(file, piece_bytes)));
    std::string bytes;
    for (bool more = true; more && bytes.size() < kMaxBytes;) {
      COPPICE_ASSIGN_OR_RETURN(more, inner.source->Read(bytes));
    }
    return bytes;
  };
  const auto whole = unpack(input, input.size());
  const auto trickled = unpack(input, 1);
  test::Require(!whole.ok() || !trickled.ok() ||
                    whole->starts_with(*trickled) ||
                    trickled->starts_with(*whole),
                "the size of the reads matters");

  constexpr const char* kNames[] = {"a.gz", "a.zst", "a.xz", "a.bz2"};
  const auto packer = cli::CodecOfName(kNames[input.size() % std::size(kNames)])
                          ->start(/*packs=*/true);
  std::string packed(input);
  test::Require(cli::Compress(*packer, packed, /*is_last=*/true).ok(),
                "cannot compress");
  const std::string twice = packed + packed;
  test::Require(
      test::Must(unpack(twice, 7)) == std::string(input).append(input),
      "no round trip");
  const size_t cut = 1 + test::Random(input).Below(packed.size() - 1);
  test::Require(!unpack(twice.substr(0, packed.size() + cut), 7).ok(),
                "a file that was cut short is accepted");
}

void FuzzShellLine(std::string_view input) {
  std::vector<std::string> words = {"put", std::string(input)};
  for (std::string& word : cli::SplitShellWords(input).words)
    words.push_back(std::move(word));
  std::string line;
  for (const std::string& word : words) line += cli::QuoteShellWord(word) + " ";
  test::Require(cli::SplitShellWords(line).words == words, "no round trip");
}

}  // namespace coppice::fuzz
