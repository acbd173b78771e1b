// The text of RocksDB's `ldb dump --hex` and `ldb load --hex`.

#ifndef COPPICE_TOOLS_CLI_FORMATS_LDB_H_
#define COPPICE_TOOLS_CLI_FORMATS_LDB_H_

#include <memory>

#include "tools/cli/formats/records.h"

namespace coppice::cli {

std::unique_ptr<RecordReader> NewLdbReader(TextInput& input,
                                           const ReadOptions& options);
std::unique_ptr<RecordWriter> NewLdbWriter();

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_LDB_H_
