// Comma-separated values, as spreadsheets save and read them.

#ifndef COPPICE_TOOLS_CLI_FORMATS_CSV_H_
#define COPPICE_TOOLS_CLI_FORMATS_CSV_H_

#include <memory>

#include "tools/cli/formats/rows.h"

namespace coppice::cli {

// Excel's way to name the delimiter, as in "sep=;".
inline bool IsSeparatorLine(std::string_view line) {
  return line.size() == 5 && line.starts_with("sep=");
}

std::unique_ptr<RowReader> NewCsvRows(TextInput& input, const Dialect& dialect);

// Not lossless: it guards cells that would run as formulas, and escapes bytes
// that are not text.
std::unique_ptr<RecordWriter> NewCsvWriter(const WriteContext& context);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_CSV_H_
