// Works out what separates the cells of a table.

#ifndef COPPICE_TOOLS_CLI_FORMATS_DELIMITERS_H_
#define COPPICE_TOOLS_CLI_FORMATS_DELIMITERS_H_

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "tools/cli/formats/sample.h"

namespace coppice::cli {

struct DelimiterChoice {
  Dialect dialect;
  std::optional<char> rival;  // Another delimiter that fits as well.
  bool splits_rows =
      false;  // If not, the text is no table with this delimiter.
};

// Finds the delimiter that splits the sample's rows most evenly. It asks for
// less evidence if the text `is_csv` for certain.
DelimiterChoice ChooseDelimiter(const Sample& sample,
                                const std::string& comment_mark, bool is_csv,
                                const ReadOptions& options);

// Returns whether the tabs in these lines serve to line columns up, so that a
// run of them is one gap.
bool IsAlignedWithTabs(std::span<const std::string_view> lines);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_DELIMITERS_H_
