// Comma-separated values, as spreadsheets save and read them.

#ifndef COPPICE_TOOLS_CLI_FORMATS_CSV_H_
#define COPPICE_TOOLS_CLI_FORMATS_CSV_H_

#include <memory>
#include <string_view>

#include "tools/cli/formats/records.h"

namespace coppice::cli {

// Excel's way to name the delimiter, as in "sep=;".
inline bool IsSeparatorLine(std::string_view line) {
  return line.size() == 5 && line.starts_with("sep=");
}

// Returns whether a cell is text that CSV holds as it is.
bool FitsInCsv(std::string_view cell);

// It guards cells that would run as formulas. It escapes those that do not fit,
// except in a dump to a file, which must have none.
std::unique_ptr<RecordWriter> NewCsvWriter(const WriteContext& context);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_CSV_H_
