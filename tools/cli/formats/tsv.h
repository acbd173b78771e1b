// Tab-separated values with backslash escapes, and the same with keys alone.

#ifndef COPPICE_TOOLS_CLI_FORMATS_TSV_H_
#define COPPICE_TOOLS_CLI_FORMATS_TSV_H_

#include <memory>

#include "tools/cli/formats/records.h"

namespace coppice::cli {

absl::StatusOr<std::unique_ptr<RecordReader>> NewTsvReader(
    TextInput& input, const ReadOptions& options, Warnings& warnings);
std::unique_ptr<RecordWriter> NewTsvWriter(const WriteContext& context);

std::unique_ptr<RecordReader> NewLinesReader(TextInput& input,
                                             const ReadOptions& options);
std::unique_ptr<RecordWriter> NewLinesWriter(const WriteContext& context);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_TSV_H_
