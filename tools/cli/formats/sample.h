#ifndef COPPICE_TOOLS_CLI_FORMATS_SAMPLE_H_
#define COPPICE_TOOLS_CLI_FORMATS_SAMPLE_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "tools/cli/formats/ambiguity.h"
#include "tools/cli/text/text_input.h"

namespace coppice::cli {

// The first lines of a text. It is valid until the input is read on.
struct Sample {
  // Looks ahead in `input`, and tells it how the lines end. It consumes only
  // blank lines and CSV's "sep=" line.
  Sample(TextInput& input, bool may_be_csv);

  // Returns the error that refuses the text because of one of its lines.
  absl::Status Refuse(std::string_view line,
                      const std::vector<Alternative>& alternatives) const;

  std::optional<std::string> declared_delimiter;
  uint64_t first_line = 0;
  std::string_view text;
  char line_end = '\n';
  // None is blank. One that is cut short is left out, unless it is the first.
  std::vector<std::string_view> lines;
};

// This exceeds the longest escaped key, so it includes a TSV line's tab.
inline constexpr size_t kSampleBytes = 272 << 10;

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_SAMPLE_H_
