#ifndef COPPICE_TOOLS_CLI_COMMANDS_SUBSTRING_INDEX_H_
#define COPPICE_TOOLS_CLI_COMMANDS_SUBSTRING_INDEX_H_

#include <string>

#include "absl/status/status.h"
#include "coppice/db.h"

namespace coppice::cli {

// Makes a keyspace's substring index cover `more` too.
// The keyspace must exist, and the empty name is the default one's.
absl::Status AddToIndex(DB& db, const std::string& keyspace,
                        SubstringIndex more);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_COMMANDS_SUBSTRING_INDEX_H_
