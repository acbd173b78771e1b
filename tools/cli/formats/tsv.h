// The formats without quotes: tab-separated values, words between blanks, and a
// key on each line.

#ifndef COPPICE_TOOLS_CLI_FORMATS_TSV_H_
#define COPPICE_TOOLS_CLI_FORMATS_TSV_H_

#include <memory>
#include <string_view>

#include "tools/cli/formats/rows.h"

namespace coppice::cli {

// Reads TSV, words or lines.
std::unique_ptr<RowReader> NewUnquotedRows(TextInput& input,
                                           const Dialect& dialect,
                                           Warnings& warnings);

// Returns whether a line is "key" and "value", in either order and any case.
bool IsPairHeader(std::string_view line);

std::unique_ptr<RecordWriter> NewTsvWriter(const WriteContext& context);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_TSV_H_
