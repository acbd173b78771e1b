// The text of LMDB's `mdb_dump`, with or without -p, and `mdb_load`.

#ifndef COPPICE_TOOLS_CLI_FORMATS_MDB_H_
#define COPPICE_TOOLS_CLI_FORMATS_MDB_H_

#include <memory>

#include "tools/cli/formats/records.h"

namespace coppice::cli {

// `options.escapes` says whether the text of -p doubles a backslash.
absl::StatusOr<std::unique_ptr<RecordReader>> NewMdbReader(
    TextInput& input, const ReadOptions& options);
std::unique_ptr<RecordWriter> NewMdbWriter(const WriteContext& context);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_MDB_H_
