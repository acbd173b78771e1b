// Tab-separated values, as the program prints them.

#ifndef COPPICE_TOOLS_CLI_FORMATS_TSV_H_
#define COPPICE_TOOLS_CLI_FORMATS_TSV_H_

#include <memory>
#include <string_view>

#include "tools/cli/formats/records.h"

namespace coppice::cli {

// Returns whether a pair that opens a file is surely a record.
// `dump` escapes the first byte of one that is not.
bool OpensLikeADump(std::string_view line);

std::unique_ptr<RecordWriter> NewTsvWriter(const WriteContext& context);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_TSV_H_
