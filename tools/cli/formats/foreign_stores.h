// Telling the files of other stores, which people give in place of a dump.

#ifndef COPPICE_TOOLS_CLI_FORMATS_FOREIGN_STORES_H_
#define COPPICE_TOOLS_CLI_FORMATS_FOREIGN_STORES_H_

#include <string>

#include "absl/status/status.h"

namespace coppice::cli {

// Takes the outcome of reading `path`. If that is an error, and the path is
// another kind of store, the message then says which, and where its recipe is.
absl::Status WithAdviceIfForeign(const std::string& path,
                                 const absl::Status& status);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_FOREIGN_STORES_H_
