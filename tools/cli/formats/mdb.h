// The text of LMDB's `mdb_dump`, with or without -p, and `mdb_load`.

#ifndef COPPICE_TOOLS_CLI_FORMATS_MDB_H_
#define COPPICE_TOOLS_CLI_FORMATS_MDB_H_

#include <memory>

#include "tools/cli/formats/records.h"

namespace coppice::cli {

absl::StatusOr<std::unique_ptr<RecordReader>> NewMdbReader(TextInput& input,
                                                           Warnings& warnings);
std::unique_ptr<RecordWriter> NewMdbWriter(const WriteContext& context);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_MDB_H_
