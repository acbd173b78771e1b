// Records from rows of cells, perhaps under a header.

#ifndef COPPICE_TOOLS_CLI_FORMATS_TABLE_H_
#define COPPICE_TOOLS_CLI_FORMATS_TABLE_H_

#include "tools/cli/formats/dialect.h"

namespace coppice::cli {

// Picks the key and value out of each row. If several columns are left beside
// the key and none is chosen, the value is the row as JSON.
absl::Status ReadTable(Reading& reading, const Sample& sample,
                       const Dialect& dialect);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_TABLE_H_
