#include "tools/cli/formats/sample.h"

#include <algorithm>
#include <cstddef>
#include <string_view>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tools/cli/formats/csv.h"

namespace coppice::cli {

Sample::Sample(TextInput& input, bool may_be_csv) {
  input.SkipBlankLines("");
  if (may_be_csv && IsSeparatorLine(input.PeekLine())) {
    declared_delimiter = input.PeekLine().substr(4);
    input.SkipLine();
  }
  first_line = input.line();
  text = input.Peek(kSampleBytes).substr(0, kSampleBytes);
  const bool is_cut = text.size() == kSampleBytes;
  const auto line_feeds = std::ranges::count(text, '\n') -
                          (!is_cut && input.added_line_end() ? 1 : 0);
  if (std::ranges::count(text, '\r') > 2 * line_feeds) {
    line_end = '\r';
  } else {
    input.KeepLoneReturns();
  }
  for (std::string_view rest = text; !rest.empty();) {
    const size_t size = std::min(rest.find(line_end), rest.size());
    if (size == rest.size() && is_cut && !lines.empty()) break;
    std::string_view line = rest.substr(0, size);
    rest.remove_prefix(std::min(size + 1, rest.size()));
    line = line.substr(0, line.find_last_not_of("\r\n") + 1);
    if (line.find_first_not_of(" \x1A") != std::string_view::npos)
      lines.push_back(line);
  }
}

absl::Status Sample::Refuse(
    std::string_view line, const std::vector<Alternative>& alternatives) const {
  return absl::InvalidArgumentError(absl::StrCat(
      "line ", first_line + std::count(text.data(), line.data(), line_end),
      ": ", Ambiguity(line, alternatives)));
}

}  // namespace coppice::cli
