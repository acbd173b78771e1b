// Records from rows of cells, perhaps under a header.

#ifndef COPPICE_TOOLS_CLI_FORMATS_TABLE_H_
#define COPPICE_TOOLS_CLI_FORMATS_TABLE_H_

#include <memory>

#include "absl/status/statusor.h"
#include "tools/cli/formats/dialect.h"
#include "tools/cli/formats/sample.h"

namespace coppice::cli {

// Picks the key and value out of each row. If several columns are left beside
// the key and none is chosen, the value is the row as JSON.
absl::StatusOr<std::unique_ptr<RecordReader>> NewTableReader(
    TextInput& input, const Sample& sample, const Dialect& dialect,
    const ReadOptions& options);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_TABLE_H_
