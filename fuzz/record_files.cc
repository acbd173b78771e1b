#include "tests/support/record_files.h"

#include "fuzz/targets.h"

namespace coppice::fuzz {

// The first byte picks options, and the rest is the file.
void FuzzRecords(cli::Format format, std::string_view input) {
  test::Random random(input.substr(0, 1));
  const size_t flags = random.Below(256);
  const std::string_view file = input.substr(std::min<size_t>(input.size(), 1));
  cli::ReadOptions options;
  if ((flags & 1) != 0) options.header = (flags & 2) != 0;
  if ((flags & 4) != 0) options.key = "2";
  std::optional<std::string> encoding;
  if ((flags & 8) != 0)
    encoding = (flags & 16) != 0 ? "binary" : "windows-1252";

  const auto whole = test::ParseRecords(file, format, options, encoding);
  const auto trickled =
      test::ParseRecords(file, format, options, encoding, 1 + flags / 32);
  test::Require(
      whole.ok() == trickled.ok() && (!whole.ok() || *whole == *trickled),
      "the size of the reads matters");

  if (format == cli::Format::kCsv || format == cli::Format::kLines) return;
  test::Records records = whole.value_or(test::Records());
  records[std::string(file.substr(0, flags))] =
      file.substr(std::min(flags, file.size()));
  test::Require(test::Must(test::ParseRecords(
                    test::WriteRecords(records, format), {})) == records,
                "no round trip");
}

}  // namespace coppice::fuzz
