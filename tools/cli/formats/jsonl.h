// JSON Lines: an object a line.

#ifndef COPPICE_TOOLS_CLI_FORMATS_JSONL_H_
#define COPPICE_TOOLS_CLI_FORMATS_JSONL_H_

#include <memory>

#include "tools/cli/formats/records.h"

namespace coppice::cli {

std::unique_ptr<RecordReader> NewJsonlReader(TextInput& input,
                                             const ReadOptions& options);
std::unique_ptr<RecordWriter> NewJsonlWriter(const WriteContext& context);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_JSONL_H_
